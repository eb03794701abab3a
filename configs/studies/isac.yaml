description: Sensing and communication with one array, as the users' SINR floor rises.
problem: isac.py:Sensing
realizations: 100
methods:
  - nova_fast
  - {name: "isac.py:relaxation", label: SDP bound}
  - {name: nova_fast, label: Sensing alone, parameters: {floor_db: null}}
  - {name: "isac.py:communication_alone", label: Communication alone}
sweep:
  parameters.floor_db: [2, 6, 10, 12, 14]
figures:
  - {kind: metric, file: gain_vs_floor}
  - kind: profile
    file: beampattern
    metric: beampattern
    over: angles_deg
    where: {parameters.floor_db: 14}
    methods: [nova_fast, Sensing alone, Communication alone]
  - {kind: user_cdf, db: true, where: {parameters.floor_db: 14}, methods: [nova_fast, Communication alone]}
quick:
  realizations: 10
