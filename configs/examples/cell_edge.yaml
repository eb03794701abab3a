# The rate that 95% of the users reach in 19 wrapped cells. More power soon stops helping them,
# as other cells interfere. Stations that also spare those cells raise that ceiling.
problem: ibc
realizations: 20
network: {cells: 19, users_per_cell: 2, tx_antennas: 8, association: strongest}
channel: {model: 3gpp_macro, wrap_around: true}
stationarity: false
methods:
  - {name: rzf, label: "RZF, all cells", nulling: all}
  - {name: rzf, label: "RZF, own cell"}
  - mrt
sweep:
  snr_db: -10:10:20
figures:
  - {kind: metric, metric: user_rate, percentile: 5}
  - {kind: network}
