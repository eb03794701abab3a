"""Scenarios: YAML as people type it, its schema, and the problem instances that it defines."""
