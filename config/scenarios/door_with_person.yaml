# As door, while a person crosses the robot's path just beyond the door, at 0.4 m/s.
version: 1
duration: 22.0
start: {position: [1.0, -0.35]}
sensors: [lidar]
door: {hinge: [2.0, 0.45], yaw: 0.0, width: 0.9, mass: 25.0, side: left}
obstacles:
  - {name: person, cylinder: {radius: 0.25, height: 1.8}, position: [3.7, -2.9, 0.9],
     velocity: [0.0, 0.4, 0.0]}
commands:
  - {at: 0.2, gait: trot}
  - {at: 1.0, open_door: {angle: 1.745}}
settings:
  mpc:
    door: {frees_sideways: true}
