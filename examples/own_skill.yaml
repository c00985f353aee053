# The robot runs the skill of own_skill.py, whose folder must be on PYTHONPATH.
version: 1
duration: 6.5
commands:
  - {at: 0.5, skill: circle}
settings:
  extensions: ["own_skill:make"]
