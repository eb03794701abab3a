# The paper's multicast Example 2 (Figs. 4 and 7). It shows one channel; the SNR is Example 1's.
description: Distributed against centralised NOVA1 in a four-cell multicast network.
problem: multicast
seed: 1
realizations: 300
snr_db: 3
network:
  cells: 4
  groups_per_cell: 1
  users_per_group: 3
  tx_antennas: 4
channel:
  model: rayleigh
methods:
  - {name: nova1, trace: true}
  - {name: nova_first_order, trace: true}
  - {name: nova_second_order, trace: true}
figures:
  - {kind: network, file: fig4_multicast_network}
  - {kind: convergence, file: fig7_multicast_convergence}
  - {kind: signalling, file: multicast_signalling}
quick:
  realizations: 4
