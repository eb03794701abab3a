"""Algorithm 1's convex subproblem: its data, its native solver, and the cvxpy twin of that."""
