# Proportional fairness: the geometric mean of the rates.
problem: ibc
realizations: 5
network: {cells: 2, users_per_cell: 2, tx_antennas: 2, rx_antennas: 2}
objective: geometric_mean
methods: [nova, gsjbr]
sweep:
  snr_db: [0, 10]
