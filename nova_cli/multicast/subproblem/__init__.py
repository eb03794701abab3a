"""Algorithm 3's convex subproblem: its iterate, its native solver, and the cvxpy twin of that."""
