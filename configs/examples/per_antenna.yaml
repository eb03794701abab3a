# Each antenna has its own amplifier. At 0.25 all four must run flat out to spend the budget.
problem: ibc
realizations: 5
network: {cells: 2, users_per_cell: 2, tx_antennas: 4, rx_antennas: 1}
methods: [nova, active_set]
sweep:
  constraints.per_antenna: [0.1, 0.25, 0.5]     # share of the base station's budget
