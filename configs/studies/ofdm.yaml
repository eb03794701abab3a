description: The max-min rate over 32 subcarriers that share one budget.
problem: ofdm.py:Ofdm
realizations: 100
methods:
  - nova_fast
  - {name: "ofdm.py:refined_selection", label: NOVA from the selection}
  - {name: "ofdm.py:zf_with_selection", label: ZF with user selection}
  - {name: "ofdm.py:rzf", label: "RZF, water-filling", water_filling: true}
  - {name: "ofdm.py:rzf", label: "RZF, equal powers"}
sweep:
  parameters.snr_db: "0:5:25"
figures:
  - {kind: metric, file: rate_vs_snr}
  - {kind: user_cdf, where: {parameters.snr_db: 15}}
quick:
  realizations: 10
