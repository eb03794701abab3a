# Algorithm 2 as printed, with constants that let it converge. literal_rules_ibc changes them.
problem: ibc
realizations: 3
snr_db: 0
network: {cells: 2, users_per_cell: 1, tx_antennas: 2, rx_antennas: 2}
methods:
  - {name: nova_slack, trace: true}
  - &printed
    name: nova_first_order
    step_rule: paper
    tau_r: 1
    tau_q: 1
    tau_y: 0.1
    dual_step: 0.05
    dual_step_decay: 0.01
    inner_tolerance: 1e-8
    max_evaluations: 8000
    trace: true
  - {<<: *printed, name: nova_second_order, dual_step: 1}
