# Two cells of two users. With two pilots the cells share them, and rates saturate as antennas grow.
problem: ibc
objective: sum_rate
realizations: 50
stationarity: false
network: {cells: 2, users_per_cell: 2}
channel: {model: shared_pilots.py:draw}
methods: [mrt, rzf]
sweep:
  channel.parameters.pilots: [2, 4]
  network.tx_antennas: [4, 8, 16, 32, 64, 128, 256]
