# It stands for two seconds, and then trots ahead at 0.5 m/s. It needs no arm.
version: 1
duration: 7.0
sensors: [lidar]
commands:
  - {at: 2.0, gait: trot}
  - {at: 2.5, velocity: [0.5, 0.0, 0.0]}
