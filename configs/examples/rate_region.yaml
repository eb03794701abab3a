# Two interfering links. Sweeping the rate profile traces the boundary of their rate region.
problem: ibc
realizations: 1
network: {cells: 2, users_per_cell: 1, tx_antennas: 2, rx_antennas: 1}
methods: [nova, maxmin_wmmse]
sweep:
  weights: [[1, 20], [1, 4], [1, 2], [2, 3], [1, 1], [3, 2], [2, 1], [4, 1], [20, 1]]
