# From stance, 1.5 kg to 2 m ahead and 2 m to the left. The arm rests on the right with its elbow low
# and its hand raised, so it throws from the side, and its upper arm sweeps over the front handle.
# With --blind, the upper arm hits the handle.
version: 1
duration: 4.5
sensors: [lidar]
payload: {mass: 1.5}
commands:
  - {at: 1.0, throw: {target: [2.0, 2.0, 0.0], release_after: 1.2}}
settings:
  joints:
    shoulder_rotation: {rest: 1.9}
    shoulder_flexion: {rest: -1.55}
    elbow_flexion: {rest: 2.2}
  mpc:
    weights: {free_arm_angles: 0.1, arm_speed: 0.5, arm_acceleration: 0.005}
    throw: {force_weight: 0.3}  # a gentle force needs a long stroke
