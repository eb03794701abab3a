# What the distributed multicast updates do without scaling or safeguards.
problem: multicast
realizations: 6
snr_db: 3
network: {cells: 4, users_per_group: 3, tx_antennas: 4}
methods:
  - {name: nova1, tolerance: 1e-2, trace: true}
  - {name: nova_first_order, step_rule: paper, tau: 1e-5, tolerance: 1e-2, trace: true}
  - {name: nova_second_order, step_rule: paper, tau: 1e-5, tolerance: 1e-2, trace: true}
