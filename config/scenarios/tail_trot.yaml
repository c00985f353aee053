# A sideways trot at 0.6 m/s reverses at once. The arm is cheap to move, so it swings to help.
duration: 8.0
sensors: [lidar]
commands:
  - {at: 0.2, gait: trot}
  - {at: 1.0, velocity: [0.0, 0.6, 0.0]}
  - {at: 4.5, velocity: [0.0, -0.6, 0.0]}
settings:
  mpc:
    weights: {arm_angles: 0.5, arm_speed: 0.02}
    travel: {acceleration: 100.0}
