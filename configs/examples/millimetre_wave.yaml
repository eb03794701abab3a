# Channels from a function of your own, a sweep over one of its parameters, and your own metrics.
problem: ibc
objective: sum_rate
realizations: 50
network: {users: 8, tx_antennas: 16}
channel:
  model: clustered.py:draw
  parameters: {clusters: 1}
metrics: efficiency.py:metrics
methods: [mrt, rzf, nova_fast]
sweep:
  channel.parameters.spread_deg: [1, 2, 5, 10, 20]
figures:
  - {kind: metric, xlabel: Angular spread (degrees)}
  - {kind: metric, metric: fairness, xlabel: Angular spread (degrees), ylabel: Jain's index}
