# Two cells share the band with a protected receiver that hears both.
problem: multicast
realizations: 5
network: {cells: 2, users_per_group: 4, tx_antennas: 4}
constraints:
  interference:
    limit_db: 0                                 # total, over the noise power
    links:
      - {bs: 0, angles_deg: 20, gain_db: -3}
      - {bs: 1, angles_deg: -45, gain_db: -6}
starts: 5
methods: [nova1, sdr_g, sdp_bound]
sweep:
  constraints.interference.limit_db: -20:10:10
