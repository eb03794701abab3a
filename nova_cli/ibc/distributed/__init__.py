"""Distributed NOVA for the IBC: the paper's Section II-D."""
