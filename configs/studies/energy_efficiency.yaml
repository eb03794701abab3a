description: Energy efficiency under rate floors, against the power budget.
problem: energy_efficiency.py:Efficiency
realizations: 200
methods:
  - nova_fast
  - {name: "energy_efficiency.py:dinkelbach_zf", label: Dinkelbach with ZF}
  - {name: "energy_efficiency.py:full_power", label: Sum-rate design}
sweep:
  parameters.budget_dbm: "20:5:45"
figures:
  - {kind: metric, file: efficiency_vs_budget}
  - {kind: metric, metric: sum_rate, file: rate_vs_budget}
  - {kind: user_cdf, where: {parameters.budget_dbm: 40}}
quick:
  realizations: 20
