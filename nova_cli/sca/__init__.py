"""Successive convex approximation: the NOVA loop, its options and its results."""
