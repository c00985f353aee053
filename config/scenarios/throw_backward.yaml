# While trotting, 1.5 kg to 2 m behind and 1 m to the right.
version: 1
duration: 5.0
sensors: [lidar]
payload: {mass: 1.5}
commands:
  - {at: 0.2, gait: trot}
  - {at: 1.5, throw: {target: [-2.0, -1.0, 0.0], release_after: 1.2}}
