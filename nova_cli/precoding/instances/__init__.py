"""From a scenario's keys to each realisation's channels and problem."""
