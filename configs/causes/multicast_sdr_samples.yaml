# Would a weaker SDR-G give the paper's mean and variance of the ratio at I = 30?
problem: multicast
realizations: 100
snr_db: 3
network: {groups_per_cell: 2, users_per_group: 30, tx_antennas: 8}
starts: 30
methods:
  - {name: nova1, tolerance: 1e-3}
  - {name: sdr_g, samples: 300}
  - {name: sdr_g, label: 100 samples, samples: 100}
  - {name: sdr_g, label: 30 samples, samples: 30}
figures:
  - {kind: ratio_pdf, reference: sdr_g, file: ratio_300}
  - {kind: ratio_pdf, reference: 100 samples, file: ratio_100}
  - {kind: ratio_pdf, reference: 30 samples, file: ratio_30}
