# How much do NOVA and AS each lose to the paper's absolute stop rule in large groups?
problem: multicast
realizations: 20
snr_db: 3
network: {groups_per_cell: 2, users_per_group: 100, tx_antennas: 8}
starts: 10
methods:
  - {name: nova1, relative_tolerance: 1e-4}
  - {name: nova2, relative_tolerance: 1e-4}
  - {name: active_set, relative_tolerance: 1e-4}
  - {name: nova1, label: nova1 paper, tolerance: 1e-3}
  - {name: nova2, label: nova2 paper, tolerance: 1e-3}
  - {name: active_set, label: active_set paper, tolerance: 1e-3}
