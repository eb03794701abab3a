# The paper's IBC Example 2 (Fig. 3). It shows one channel, and does not state the SNR.
description: Distributed against centralised NOVA in the four-cell MIMO broadcast network.
problem: ibc
seed: 1
realizations: 20
snr_db: 10
network:
  cells: 4
  users_per_cell: 3
  tx_antennas: 4
  rx_antennas: 4
channel:
  model: 3gpp_macro
methods:
  - {name: nova_slack, trace: true}
  - {name: nova_first_order, trace: true}
  - {name: nova_second_order, trace: true}
  - {name: nova_fast_distributed, trace: true, legend: Distributed NOVA-fast (not from the paper)}
figures:
  - kind: convergence
    file: fig3_ibc_convergence
    methods: [nova_slack, nova_first_order, nova_second_order]
  - {kind: signalling, file: ibc_signalling}
quick:
  realizations: 2
