# The paper does not say at what distance SNR is meant. Does that explain its sum-rate losses?
problem: ibc
realizations: 20
network: {cells: 4, users_per_cell: 3, tx_antennas: 4, rx_antennas: 4}
channel:
  model: 3gpp_macro
  reference_distance_m: 100     # 17 dB less gain than with our default, the cell corner
methods:
  - {name: nova, tolerance: 1e-3}
  - {name: maxmin_wmmse, tolerance: 1e-3}
  - {name: active_set, label: active_set_100, tolerance: 1e-3, max_iterations: 100}
  - {name: gsjbr, tolerance: 1e-3}
  - {name: sjbr, tolerance: 1e-3}
sweep:
  snr_db: [15, 30]
figures:
  - {kind: metric, metric: min_rate}
  - {kind: metric, metric: sum_rate}
