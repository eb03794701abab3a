# The same distributed method with a header station, and by consensus over two backhaul graphs.
problem: multicast
realizations: 2
snr_db: 3
network: {cells: 7, users_per_group: 2, tx_antennas: 4}
methods:
  - {name: nova_second_order, label: header, trace: true}
  - {name: nova_second_order, label: ring, trace: true, coordination: consensus, graph: ring}
  - {name: nova_second_order, label: hexagonal, trace: true, coordination: consensus, graph: hexagonal}
figures:
  - {kind: signalling}
  - {kind: metric, metric: inner_iterations}
