problem: multicast
realizations: 2
power_dbm: 10
noise_dbm: 0
methods: [sdp_bound, {name: nova1, max_iterations: 3}]
sweep:
  network: [{users_per_group: 2}, {users_per_group: 3}]
