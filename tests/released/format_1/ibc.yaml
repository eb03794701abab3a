problem: ibc
realizations: 2
network: {cells: 2, users_per_cell: 1, tx_antennas: 2, rx_antennas: 2}
save_solutions: true
methods:
  - {name: nova, trace: true, max_iterations: 3}
  - {name: "halved.py:solve", label: Halved, share: 0.5}
sweep: {snr_db: [0, 10]}
