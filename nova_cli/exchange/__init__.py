"""Exports: a scenario's data, or a run's numbers and answers, as one file for other tools."""
