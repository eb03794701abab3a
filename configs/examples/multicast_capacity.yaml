# The weighted sum of the groups' capacities, with a least SINR for every user.
problem: multicast
realizations: 3
network: {cells: 2, users_per_group: 3, tx_antennas: 4}
objective: sum_rate
weights: [2, 1]                                 # one per group
constraints: {min_sinr_db: -3}
methods: [nova1, active_set]
