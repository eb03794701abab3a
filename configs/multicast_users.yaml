# The paper's multicast Example 1 (Figs. 5 and 6).
description: NOVA against semidefinite relaxation as two multicast groups grow.
problem: multicast
seed: 1
realizations: 300
snr_db: 3
network:
  cells: 1
  groups_per_cell: 2
  tx_antennas: 8
channel:
  model: rayleigh
sweep:
  network.users_per_group: [12, 24, 30, 50, 100]
starts: 300
methods:                  # tolerance is the paper's stop rule
  - {name: nova1, tolerance: 1e-3}
  - {name: nova2, tolerance: 1e-3}
  - {name: active_set, tolerance: 1e-3}   # as SLSQP's own tolerance
  - {name: active_set, label: active_set_paper, stop_rule: paper}
  - {name: sdr_g, samples: 300}
  - sdp_bound
  - {name: nova_fast, tolerance: 1e-3, legend: NOVA-fast (not from the paper)}
figures:
  - {kind: ratio_ccdf, panels: true, methods: [nova1, nova2, active_set], file: fig5a_ratio_ccdf}
  - {kind: ratio_pdf, panels: true, methods: [nova1, nova2, active_set], file: fig5b_ratio_pdf}
  - {kind: gap, reference: sdp_bound, file: fig6_sdp_gap}
quick:
  realizations: 12
  starts: 30
