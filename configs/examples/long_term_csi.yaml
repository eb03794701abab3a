# Multicast beamforming from channel covariances instead of the channels themselves.
problem: multicast
realizations: 5
network: {groups_per_cell: 2, users_per_group: 3, tx_antennas: 8}
channel: {csi: long_term}
starts: 5
methods: [nova1, sdr_g, sdp_bound]
sweep:
  channel.correlation: [0.5, 0.7, 0.9]
