description: The sum rate of hybrid precoding, against the SNR and the number of RF chains.
problem: hybrid.py:Hybrid
realizations: 100
methods:
  - {name: nova_fast, legend: "NOVA-fast, fully connected"}
  - {name: nova_fast, label: Partly connected, parameters: {connection: partial}}
  - {name: nova_fast, label: Fully digital, parameters: {connection: digital}}
  - {name: "hybrid.py:phased_zero_forcing", label: Phased ZF}
  - {name: "hybrid.py:phased_zero_forcing", label: "Phased, optimised", optimised: true}
  - {name: "hybrid.py:matching_pursuit", label: Matching pursuit}
sweep:
  - {parameters.snr_db: -15, parameters.chains: 4}
  - {parameters.snr_db: -10, parameters.chains: 4}
  - {parameters.snr_db: -5, parameters.chains: 4}
  - {parameters.snr_db: 0, parameters.chains: 4}
  - {parameters.snr_db: 5, parameters.chains: 4}
  - {parameters.snr_db: 10, parameters.chains: 4}
  - {parameters.snr_db: 0, parameters.chains: 6}
  - {parameters.snr_db: 0, parameters.chains: 8}
figures:
  - {kind: metric, file: rate_vs_snr, where: {parameters.chains: 4}}
  - {kind: metric, file: rate_vs_chains, where: {parameters.snr_db: 0}}
  - {kind: user_cdf, where: {parameters.snr_db: 0, parameters.chains: 4}}
quick:
  realizations: 10
  sweep:   # each number of chains is compiled on its own
    - {parameters.snr_db: -10, parameters.chains: 4}
    - {parameters.snr_db: 0, parameters.chains: 4}
    - {parameters.snr_db: 10, parameters.chains: 4}
    - {parameters.snr_db: 0, parameters.chains: 8}
