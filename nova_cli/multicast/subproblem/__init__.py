"""Algorithm 3's convex subproblem: its iterate, its native solver, and a reference in cvxpy."""
