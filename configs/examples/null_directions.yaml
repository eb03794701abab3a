# Send nothing toward 30° from any station, nor along a measured direction from station 1.
problem: ibc
realizations: 5
network: {cells: 2, users_per_cell: 2, tx_antennas: 6, rx_antennas: 1}
constraints:
  null_directions:
    - {angles_deg: 30}                          # of a half-wavelength linear array
    - {bs: 1, path: direction.csv}              # one row per antenna
methods: [nova, nova_second_order]              # the distributed methods take nulls too
sweep:
  snr_db: [0, 5, 10]
