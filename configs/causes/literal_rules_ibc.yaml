# Algorithm 2 as printed: the default constants, then literal_converges_ibc with one change each.
problem: ibc
realizations: 3
snr_db: 0
network: {cells: 2, users_per_cell: 1, tx_antennas: 2, rx_antennas: 2}
methods:
  - nova_slack
  - {name: nova_first_order, step_rule: paper, max_evaluations: 8000}
  - {name: nova_second_order, step_rule: paper, max_evaluations: 8000}
  - &small_tau_r
    name: nova_first_order
    label: small_tau_r
    step_rule: paper
    tau_r: 1e-7
    tau_q: 1
    tau_y: 0.1
    dual_step: 0.05
    dual_step_decay: 0.01
    inner_tolerance: 1e-8
    max_evaluations: 8000
  - &working {<<: *small_tau_r, label: working, tau_r: 1}
  - {<<: *working, label: small_tau_q_and_y, tau_q: 0.01, tau_y: 0.01}
  - {<<: *working, label: paper_steps, dual_step: 1, dual_step_decay: 0.8}
  - {<<: *working, label: loose_inner_loop, inner_tolerance: 1e-3}
