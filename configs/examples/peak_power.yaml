# Limit the peak power in a subspace. This needs cvxpy, which `backend: auto` then picks.
problem: ibc
realizations: 2
network: {users_per_cell: 2, tx_antennas: 3, rx_antennas: 1}
constraints:
  peak_power:
    matrix: [[1, 0], [0, 1], [0.5j, 0]]         # one row per antenna
    limit: 0.2
methods:
  - {name: nova, tolerance: 1e-3}
