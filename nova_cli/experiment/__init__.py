"""From a scenario to trials, and from trials to a run folder."""
