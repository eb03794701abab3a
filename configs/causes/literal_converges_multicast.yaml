# Eqs. (31) and (32) as printed, with constants that let them converge.
problem: multicast
realizations: 3
snr_db: 0
network: {cells: 2, users_per_group: 2, tx_antennas: 2}
methods:
  - {name: nova1, trace: true}
  - &printed
    name: nova_first_order
    step_rule: paper
    tau: 0.1
    dual_step: 0.01
    dual_step_decay: 0.01
    inner_tolerance: 1e-8
    max_evaluations: 8000
    trace: true
  - {<<: *printed, name: nova_second_order, dual_step: 0.3}
