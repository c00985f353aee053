# From in front of the handle, close to the frame's right side, push the door to 100° and walk through.
version: 1
duration: 12.0
start: {position: [1.0, -0.35]}
sensors: [lidar]
door: {hinge: [2.0, 0.45], yaw: 0.0, width: 0.9, mass: 25.0, side: left}
commands:
  - {at: 0.2, gait: trot}
  - {at: 1.0, open_door: {angle: 1.745}}
settings:
  mpc:
    door: {frees_sideways: true}
