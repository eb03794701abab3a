# Your own method beside NOVA. Running this scenario runs the code in zero_forcing.py.
problem: ibc
realizations: 5
network: {users_per_cell: 3, tx_antennas: 4, rx_antennas: 1}
methods:
  - nova
  - {name: "zero_forcing.py:solve", label: Zero forcing}
  - {name: "zero_forcing.py:solve", label: Regularised, regularisation: 1}
sweep:
  snr_db: -10:10:20
