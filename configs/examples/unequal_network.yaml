# Cells of different sizes and budgets, and users of different antennas and noise, in dBm.
problem: ibc
realizations: 5
power_dbm: [46, 40]
noise_dbm: [-95, -95, -92, -95]
network:
  cells: 2
  users_per_cell: [3, 1]
  tx_antennas: [4, 2]
  rx_antennas: [2, 1, 1, 2]
channel: {model: 3gpp_macro}
methods:
  - {name: nova, tolerance: 1e-3}
  - {name: maxmin_wmmse, tolerance: 1e-3}
