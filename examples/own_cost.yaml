# The robot stands and reaches with the cost of own_cost.py, whose folder must be on PYTHONPATH.
version: 1
duration: 3.0
commands:
  - {at: 0.5, reach: [0.7, 0.0, 1.0]}
settings:
  extensions: ["own_cost:make"]
