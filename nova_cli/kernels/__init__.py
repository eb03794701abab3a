"""Compiled dense linear algebra that the solvers share."""
