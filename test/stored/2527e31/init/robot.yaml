# Written by `cfmpc init`, and yours to edit. docs/settings.md lists every key.
version: 1
urdf: /opt/cfmpc/urdf/anymal_c_dynaarm.urdf
feet: [LF_FOOT, RF_FOOT, LH_FOOT, RH_FOOT]
foot_radius: 0.03
hand: hand
hand_radius: 0.04
lidar: lidar_

# Links that are added to the URDF.
frames:
  lidar_: {link: base, position: [0.367, 0, 0.328]}

# The pose to stand in. Rotor inertias and driver gains are estimates from its size.
joints:
  LF_HAA: {rest: 0, armature: 0.1, kp: 150, kd: 5.01}
  LF_HFE: {rest: 0.749, armature: 0.1, kp: 150, kd: 5.01}
  LF_KFE: {rest: -1.147, armature: 0.1, kp: 150, kd: 5.01}
  RF_HAA: {rest: 0, armature: 0.1, kp: 150, kd: 5.01}
  RF_HFE: {rest: 0.749, armature: 0.1, kp: 150, kd: 5.01}
  RF_KFE: {rest: -1.147, armature: 0.1, kp: 150, kd: 5.01}
  LH_HAA: {rest: 0, armature: 0.1, kp: 150, kd: 5.01}
  LH_HFE: {rest: -0.788, armature: 0.1, kp: 150, kd: 5.01}
  LH_KFE: {rest: 1.147, armature: 0.1, kp: 150, kd: 5.01}
  RH_HAA: {rest: 0, armature: 0.1, kp: 150, kd: 5.01}
  RH_HFE: {rest: -0.788, armature: 0.1, kp: 150, kd: 5.01}
  RH_KFE: {rest: 1.147, armature: 0.1, kp: 150, kd: 5.01}
  shoulder_rotation: {rest: 0, armature: 0.03, kp: 60, kd: 2}
  shoulder_flexion: {rest: -0.447, armature: 0.03, kp: 60, kd: 2}
  elbow_flexion: {rest: 2.024, armature: 0.03, kp: 60, kd: 2}
  forearm_rotation: {rest: 0, armature: 0.015, kp: 12.9, kd: 0.431}

collision:
  # One primitive round each part, for planning.
  shapes:
    torso: {link: base, box: [1.05, 0.32, 0.18]}
    fixture_1: {link: base, box: [0.1, 0.14, 0.176], position: [-0.36, 0, 0.161]}
    fixture_2: {link: base, box: [0.1, 0.13, 0.1], position: [0.359, 0, 0.123]}
    mount_: {link: base, cylinder: {radius: 0.06, length: 0.11}, position: [0.15, 0, 0.145]}
    left_front_thigh: {link: LF_THIGH, box: [0.13, 0.14, 0.4], position: [0, 0.03, -0.135]}
    left_front_shank: {link: LF_SHANK, box: [0.178, 0.06, 0.406], position: [0.029, 0.013, -0.143]}
    right_front_thigh: {link: RF_THIGH, box: [0.13, 0.14, 0.4], position: [0, -0.03, -0.135]}
    right_front_shank: {link: RF_SHANK, box: [0.178, 0.06, 0.406], position: [0.029, -0.013, -0.143]}
    left_hind_thigh: {link: LH_THIGH, box: [0.13, 0.14, 0.4], position: [0, 0.03, -0.135]}
    left_hind_shank: {link: LH_SHANK, box: [0.178, 0.06, 0.406], position: [-0.029, 0.013, -0.143]}
    right_hind_thigh: {link: RH_THIGH, box: [0.13, 0.14, 0.4], position: [0, -0.03, -0.135]}
    right_hind_shank: {link: RH_SHANK, box: [0.178, 0.06, 0.406], position: [-0.029, -0.013, -0.143]}
    arm_1: {link: shoulder, cylinder: {radius: 0.05, length: 0.24}, rpy: [-1.571, -1.571, 0]}
    arm_2: {link: upperarm, cylinder: {radius: 0.05, length: 0.37}, position: [0, 0, 0.265]}
    arm_3: {link: elbow, cylinder: {radius: 0.047, length: 0.146}, position: [-0.092, 0, 0.027]}
    arm_4: {link: forearm, cylinder: {radius: 0.04, length: 0.44}, position: [0, 0, 0.288]}
  # Parts that can meet, and are kept apart: each on the left from each on the right.
  pairs: [[[torso, fixture_1], [arm_2, arm_3, arm_4]], [[fixture_2, mount_], [arm_2, arm_4]]]
  leg_pairs:
    - [[left_front_thigh, right_front_thigh], [arm_2, arm_3, arm_4]]
    - [[left_front_shank, right_front_shank, left_hind_shank, right_hind_shank], [arm_4]]
    - [[left_hind_thigh, right_hind_thigh], [arm_3, arm_4]]
  # The parts that are kept from obstacles, and how far a sphere may stand out [m].
  spheres:
    torso: {delta_max: 0.402, margin: 0.251}
    fixture_1: {delta_max: 0.1}
    fixture_2: {delta_max: 0.1}
    mount_: {delta_max: 0.1}
    left_front_thigh: {delta_max: 0.0803}
    left_front_shank: {delta_max: 0.089}
    right_front_thigh: {delta_max: 0.0803}
    right_front_shank: {delta_max: 0.089}
    left_hind_thigh: {delta_max: 0.0803}
    left_hind_shank: {delta_max: 0.089}
    right_hind_thigh: {delta_max: 0.0803}
    right_hind_shank: {delta_max: 0.089}
    arm_1: {delta_max: 0.0602}
    arm_2: {delta_max: 0.0602}
    arm_3: {delta_max: 0.0602}
    arm_4: {delta_max: 0.0602}
  max_sphere_radius: 0.301

# The defaults, scaled to its mass and the length of its legs.
mpc:
  weights:
    force: 0.00101
    angular_momentum: [9.88, 29.6, 29.6]
    linear_momentum: [49.8, 49.8, 99.6]
    base_height: 2980
    foot_speed: 4.98
  swing: {height: 0.1, lift_off_speed: 0.2, touch_down_speed: 0.301}
  gaits:
    trot:
      phases:
        - {duration: 0.301, swing: [right_front, left_hind]}
        - {duration: 0.301, swing: [left_front, right_hind]}
      top_speeds: [1, 0.6, 1]
    static_walk:
      phases:
        - {duration: 0.301, swing: [left_hind]}
        - {duration: 0.301, swing: [left_front]}
        - {duration: 0.301, swing: [right_hind]}
        - {duration: 0.301, swing: [right_front]}
      top_speeds: [0.301, 0.15, 0.4]
  travel: {hand_speed: 0.5}
  self_margin: 0.086
