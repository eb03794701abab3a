# The same stations, budgets and channels. Each user is served by its strongest station (cellular),
# by its three strongest, or by all (cell-free).
problem: ibc
realizations: 30
power_dbm: 23
noise_dbm: -95
network: {cells: 12, users: 8, tx_antennas: 2, association: strongest}
channel: {model: 3gpp_umi, layout: square, side_m: 400, wrap_around: true}
objective: geometric_mean
stationarity: false
methods: [nova_fast]
sweep:
  network.serving_stations: [3, 1, all]   # the network figure shows the first
figures:
  - {kind: user_cdf, panels: false}
  - {kind: network}
