description: The max-min rate with rate splitting, for two antennas and two or four users.
problem: rate_splitting.py:RateSplitting
realizations: 100
network: {tx_antennas: 2}
methods:
  - {name: nova_fast, legend: "Rate splitting, NOVA-fast"}
  - {name: "rate_splitting.py:sca", label: SCA, legend: "Rate splitting, SCA"}
  - {name: nova_fast, label: Plain precoding, parameters: {scheme: plain}}
  - {name: "rate_splitting.py:noma", label: NOMA, parameters: {scheme: noma}}
sweep:
  network.users: [2, 4]
  channel.csi_error: [0, 0.05]
  snr_db: [0, 10, 20, 30]
figures:
  - {kind: metric, file: rate_vs_snr, where: {channel.csi_error: 0}}
  - {kind: metric, file: rate_vs_snr_estimated, where: {channel.csi_error: 0.05}}
  - {kind: user_cdf, where: {channel.csi_error: 0, snr_db: 20}}
quick:
  realizations: 6
  snr_db: [0, 20, 30]
