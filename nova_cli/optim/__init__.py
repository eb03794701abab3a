"""Optimisation that knows nothing of radio: the NOVA loop, and what solves its subproblems."""
