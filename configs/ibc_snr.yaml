# The paper's IBC Example 1 (Figs. 1 and 2).
description: Minimum and sum rate against SNR in a four-cell MIMO broadcast network.
problem: ibc
seed: 1
realizations: 300
network:
  cells: 4
  users_per_cell: 3
  tx_antennas: 4
  rx_antennas: 4
channel:
  model: 3gpp_macro       # SNR is then the median SNR at the cell corner
sweep:
  snr_db: 0:5:30
methods:                  # tolerance is the paper's stop rule
  - {name: nova, tolerance: 1e-3}
  - {name: maxmin_wmmse, tolerance: 1e-3}
  - {name: wmmse, tolerance: 1e-3}
  - {name: sjbr, tolerance: 1e-3}
  - {name: gsjbr, tolerance: 1e-3}
  - {name: active_set, tolerance: 1e-3}   # as SLSQP's own tolerance, which is stricter
  - {name: active_set, label: active_set_paper, stop_rule: paper}
  # About as far as fmincon gets on its default budget of function evaluations.
  - {name: active_set, label: active_set_100, tolerance: 1e-3, max_iterations: 100}
  - {name: nova_fast, tolerance: 1e-3, legend: NOVA-fast (not from the paper)}
figures:
  - {kind: network, file: fig1_ibc_network}
  - {kind: metric, metric: min_rate, file: fig2_min_rate_vs_snr}
  - kind: difference
    file: min_rate_less_nova
    metric: min_rate
    reference: nova
    methods: [maxmin_wmmse, active_set, active_set_paper, nova_fast]
  - {kind: metric, metric: sum_rate, file: sum_rate_vs_snr}
quick:
  realizations: 8
