# Every setting of this run. --robot takes this file.
version: 1
urdf: /opt/cfmpc/urdf/anymal_c_dynaarm.urdf
packages: {}
xacro_arguments: {}
base: null
frames: {}
locked: {}
feet: [LF_FOOT, RF_FOOT, LH_FOOT, RH_FOOT]
foot_radius: null
hand: hand
hand_radius: null
lidar: lidar
cameras:
  front:
    link: front_camera
    field_of_view: [1.5184, 1.0123]
    pixels: [80, 48]
    rate: 15.0
    min_range: 0.3
    max_range: 4.0
    noise: 0.005
  rear:
    link: rear_camera
    field_of_view: [1.5184, 1.0123]
    pixels: [80, 48]
    rate: 15.0
    min_range: 0.3
    max_range: 4.0
    noise: 0.005
  left:
    link: left_camera
    field_of_view: [1.5184, 1.0123]
    pixels: [80, 48]
    rate: 15.0
    min_range: 0.3
    max_range: 4.0
    noise: 0.005
  right:
    link: right_camera
    field_of_view: [1.5184, 1.0123]
    pixels: [80, 48]
    rate: 15.0
    min_range: 0.3
    max_range: 4.0
    noise: 0.005
imu: imu
joints:
  LF_HAA: {rest: -0.1, armature: 0.1, kp: 150.0, kd: 5.0, range: null, effort: 
      null, velocity: null}
  LF_HFE: {rest: 0.7, armature: 0.1, kp: 150.0, kd: 5.0, range: null, effort: 
      null, velocity: null}
  LF_KFE: {rest: -1.0, armature: 0.1, kp: 150.0, kd: 5.0, range: null, effort: 
      null, velocity: null}
  RF_HAA: {rest: 0.1, armature: 0.1, kp: 150.0, kd: 5.0, range: null, effort: 
      null, velocity: null}
  RF_HFE: {rest: 0.7, armature: 0.1, kp: 150.0, kd: 5.0, range: null, effort: 
      null, velocity: null}
  RF_KFE: {rest: -1.0, armature: 0.1, kp: 150.0, kd: 5.0, range: null, effort: 
      null, velocity: null}
  LH_HAA: {rest: -0.1, armature: 0.1, kp: 150.0, kd: 5.0, range: null, effort: 
      null, velocity: null}
  LH_HFE: {rest: -0.7, armature: 0.1, kp: 150.0, kd: 5.0, range: null, effort: 
      null, velocity: null}
  LH_KFE: {rest: 1.0, armature: 0.1, kp: 150.0, kd: 5.0, range: null, effort: 
      null, velocity: null}
  RH_HAA: {rest: 0.1, armature: 0.1, kp: 150.0, kd: 5.0, range: null, effort: 
      null, velocity: null}
  RH_HFE: {rest: -0.7, armature: 0.1, kp: 150.0, kd: 5.0, range: null, effort: 
      null, velocity: null}
  RH_KFE: {rest: 1.0, armature: 0.1, kp: 150.0, kd: 5.0, range: null, effort: 
      null, velocity: null}
  shoulder_rotation: {rest: 0.0, armature: 0.03, kp: 60.0, kd: 2.0, range: null, 
      effort: null, velocity: null}
  shoulder_flexion: {rest: -0.5, armature: 0.03, kp: 60.0, kd: 2.0, range: null, 
      effort: null, velocity: null}
  elbow_flexion: {rest: 2.0, armature: 0.03, kp: 60.0, kd: 2.0, range: null, 
      effort: null, velocity: null}
  forearm_rotation: {rest: 0.0, armature: 0.01, kp: 10.0, kd: 0.3, range: null, 
      effort: null, velocity: null}
