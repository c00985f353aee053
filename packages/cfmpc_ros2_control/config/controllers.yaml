# For the built-in robot on mock hardware. Copy it, and see docs/ros2_control.md for what to change.
# `/**/` makes each entry match in any namespace.

/**/controller_manager:
  ros__parameters:
    update_rate: 1200  # a whole multiple of the broadcasters' rate, or they cannot keep it
    enforce_command_limits: false  # it would change the commands, and the damping after a timeout

    joint_command_controller:
      type: cfmpc_ros2_control/JointCommandController
    joint_state_broadcaster:
      type: joint_state_broadcaster/JointStateBroadcaster
    imu_sensor_broadcaster:
      type: imu_sensor_broadcaster/IMUSensorBroadcaster
      node_options_args: [--remap, "~/imu:=imu"]

/**/joint_command_controller:
  ros__parameters:
    joints: [LF_HAA, LF_HFE, LF_KFE, RF_HAA, RF_HFE, RF_KFE,
             LH_HAA, LH_HFE, LH_KFE, RH_HAA, RH_HFE, RH_KFE,
             shoulder_rotation, shoulder_flexion, elbow_flexion, forearm_rotation]
    mode: impedance  # or `effort`, for drives that take a torque alone
    interfaces: {position: position, velocity: velocity, effort: effort, kp: kp, kd: kd}

/**/joint_state_broadcaster:
  ros__parameters:
    update_rate: 400  # the same as wbc.rate

/**/imu_sensor_broadcaster:
  ros__parameters:
    update_rate: 400
    sensor_name: imu  # as in the URDF's <ros2_control> tag
    frame_id: imu_link  # the link that the IMU measures in
