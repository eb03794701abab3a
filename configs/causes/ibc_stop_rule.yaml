# Does NOVA trail in Fig. 2 only because the paper's stop rule ends it early?
problem: ibc
realizations: 20
snr_db: 15
network: {cells: 4, users_per_cell: 3, tx_antennas: 4, rx_antennas: 4}
channel: {model: 3gpp_macro}
methods:
  - {name: nova, tolerance: 1e-5}
  - {name: maxmin_wmmse, tolerance: 1e-5}
  - {name: active_set, tolerance: 1e-5}