collision:
  model: simplified
  query: naive
  guard_legs: true
  cover_legs: true
  shapes:
    torso:
      link: base
      box: [1.05, 0.32, 0.18]
      cylinder: null
      sphere: null
      position: [0.0, 0.0, 0.0]
      rpy: [0.0, 0.0, 0.0]
    lower_arm:
      link: elbow
      box: null
      cylinder: {radius: 0.047, length: 0.585, axis: z}
      sphere: null
      position: [-0.092, 0.0, 0.2475]
      rpy: [0.0, 0.0, 0.0]
    forearm:
      link: forearm
      box: null
      cylinder: {radius: 0.04, length: 0.44, axis: z}
      sphere: null
      position: [0.0, 0.0, 0.2875]
      rpy: [0.0, 0.0, 0.0]
    LF_thigh:
      link: LF_THIGH
      box: [0.13, 0.182, 0.41]
      cylinder: null
      sphere: null
      position: [0.0, 0.05, -0.14]
      rpy: [0.0, 0.0, 0.0]
    RF_thigh:
      link: RF_THIGH
      box: [0.13, 0.182, 0.41]
      cylinder: null
      sphere: null
      position: [0.0, -0.05, -0.14]
      rpy: [0.0, 0.0, 0.0]
    LH_thigh:
      link: LH_THIGH
      box: [0.13, 0.182, 0.41]
      cylinder: null
      sphere: null
      position: [0.0, 0.05, -0.14]
      rpy: [0.0, 0.0, 0.0]
    RH_thigh:
      link: RH_THIGH
      box: [0.13, 0.182, 0.41]
      cylinder: null
      sphere: null
      position: [0.0, -0.05, -0.14]
      rpy: [0.0, 0.0, 0.0]
    LF_shank:
      link: LF_SHANK
      box: [0.07, 0.062, 0.38]
      cylinder: null
      sphere: null
      position: [0.083, 0.013, -0.156]
      rpy: [0.0, 0.0, 0.0]
    RF_shank:
      link: RF_SHANK
      box: [0.07, 0.062, 0.38]
      cylinder: null
      sphere: null
      position: [0.083, -0.013, -0.156]
      rpy: [0.0, 0.0, 0.0]
    LH_shank:
      link: LH_SHANK
      box: [0.07, 0.062, 0.38]
      cylinder: null
      sphere: null
      position: [-0.083, 0.013, -0.156]
      rpy: [0.0, 0.0, 0.0]
    RH_shank:
      link: RH_SHANK
      box: [0.07, 0.062, 0.38]
      cylinder: null
      sphere: null
      position: [-0.083, -0.013, -0.156]
      rpy: [0.0, 0.0, 0.0]
  pairs:
  - - [torso, handle, cage]
    - [upper_arm, lower_arm]
  detailed_pairs:
  - - [shell, front_face, rear_face, handle, cage, LF_flank, RF_flank, LH_flank, 
        RH_flank, LF_cheek, RF_cheek, LH_cheek, RH_cheek]
    - [upper_arm, elbow, forearm]
  leg_pairs:
  - - [LF_thigh, RF_thigh, LH_thigh, RH_thigh, LF_shank, RF_shank, LH_shank, 
        RH_shank]
    - [lower_arm]
  - - [LF_thigh, RF_thigh]
    - [upper_arm]
  spheres:
    torso: {delta_max: 0.4, margin: 0.25}
    shoulder: {delta_max: 0.1, margin: 0.05}
    upper_arm: {delta_max: 0.05, margin: 0.05}
    lower_arm: {delta_max: 0.05, margin: 0.05}
    cage: {delta_max: 0.1, margin: 0.05}
    handle: {delta_max: 0.1, margin: 0.05}
    LF_thigh_top: {delta_max: 0.05, margin: 0.05}
    LF_knee: {delta_max: 0.05, margin: 0.05}
    LF_shin: {delta_max: 0.06, margin: 0.05}
    LF_foot: {delta_max: 0.01, margin: 0.05}
    RF_thigh_top: {delta_max: 0.05, margin: 0.05}
    RF_knee: {delta_max: 0.05, margin: 0.05}
    RF_shin: {delta_max: 0.06, margin: 0.05}
    RF_foot: {delta_max: 0.01, margin: 0.05}
    LH_thigh_top: {delta_max: 0.05, margin: 0.05}
    LH_knee: {delta_max: 0.05, margin: 0.05}
    LH_shin: {delta_max: 0.06, margin: 0.05}
    LH_foot: {delta_max: 0.01, margin: 0.05}
    RH_thigh_top: {delta_max: 0.05, margin: 0.05}
    RH_knee: {delta_max: 0.05, margin: 0.05}
    RH_shin: {delta_max: 0.06, margin: 0.05}
    RH_foot: {delta_max: 0.01, margin: 0.05}
  max_sphere_radius: 0.3
