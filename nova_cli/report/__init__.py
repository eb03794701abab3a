"""Figures, tables and claims, made from run folders alone."""
