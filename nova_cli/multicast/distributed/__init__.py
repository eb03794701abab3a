"""Distributed NOVA for multicast: the paper's Section III-D."""
