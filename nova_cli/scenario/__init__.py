"""Scenario files: YAML as people type it, the keys of every family, sweeps and methods."""
