# From stance, 1.5 kg to 2 m ahead and 2 m to the left.
version: 1
duration: 4.5
sensors: [lidar]
payload: {mass: 1.5}
commands:
  - {at: 1.0, throw: {target: [2.0, 2.0, 0.0], release_after: 1.2}}
