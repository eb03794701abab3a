# The paper does not say at what distance SNR is meant. Does that explain its sum-rate losses?
problem: ibc
realizations: 20
snr_db: 15
network: {cells: 4, users_per_cell: 3, tx_antennas: 4, rx_antennas: 4}
channel: {model: 3gpp_macro}
methods:
  - {name: nova, tolerance: 1e-3}
  - {name: maxmin_wmmse, tolerance: 1e-3}
  - {name: active_set, tolerance: 1e-3}
  - {name: gsjbr, tolerance: 1e-3}
  - {name: sjbr, tolerance: 1e-3}
sweep:
  channel.reference_distance_m: [100, 200, 289]   # 289 m is the cell corner, our default
figures:
  - {kind: metric, metric: min_rate}
  - {kind: metric, metric: sum_rate}
