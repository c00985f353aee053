# Ten minutes with no script, for goals that you click in rviz: see docs/rviz.md.
version: 1
duration: 600.0
terrain:  # steeper than the robot may walk on
  - {ramp: {length: 2.0, angle: 0.2, width: 1.5, landing: 0.5}, position: [-0.3, -1.3, 0.0], yaw: -1.57}
obstacles:
  - {name: crate, box: [0.6, 0.8, 1.0], position: [2.0, -0.3, 0.5], yaw: 0.3}
  - {name: pillar, cylinder: {radius: 0.25, height: 2.0}, position: [3.8, 1.8, 1.0]}
  - {name: wall, box: [4.0, 0.1, 1.2], position: [0.5, 2.6, 0.6]}
commands:
  - {at: 0.5, gait: trot}
