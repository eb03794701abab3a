# Would NOVA lead Fig. 2 if the baselines had fewer streams or fewer iterations?
problem: ibc
realizations: 20
snr_db: 15
network: {cells: 4, users_per_cell: 3, tx_antennas: 4, rx_antennas: 4}
channel: {model: 3gpp_macro}
methods:
  - {name: nova, tolerance: 1e-3}
  - {name: maxmin_wmmse, tolerance: 1e-3}
  - {name: maxmin_wmmse, label: 2 streams, streams: 2, tolerance: 1e-3}
  - {name: maxmin_wmmse, label: 1 stream, streams: 1, tolerance: 1e-3}
  - {name: active_set, tolerance: 1e-3}
  - {name: active_set, label: 100 iterations, max_iterations: 100, tolerance: 1e-3}
  - {name: active_set, label: 20 iterations, max_iterations: 20, tolerance: 1e-3}
  - {name: sjbr, tolerance: 1e-3}
