# ANYmal C with a four-joint DynaArm. docs/settings.md lists every key.
version: 1
urdf: ../../urdf/anymal_c_dynaarm.urdf
feet: [LF_FOOT, RF_FOOT, LH_FOOT, RH_FOOT]
hand: hand
lidar: lidar
imu: imu_link
cameras:  # each is 87° × 58°, from 0.3 to 4 m, with 80 × 48 points at 15 Hz
  front: {link: depth_camera_front_depth_optical_frame}
  rear: {link: depth_camera_rear_depth_optical_frame}
  left: {link: depth_camera_left_depth_optical_frame}
  right: {link: depth_camera_right_depth_optical_frame}

joints:
  LF_HAA: {rest: -0.1, armature: 0.1, kp: 150, kd: 5}
  LF_HFE: {rest: 0.7, armature: 0.1, kp: 150, kd: 5}
  LF_KFE: {rest: -1.0, armature: 0.1, kp: 150, kd: 5}
  RF_HAA: {rest: 0.1, armature: 0.1, kp: 150, kd: 5}
  RF_HFE: {rest: 0.7, armature: 0.1, kp: 150, kd: 5}
  RF_KFE: {rest: -1.0, armature: 0.1, kp: 150, kd: 5}
  LH_HAA: {rest: -0.1, armature: 0.1, kp: 150, kd: 5}
  LH_HFE: {rest: -0.7, armature: 0.1, kp: 150, kd: 5}
  LH_KFE: {rest: 1.0, armature: 0.1, kp: 150, kd: 5}
  RH_HAA: {rest: 0.1, armature: 0.1, kp: 150, kd: 5}
  RH_HFE: {rest: -0.7, armature: 0.1, kp: 150, kd: 5}
  RH_KFE: {rest: 1.0, armature: 0.1, kp: 150, kd: 5}
  shoulder_rotation: {rest: 0.0, armature: 0.03, kp: 60, kd: 2}
  shoulder_flexion: {rest: -0.5, armature: 0.03, kp: 60, kd: 2}
  elbow_flexion: {rest: 2.0, armature: 0.03, kp: 60, kd: 2}
  forearm_rotation: {rest: 0.0, armature: 0.01, kp: 10, kd: 0.3}

collision:
  shapes:
    torso: {link: base, box: [1.05, 0.32, 0.18]}
    lower_arm: {link: elbow, cylinder: {radius: 0.047, length: 0.585}, position: [-0.092, 0, 0.2475]}
    forearm: {link: forearm, cylinder: {radius: 0.04, length: 0.44}, position: [0, 0, 0.2875]}
    # Two boxes enclose each leg. The thigh's holds the knee, which turns within it.
    LF_thigh: {link: LF_THIGH, box: [0.13, 0.182, 0.41], position: [0, 0.05, -0.14]}
    RF_thigh: {link: RF_THIGH, box: [0.13, 0.182, 0.41], position: [0, -0.05, -0.14]}
    LH_thigh: {link: LH_THIGH, box: [0.13, 0.182, 0.41], position: [0, 0.05, -0.14]}
    RH_thigh: {link: RH_THIGH, box: [0.13, 0.182, 0.41], position: [0, -0.05, -0.14]}
    LF_shank: {link: LF_SHANK, box: [0.07, 0.062, 0.38], position: [0.083, 0.013, -0.156]}
    RF_shank: {link: RF_SHANK, box: [0.07, 0.062, 0.38], position: [0.083, -0.013, -0.156]}
    LH_shank: {link: LH_SHANK, box: [0.07, 0.062, 0.38], position: [-0.083, 0.013, -0.156]}
    RH_shank: {link: RH_SHANK, box: [0.07, 0.062, 0.38], position: [-0.083, -0.013, -0.156]}
  pairs:  # the paper's simplified model
    - [[torso, handle, cage], [upper_arm, lower_arm]]
  detailed_pairs:  # its detailed one
    - - [shell, front_face, rear_face, handle, cage, LF_flank, RF_flank, LH_flank, RH_flank,
         LF_cheek, RF_cheek, LH_cheek, RH_cheek]
      - [upper_arm, elbow, forearm]
  leg_pairs:
    - [[LF_thigh, RF_thigh, LH_thigh, RH_thigh, LF_shank, RF_shank, LH_shank, RH_shank], lower_arm]
    - [[LF_thigh, RF_thigh], upper_arm]  # it is too short to reach the rest
  spheres:
    torso: {delta_max: 0.40, margin: 0.25}  # wide, as the legs swing out beyond it
    shoulder: {delta_max: 0.10}
    upper_arm: {delta_max: 0.05}
    lower_arm: {delta_max: 0.05}
    cage: {delta_max: 0.10}
    handle: {delta_max: 0.10}
    LF_thigh_top: {delta_max: 0.05}
    LF_knee: {delta_max: 0.05}
    LF_shin: {delta_max: 0.06}
    LF_foot: {delta_max: 0.01}
    RF_thigh_top: {delta_max: 0.05}
    RF_knee: {delta_max: 0.05}
    RF_shin: {delta_max: 0.06}
    RF_foot: {delta_max: 0.01}
    LH_thigh_top: {delta_max: 0.05}
    LH_knee: {delta_max: 0.05}
    LH_shin: {delta_max: 0.06}
    LH_foot: {delta_max: 0.01}
    RH_thigh_top: {delta_max: 0.05}
    RH_knee: {delta_max: 0.05}
    RH_shin: {delta_max: 0.06}
    RH_foot: {delta_max: 0.01}
