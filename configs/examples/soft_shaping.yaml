# Limit the average power radiated into a sector.
problem: ibc
realizations: 5
network: {users_per_cell: 2, tx_antennas: 4, rx_antennas: 2}
constraints:
  soft_shaping: {angles_deg: "-10:10:10", limit: 0.1}
methods: [nova, active_set]
sweep:
  constraints.soft_shaping.limit: [0.001, 0.01, 0.1, 1]   # share of the budget
