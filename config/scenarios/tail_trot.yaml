# A sideways trot at 0.6 m/s reverses at once. The arm is cheap to move, so it swings to help.
version: 1
duration: 8.0
sensors: [lidar]
commands:
  - {at: 0.2, gait: trot}
  - {at: 1.0, velocity: [0.0, 0.6, 0.0]}
  - {at: 4.5, velocity: [0.0, -0.6, 0.0]}
settings:
  mpc:
    weights:
      force: 0.01
      linear_momentum: [300, 300, 100]
      angular_momentum: [1, 3, 30]
      base_angles: [500, 30000, 30000]  # or the base would tilt in place of the arm
      arm_angles: 2.0
      arm_speed: 0.05
      arm_acceleration: 0.02
    travel: {acceleration: 100.0}