map: {resolution: 0.1, reach: 3.8, vertical_reach: 1.5, cap: 2.0, solid_depth: 
    0.5, prior: null, beams: 16, lowest_beam: -0.2618, highest_beam: 0.2618, 
    blind_range: 0.4, sure_range: 8.0, range_noise: 0.01, min_range: 0.3, 
    max_range: 100.0, max_noise: 0.03, body_padding: 0.08, door_padding: 0.015, 
    ground_filter: true, max_slope: 0.26, ground_clearance: 0.08, ground_tilt: 
    0.02, hit_probability: 0.85, miss_probability: 0.35, min_probability: 0.12, 
    max_probability: 0.97, occupied_probability: 0.8, beam_gap: 0.04, 
    clearing_depth: 0.04, track_movers: true, slowest_mover: 0.1, history: 1.0, 
    max_state_gap: 0.2}
mpc:
  rate: 70.0
  horizon: 1.0
  step: 0.015
  threads: 1
  weights:
    hand: 2000.0
    linear_momentum: [50.0, 50.0, 100.0]
    angular_momentum: [10.0, 30.0, 30.0]
    base_xy: 1000.0
    base_height: 3000.0
    base_angles: [500.0, 1000.0, 1000.0]
    leg_angles: 20.0
    arm_angles: 20.0
    free_arm_angles: 0.5
    force: 0.001
    foot_speed: 5.0
    arm_speed: 2.0
    arm_acceleration: 0.0
    terminal: 0.3
    greatest_pull: 40.0
  gaits:
    stance:
      phases:
      - duration: 1.0
        swing: []
      top_speeds: [0.0, 0.0, 0.0]
    trot:
      phases:
      - duration: 0.3
        swing: [right_front, left_hind]
      - duration: 0.3
        swing: [left_front, right_hind]
      top_speeds: [1.0, 0.6, 1.0]
    static_walk:
      phases:
      - duration: 0.3
        swing: [left_hind]
      - duration: 0.3
        swing: [left_front]
      - duration: 0.3
        swing: [right_hind]
      - duration: 0.3
        swing: [right_front]
      top_speeds: [0.3, 0.15, 0.4]
  swing: {height: 0.1, lift_off_speed: 0.2, touch_down_speed: 0.3, gain: 20.0}
  travel: {speed: 0.5, turn_rate: 0.7, hand_speed: 0.5, lean_speed: 0.3, 
      tilt_rate: 1.0, acceleration: 1.2, turn_acceleration: 2.0}
  way: {enabled: true, squeezes: true, crouch: 0.22, gives_up: true, patience: 
      5.0}
  movers: {enabled: true, notice: 4.0, acceleration: 2.4}
  caution: {enabled: true, unseen_speed: 0.3, reaction_time: 0.3, retreat_speed: 
      0.4}
  throw: {landing_weight: 3000.0, greatest_pull: 300.0, force_weight: 0.02}
  door: {rate: 0.45, angle_weight: 1500.0, greatest_pull: 40.0, force_weight: 
      0.01, assumed_mass: 25.0, assumed_damping: 15.0, assumed_closing_torque: 
      5.0, margin: 0.05, fade: 0.15, frees_sideways: false, patience: 12.0}
  friction: 0.5
  avoid_self: true
  self_margin: 0.1
  self_barrier: {mu: 0.01, delta: 0.001, fade: 0.06}
  avoid_obstacles: true
  obstacle_barrier: {mu: 0.5, delta: 0.02, fade: 0.4}
  joint_barrier: {mu: 0.1, delta: 0.001, fade: 0.2}
wbc:
  rate: 400.0
  friction: 0.6
  base_gains: [100.0, 20.0]
  base_weights: [1.0, 5.0, 0.5]
  swing_gains: [350.0, 37.0]
  arm_gains: [400.0, 40.0]
  stance_damping: 20.0
  swing_weight: 10.0
  barriers: {self_collision: true, joint_limits: true, obstacles: true, margin: 
      0.03, joint_margin: 0.03, rate: 20.0, retreat_speed: 0.2}
safety: {joint_timeout: 0.015, odometry_timeout: 0.1, plan_timeout: 0.25, 
    needs_map: true, map_timeout: 1.0, fallen_tilt: 1.0, rise_time: 3.0}
estimator:
  enabled: false
  start: [0.0, 0.0, 0.0]
  acceleration_noise: 0.1
  foot_noise: 0.002
  foot_slip: 0.003
  contact_load: 0.06
sim: {realistic: false}
