# The hand holds its target while a cart comes from the left at 0.3 m/s. The cart stops 0.2 m inside
# where the robot stood, whose side was at y = 0.31.
version: 1
duration: 12.0
sensors: [lidar]
obstacles:
  - {name: cart, box: [0.8, 0.5, 1.0], position: [-0.1, 2.16, 0.5],
     velocity: [0.0, -0.3, 0.0], moves: [2.0, 8.0]}
commands:
  - {at: 0.2, gait: trot}
  - {at: 0.5, reach: [0.8, 0.0, 1.0]}
