description: The weighted sum rate with a reconfigurable surface, against its size and its position.
problem: ris.py:Surface
realizations: 50
methods:
  - nova_fast
  - {name: "ris.py:alternating", label: Alternating, starts: 2}
  - {name: "ris.py:rounded", label: 2-bit phases, bits: 2}
  - {name: "ris.py:rounded", label: 1-bit phases, bits: 1}
  - {name: nova_fast, label: Random phases, fix: [theta]}
  - {name: nova_fast, label: No surface, parameters: {reflection: 0}}
sweep:
  - {parameters.elements: 25, parameters.position_m: 200}
  - {parameters.elements: 100, parameters.position_m: 200}
  - {parameters.elements: 200, parameters.position_m: 200}
  - {parameters.elements: 300, parameters.position_m: 200}
  - {parameters.elements: 100, parameters.position_m: 140}
  - {parameters.elements: 100, parameters.position_m: 170}
  - {parameters.elements: 100, parameters.position_m: 230}
  - {parameters.elements: 100, parameters.position_m: 260}
figures:
  - {kind: metric, file: rate_vs_elements, where: {parameters.position_m: 200}}
  - {kind: metric, file: rate_vs_position, where: {parameters.elements: 100}}
  - {kind: user_cdf, where: {parameters.elements: 100, parameters.position_m: 200}}
quick:
  realizations: 5
  sweep:   # each number of elements is compiled on its own
    - {parameters.elements: 100, parameters.position_m: 200}
    - {parameters.elements: 300, parameters.position_m: 200}
    - {parameters.elements: 100, parameters.position_m: 170}
    - {parameters.elements: 100, parameters.position_m: 230}
