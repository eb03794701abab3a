# Weighted sum rate, with a rate that every user is guaranteed.
problem: ibc
realizations: 5
network: {cells: 2, users_per_cell: 2, tx_antennas: 2, rx_antennas: 2}
objective: sum_rate
weights: [2, 1, 1, 1]
methods: [nova, active_set]                     # wmmse and sjbr cannot honour min_rate
sweep:
  constraints.min_rate: [0, 0.5, 1]
