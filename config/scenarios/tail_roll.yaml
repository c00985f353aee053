# Standing, the roll command jumps from +20° to -20°. The arm is cheap to move, so it swings to help.
duration: 5.0
sensors: [lidar]
commands:
  - {at: 0.5, base: {roll: 0.349}}
  - {at: 2.5, base: {roll: -0.349}}
settings:
  mpc:
    weights: {arm_angles: 0.5, arm_speed: 0.02}
    travel: {tilt_rate: 100.0}
