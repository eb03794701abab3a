# Methods see estimates, and are scored on the true channels. A naive design trusts nulls that the
# errors fill in. A robust one counts what they let through as noise.
problem: ibc
realizations: 30
snr_db: 30
network: {users_per_cell: 8, tx_antennas: 8}
methods:
  - {name: nova_fast, label: Robust NOVA-fast, robust: true}
  - {name: nova_fast, label: Naive NOVA-fast}
sweep:
  channel.csi_error: [0.001, 0.003, 0.01, 0.03, 0.1, 0.3]
figures:
  - {kind: metric, file: min_rate_vs_error}
  - {kind: user_cdf, where: {channel.csi_error: 0.1}}
