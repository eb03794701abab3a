"""Checks of stored runs: against the paper's claims, and against an earlier run."""
