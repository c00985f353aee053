# The hand's target is behind a crate that the robot knows of only through its LiDAR.
# docs/scenarios.md lists every key.
version: 1
robot: anymal_c_dynaarm
duration: 20.0
sensors: [lidar]
obstacles:
  - {name: crate, box: [0.6, 0.8, 1.0], position: [2.0, 0.1, 0.5], yaw: 0.3}
commands:
  - {at: 0.5, gait: trot}
  - {at: 1.0, reach: [4.0, 0.0, 0.9]}
