"""Algorithm 1's convex subproblem: its data, its native solver, and a reference in cvxpy."""
