problem: ibc
realizations: 2
network: {cells: 2, users_per_cell: 1, tx_antennas: 2}
channel: {csi_error: 0.1}
save_solutions: true
methods:
  - {name: nova, trace: true, max_iterations: 3}
  - mrt
  - {name: "halved.py:solve", label: Halved}
