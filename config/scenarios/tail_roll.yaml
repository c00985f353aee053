# Standing, the roll command jumps from +20° to -20°. The arm is cheap to move, so it swings to help.
version: 1
duration: 5.0
sensors: [lidar]
commands:
  - {at: 0.5, base: {roll: 0.349}}
  - {at: 2.5, base: {roll: -0.349}}
settings:
  mpc:
    weights: {force: 0.15, foot_speed: 1.0, arm_angles: 0.2, arm_speed: 0.05, arm_acceleration: 0.006}
    travel: {tilt_rate: 100.0}
