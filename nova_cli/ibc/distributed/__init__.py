"""Distributed NOVA for the IBC: the paper's Section II-D.

In nats, and in the notation of `subproblem.surrogate`, the slack subproblem of eq. (11) is

    maximise    R − (τ_R/2)(R − R₀)² − τ_Q‖Q − Q₀‖² − τ_Y‖Y − Y₀‖²
    subject to  log det(I + Y_u) − log det N_u(Q₀) − Σ_{j≠u} ⟨Π_uj, Q_j − Q₀_j⟩ ≥ α_u R,   (λ_u)
                0 ⪯ Y_u ⪯ Σ_j H_uj Q_j H_ujᴴ,                                              (Ω_u)

and the limits on Q. Its Lagrangian separates into a term in R, and a term in Q and one in Y per
station, so its maximum φ(λ, Ω), the negative of eq. (12), is a sum of the stations' messages.

`station` and `coordinator` hold what both algorithms share. `literal` is Algorithm 2 as printed,
and `adaptive` is our default.
"""
