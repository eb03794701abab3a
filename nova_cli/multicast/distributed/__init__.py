"""Distributed NOVA for multicast: the paper's Section III-D.

The subproblem is NOVA1's, eq. (29), in the relative changes x and b of `subproblem.surrogate`:

    maximise    x − τ(x²/2 + ‖b‖²/2 + ‖w − w₀‖²)
    subject to  ((1 + x)² + (1 + b_u)²)/2 ≤ (2 Re w₀ᴴHw − w₀ᴴHw₀) / (weight_u · t₀β₀_u),   (λ_u)
                (1 + interference_u) / β₀_u ≤ 1 + b_u,                                    (η_u)

and the limits on w. The Lagrangian's maximum φ(λ, η), the negative of eq. (30), is the sum of the
coordinator's term in x and the stations' terms in b and w. Eq. (31) gives their maximisers.
The bounds 0 ≤ β ≤ β_max are left out, with their clipping in eq. (31): no solution reaches them.

That is our default. `literal` has the dual as printed.
"""
