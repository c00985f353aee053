# Standing, the roll command jumps from +20° to -20°. The arm is cheap to move, so it swings to help.
# It rests folded back beside the LiDAR, so the swing takes its elbow across the LiDAR's cage.
# With --blind, the elbow hits the cage.
version: 1
duration: 5.0
sensors: [lidar]
commands:
  - {at: 0.5, base: {roll: 0.349}}
  - {at: 2.5, base: {roll: -0.349}}
settings:
  joints:
    shoulder_rotation: {rest: -0.55}
    shoulder_flexion: {rest: -1.55}
  mpc:
    weights: {force: 0.15, foot_speed: 0.5, arm_angles: 6.0, arm_speed: 0.4, arm_acceleration: 0.002}
    travel: {tilt_rate: 100.0}
