# Eqs. (31) and (32) as printed: the paper's constants, then literal_converges_multicast with one
# change each.
problem: multicast
realizations: 3
snr_db: 0
network: {cells: 2, users_per_group: 2, tx_antennas: 2}
methods:
  - nova1
  - {name: nova_first_order, step_rule: paper, tau: 1e-5, tolerance: 1e-2, max_evaluations: 2000}
  - {name: nova_second_order, step_rule: paper, tau: 1e-5, tolerance: 1e-2, max_evaluations: 2000}
  - &working
    name: nova_first_order
    label: working
    step_rule: paper
    tau: 0.1
    dual_step: 0.01
    dual_step_decay: 0.01
    inner_tolerance: 1e-8
    max_evaluations: 2000
  - {<<: *working, label: small_tau, tau: 1e-5}
  - {<<: *working, label: paper_steps, dual_step: 1, dual_step_decay: 0.8}
  - {<<: *working, label: loose_inner_loop, inner_tolerance: 1e-2}
  - &newton {<<: *working, label: newton, name: nova_second_order, dual_step: 0.3}
  - {<<: *newton, label: newton_small_tau, tau: 1e-5}
  - {<<: *newton, label: newton_paper_steps, dual_step: 1, dual_step_decay: 0.8}
  - {<<: *newton, label: newton_loose_inner_loop, inner_tolerance: 1e-2}
