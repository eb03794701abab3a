"""Exports: a scenario's channels, or a run's numbers and precoders, as one file for other tools."""
