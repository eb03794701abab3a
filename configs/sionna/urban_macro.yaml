# Seven three-sector sites of TR 38.901's UMa, through Sionna. See docs/generators.md.
problem: ibc
objective: sum_rate
realizations: 10
stationarity: false
power_dbm: 46
noise_dbm: -95   # 10 MHz, with a noise figure of 9 dB
network: {cells: 21, users_per_cell: 2, tx_antennas: 8, association: strongest}
channel:
  model: tr38901.py:draw
  parameters: {scenario: uma, carrier_ghz: 3.5}
methods: [rzf, wmmse, nova_fast]
quick: {realizations: 2}
