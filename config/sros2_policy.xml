<?xml version="1.0" encoding="UTF-8"?>
<!-- Who may do what when the nodes are open to the network: see docs/ros.md. Every key may listen.
     For a robot in a namespace, change each `ns`. Add any topic that you remap. -->
<policy version="0.2.0">
  <enclaves>
    <!-- The nodes of robot.launch.py. -->
    <enclave path="/cfmpc">
      <profiles>
        <profile ns="/" node="cfmpc">
          <topics publish="ALLOW">
            <topic>collision_model</topic>
            <topic>collision_model/*</topic>
            <topic>esdf/*</topic>
            <topic>esdf_builder/*</topic>
            <topic>mpc/*</topic>
            <topic>wbc/*</topic>
            <topic>joint_commands</topic>
            <topic>joint_gains</topic>
            <topic>gripper_command</topic>
            <topic>outcome</topic>
            <topic>odom</topic>
            <topic>tf</topic>
            <topic>tf_static</topic>
            <topic>/diagnostics</topic>
            <topic>/parameter_events</topic>
            <topic>/rosout</topic>
          </topics>
          <topics subscribe="ALLOW"><topic>/*</topic></topics>
          <services reply="ALLOW">
            <service>collision_model/*</service>
            <service>esdf_builder/*</service>
            <service>mpc/*</service>
            <service>wbc/*</service>
          </services>
        </profile>
        <!-- With driver:=unitree. The robot's own cable has no security. -->
        <profile ns="/" node="unitree">
          <topics publish="ALLOW">
            <topic>joint_states</topic>
            <topic>imu</topic>
            <topic>foot_forces</topic>
            <topic>points</topic>
            <topic>unitree/*</topic>
          </topics>
          <services request="ALLOW"><service>wbc/emergency_stop</service></services>
          <services reply="ALLOW"><service>unitree/*</service></services>
        </profile>
      </profiles>
    </enclave>
    <!-- The robot's driver, its sensors and robot_state_publisher. -->
    <enclave path="/driver">
      <profiles>
        <profile ns="/" node="driver">
          <topics publish="ALLOW">
            <topic>joint_states</topic>
            <topic>odom</topic>
            <topic>imu</topic>
            <topic>foot_forces</topic>
            <topic>points</topic>
            <topic>points/*</topic>
            <topic>depth/*</topic>
            <topic>door</topic>
            <topic>robot_description</topic>
            <topic>tf</topic>
            <topic>tf_static</topic>
            <topic>/clock</topic>
            <topic>/diagnostics</topic>
            <topic>/parameter_events</topic>
            <topic>/rosout</topic>
          </topics>
          <topics subscribe="ALLOW"><topic>/*</topic></topics>
          <services reply="ALLOW">
            <service>/*/*_parameter*</service>
            <service>/*/get_type_description</service>
          </services>
        </profile>
      </profiles>
    </enclave>
    <!-- Whoever may enable and command the robot, and set its parameters. -->
    <enclave path="/operator">
      <profiles>
        <profile ns="/" node="operator">
          <topics publish="ALLOW">
            <topic>gait</topic>
            <topic>ee_target</topic>
            <topic>ee_pose</topic>
            <topic>cmd_vel</topic>
            <topic>base_target</topic>
            <topic>payload</topic>
            <topic>throw</topic>
            <topic>open_door</topic>
            <topic>skill</topic>
            <topic>clicked_point</topic>
            <topic>goal_pose</topic>
            <topic>/parameter_events</topic>
            <topic>/rosout</topic>
          </topics>
          <topics subscribe="ALLOW"><topic>/*</topic></topics>
          <services request="ALLOW"><service>*</service></services>
          <services reply="ALLOW">
            <service>/*/*_parameter*</service>
            <service>/*/get_type_description</service>
          </services>
        </profile>
      </profiles>
    </enclave>
    <!-- Whoever may only watch or record. -->
    <enclave path="/viewer">
      <profiles>
        <profile ns="/" node="viewer">
          <topics publish="ALLOW">
            <topic>/parameter_events</topic>
            <topic>/rosout</topic>
          </topics>
          <topics subscribe="ALLOW"><topic>/*</topic></topics>
          <services reply="ALLOW">
            <service>/*/*_parameter*</service>
            <service>/*/get_type_description</service>
          </services>
        </profile>
      </profiles>
    </enclave>
  </enclaves>
</policy>
