# What the paper's distributed IBC updates do as printed.
problem: ibc
realizations: 6
snr_db: 10
network: {cells: 4, users_per_cell: 3, tx_antennas: 4, rx_antennas: 4}
channel: {model: 3gpp_macro}
methods:
  - {name: nova_slack, tolerance: 1e-3, trace: true}
  - {name: nova_first_order, step_rule: paper, tolerance: 1e-3, max_iterations: 20, trace: true}
  - {name: nova_second_order, step_rule: paper, tolerance: 1e-3, max_iterations: 20, trace: true}
