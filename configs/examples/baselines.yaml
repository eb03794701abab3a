# A typical study: the sum rate and the minimum rate, against SNR and against antennas, with the
# usual baselines and the capacity. NOVA-fast and the powers of ZF and RZF serve the objective in
# question. WMMSE always maximises the sum rate.
problem: ibc
realizations: 20
network: {users_per_cell: 6}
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
  network.tx_antennas: [6, 8, 12, 16]
  snr_db: 0:10:30
figures:
  - {kind: metric, file: sum_rate_vs_snr, where: {objective: sum_rate, network.tx_antennas: 6}}
  - {kind: metric, file: min_rate_vs_snr, where: {objective: max_min, network.tx_antennas: 6}}
  - {kind: metric, file: sum_rate_vs_antennas, where: {objective: sum_rate, snr_db: 10}}
  - {kind: metric, file: min_rate_vs_antennas, where: {objective: max_min, snr_db: 10}}
  - {kind: user_cdf, where: {objective: sum_rate, network.tx_antennas: 6, snr_db: 10}}
quick:
  realizations: 2
