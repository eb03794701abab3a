# A typical study: the sum rate and the minimum rate against SNR and against antennas, with the usual
# baselines and the capacity. Each method pursues the objective in question, from the same start.
problem: ibc
realizations: 20
network: {users_per_cell: 4}
start: rzf                  # from a random start, WMMSE stops below ZF at high SNR
methods:
  - dpc_bound
  - nova_fast
  - wmmse
  - {name: rzf, power: optimal}
  - {name: zf, power: optimal}
  - mrt
sweep:
  objective: [sum_rate, max_min]
  network.tx_antennas: [4, 8, 16]
  snr_db: 0:10:30
figures:
  - {kind: metric, file: against_snr, x: snr_db}
  - {kind: metric, file: against_antennas, x: network.tx_antennas}
quick:
  realizations: 2
