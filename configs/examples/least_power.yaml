# The least power that meets rate targets. Out of reach, a row says `infeasible` and how near it came.
problem: ibc
realizations: 3
snr_db: 15                                      # the budgets still hold
network: {cells: 2, users_per_cell: 2, tx_antennas: 4, rx_antennas: 1}
objective: min_power
methods: [nova, nova_second_order]
sweep:
  constraints.min_rate: [0.5, 1, 2, 8]
