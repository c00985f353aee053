<?xml version="1.0"?>
<!--
  A stand-in for ANYmal C with the first four joints of a DynaArm, in primitive shapes.
  Dimensions and masses derive from the makers' public descriptions: see NOTICE.
  docs/robot.md says which figures are estimates.

  At zero angles every limb's frame is parallel to base (x forward, y left, z up): the legs hang
  down and the arm points up. The right and hind legs mirror the left front one. The sensors' links
  have ANYbotics' names and poses, so the LiDAR's x points to the right and the IMU's to the left.
-->
<robot name="anymal_c_dynaarm">
  <material name="red"><color rgba="0.75 0.1 0.1 1"/></material>
  <material name="dark"><color rgba="0.16 0.17 0.19 1"/></material>
  <material name="grey"><color rgba="0.55 0.57 0.6 1"/></material>
  <material name="white"><color rgba="0.88 0.88 0.9 1"/></material>
  <material name="blue"><color rgba="0.15 0.4 0.75 1"/></material>

  <link name="base">
    <inertial>
      <origin xyz="-0.0178 -0.0002 0.0085"/>
      <mass value="26.373"/>
      <inertia ixx="0.2167" iyy="1.7852" izz="1.8337" ixy="0.0092" ixz="0.0589" iyz="-0.0002"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0"/>
      <geometry><box size="0.58 0.14 0.18"/></geometry>
      <material name="red"/>
    </visual>
    <visual>
      <origin xyz="0.2175 0.07 0" rpy="0 1.57079632679 0"/>
      <geometry><cylinder radius="0.09" length="0.145"/></geometry>
      <material name="red"/>
    </visual>
    <visual>
      <origin xyz="0.2175 -0.07 0" rpy="0 1.57079632679 0"/>
      <geometry><cylinder radius="0.09" length="0.145"/></geometry>
      <material name="red"/>
    </visual>
    <visual>
      <origin xyz="-0.2175 0.07 0" rpy="0 1.57079632679 0"/>
      <geometry><cylinder radius="0.09" length="0.145"/></geometry>
      <material name="red"/>
    </visual>
    <visual>
      <origin xyz="-0.2175 -0.07 0" rpy="0 1.57079632679 0"/>
      <geometry><cylinder radius="0.09" length="0.145"/></geometry>
      <material name="red"/>
    </visual>
    <visual>
      <origin xyz="0.4695 0 0"/>
      <geometry><box size="0.11 0.14 0.18"/></geometry>
      <material name="red"/>
    </visual>
    <visual>
      <origin xyz="-0.4695 0 0"/>
      <geometry><box size="0.11 0.14 0.18"/></geometry>
      <material name="red"/>
    </visual>
    <visual>
      <origin xyz="0.4695 0.07 0" rpy="0 1.57079632679 0"/>
      <geometry><cylinder radius="0.09" length="0.11"/></geometry>
      <material name="red"/>
    </visual>
    <visual>
      <origin xyz="0.4695 -0.07 0" rpy="0 1.57079632679 0"/>
      <geometry><cylinder radius="0.09" length="0.11"/></geometry>
      <material name="red"/>
    </visual>
    <visual>
      <origin xyz="-0.4695 0.07 0" rpy="0 1.57079632679 0"/>
      <geometry><cylinder radius="0.09" length="0.11"/></geometry>
      <material name="red"/>
    </visual>
    <visual>
      <origin xyz="-0.4695 -0.07 0" rpy="0 1.57079632679 0"/>
      <geometry><cylinder radius="0.09" length="0.11"/></geometry>
      <material name="red"/>
    </visual>
    <visual>
      <origin xyz="0 0 0"/>
      <geometry><box size="0.83 0.1 0.14"/></geometry>
      <material name="dark"/>
    </visual>
    <visual>
      <origin xyz="0.5245 0 0"/>
      <geometry><box size="0.004 0.16 0.06"/></geometry>
      <material name="dark"/>
    </visual>
    <visual>
      <origin xyz="0.359 0.055 0.113"/>
      <geometry><cylinder radius="0.01" length="0.1"/></geometry>
      <material name="dark"/>
    </visual>
    <visual>
      <origin xyz="0.359 -0.055 0.113"/>
      <geometry><cylinder radius="0.01" length="0.1"/></geometry>
      <material name="dark"/>
    </visual>
    <visual>
      <origin xyz="0.359 0 0.163" rpy="1.57079632679 0 0"/>
      <geometry><cylinder radius="0.01" length="0.13"/></geometry>
      <material name="dark"/>
    </visual>
    <visual>
      <origin xyz="-0.316 0.064 0.161"/>
      <geometry><cylinder radius="0.006" length="0.175"/></geometry>
      <material name="dark"/>
    </visual>
    <visual>
      <origin xyz="-0.316 -0.064 0.161"/>
      <geometry><cylinder radius="0.006" length="0.175"/></geometry>
      <material name="dark"/>
    </visual>
    <visual>
      <origin xyz="-0.404 0.064 0.161"/>
      <geometry><cylinder radius="0.006" length="0.175"/></geometry>
      <material name="dark"/>
    </visual>
    <visual>
      <origin xyz="-0.404 -0.064 0.161"/>
      <geometry><cylinder radius="0.006" length="0.175"/></geometry>
      <material name="dark"/>
    </visual>
    <visual>
      <origin xyz="-0.36 0 0.2445"/>
      <geometry><box size="0.1 0.14 0.008"/></geometry>
      <material name="dark"/>
    </visual>
    <collision name="shell">
      <origin xyz="0 0 0"/>
      <geometry><box size="0.58 0.14 0.18"/></geometry>
    </collision>
    <collision name="LF_flank">
      <origin xyz="0.2175 0.07 0" rpy="0 1.57079632679 0"/>
      <geometry><cylinder radius="0.09" length="0.145"/></geometry>
    </collision>
    <collision name="RF_flank">
      <origin xyz="0.2175 -0.07 0" rpy="0 1.57079632679 0"/>
      <geometry><cylinder radius="0.09" length="0.145"/></geometry>
    </collision>
    <collision name="LH_flank">
      <origin xyz="-0.2175 0.07 0" rpy="0 1.57079632679 0"/>
      <geometry><cylinder radius="0.09" length="0.145"/></geometry>
    </collision>
    <collision name="RH_flank">
      <origin xyz="-0.2175 -0.07 0" rpy="0 1.57079632679 0"/>
      <geometry><cylinder radius="0.09" length="0.145"/></geometry>
    </collision>
    <collision name="front_face">
      <origin xyz="0.4695 0 0"/>
      <geometry><box size="0.11 0.14 0.18"/></geometry>
    </collision>
    <collision name="rear_face">
      <origin xyz="-0.4695 0 0"/>
      <geometry><box size="0.11 0.14 0.18"/></geometry>
    </collision>
    <collision name="LF_cheek">
      <origin xyz="0.4695 0.07 0" rpy="0 1.57079632679 0"/>
      <geometry><cylinder radius="0.09" length="0.11"/></geometry>
    </collision>
    <collision name="RF_cheek">
      <origin xyz="0.4695 -0.07 0" rpy="0 1.57079632679 0"/>
      <geometry><cylinder radius="0.09" length="0.11"/></geometry>
    </collision>
    <collision name="LH_cheek">
      <origin xyz="-0.4695 0.07 0" rpy="0 1.57079632679 0"/>
      <geometry><cylinder radius="0.09" length="0.11"/></geometry>
    </collision>
    <collision name="RH_cheek">
      <origin xyz="-0.4695 -0.07 0" rpy="0 1.57079632679 0"/>
      <geometry><cylinder radius="0.09" length="0.11"/></geometry>
    </collision>
    <collision name="handle">
      <origin xyz="0.359 0 0.123"/>
      <geometry><box size="0.1 0.13 0.1"/></geometry>
    </collision>
    <collision name="cage">
      <origin xyz="-0.36 0 0.161"/>
      <geometry><box size="0.1 0.14 0.175"/></geometry>
    </collision>
  </link>
  <joint name="base_to_lidar" type="fixed">
    <parent link="base"/>
    <child link="lidar"/>
    <origin xyz="-0.364 0 0.1422" rpy="0 0 -1.57079632679"/>
  </joint>
  <link name="lidar">
    <visual>
      <origin xyz="0 0 -0.015"/>
      <geometry><cylinder radius="0.045" length="0.1"/></geometry>
      <material name="grey"/>
    </visual>
  </link>
  <joint name="base_to_imu" type="fixed">
    <parent link="base"/>
    <child link="imu_link"/>
    <origin xyz="0.2488 0.00835 0.04628" rpy="0 0 1.57079632679"/>
  </joint>
  <link name="imu_link"/>

  <!-- Depth cameras. Each housing's x faces outwards and 30 degrees down. Clouds and images are in
       the optical frame, which has z forward, x to the right and y down. -->
  <joint name="base_to_depth_camera_front_camera" type="fixed">
    <parent link="base"/>
    <child link="depth_camera_front_camera"/>
    <origin xyz="0.46165 0 -0.0292" rpy="0 0.523598775598 0"/>
  </joint>
  <link name="depth_camera_front_camera"/>
  <joint name="depth_camera_front_camera_to_depth_optical_frame" type="fixed">
    <parent link="depth_camera_front_camera"/>
    <child link="depth_camera_front_depth_optical_frame"/>
    <origin xyz="0.0255 0.0175 0" rpy="-1.57079632679 0 -1.57079632679"/>
  </joint>
  <link name="depth_camera_front_depth_optical_frame"/>
  <joint name="base_to_depth_camera_rear_camera" type="fixed">
    <parent link="base"/>
    <child link="depth_camera_rear_camera"/>
    <origin xyz="-0.46165 0 -0.0292" rpy="0 0.523598775598 3.14159265359"/>
  </joint>
  <link name="depth_camera_rear_camera"/>
  <joint name="depth_camera_rear_camera_to_depth_optical_frame" type="fixed">
    <parent link="depth_camera_rear_camera"/>
    <child link="depth_camera_rear_depth_optical_frame"/>
    <origin xyz="0.0255 0.0175 0" rpy="-1.57079632679 0 -1.57079632679"/>
  </joint>
  <link name="depth_camera_rear_depth_optical_frame"/>
  <joint name="base_to_depth_camera_left_camera" type="fixed">
    <parent link="base"/>
    <child link="depth_camera_left_camera"/>
    <origin xyz="0 0.07646 0.02905" rpy="0 0.523598775598 1.57079632679"/>
  </joint>
  <link name="depth_camera_left_camera"/>
  <joint name="depth_camera_left_camera_to_depth_optical_frame" type="fixed">
    <parent link="depth_camera_left_camera"/>
    <child link="depth_camera_left_depth_optical_frame"/>
    <origin xyz="0.0255 0.0175 0" rpy="-1.57079632679 0 -1.57079632679"/>
  </joint>
  <link name="depth_camera_left_depth_optical_frame"/>
  <joint name="base_to_depth_camera_right_camera" type="fixed">
    <parent link="base"/>
    <child link="depth_camera_right_camera"/>
    <origin xyz="0 -0.07646 0.02905" rpy="0 0.523598775598 -1.57079632679"/>
  </joint>
  <link name="depth_camera_right_camera"/>
  <joint name="depth_camera_right_camera_to_depth_optical_frame" type="fixed">
    <parent link="depth_camera_right_camera"/>
    <child link="depth_camera_right_depth_optical_frame"/>
    <origin xyz="0.0255 0.0175 0" rpy="-1.57079632679 0 -1.57079632679"/>
  </joint>
  <link name="depth_camera_right_depth_optical_frame"/>

  <!-- LF leg -->
  <joint name="LF_HAA" type="revolute">
    <parent link="base"/>
    <child link="LF_HIP"/>
    <origin xyz="0.2999 0.104 0"/>
    <axis xyz="1 0 0"/>
    <limit lower="-0.72" upper="0.49" effort="80" velocity="7.5"/>
  </joint>
  <link name="LF_HIP">
    <inertial>
      <origin xyz="0.0567 0.0174 -0.0005"/>
      <mass value="2.781"/>
      <inertia ixx="0.0033" iyy="0.00494" izz="0.00583" ixy="0" ixz="0" iyz="0.00014"/>
    </inertial>
    <visual>
      <origin xyz="0.0599 0.0138 0" rpy="1.57079632679 0 0"/>
      <geometry><cylinder radius="0.05" length="0.14"/></geometry>
      <material name="grey"/>
    </visual>
    <collision name="LF_hip_drive">
      <origin xyz="0.0599 0.0138 0" rpy="1.57079632679 0 0"/>
      <geometry><cylinder radius="0.05" length="0.14"/></geometry>
    </collision>
  </link>
  <joint name="LF_HFE" type="revolute">
    <parent link="LF_HIP"/>
    <child link="LF_THIGH"/>
    <origin xyz="0.0599 0.08381 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-1" upper="2.2" effort="80" velocity="7.5"/>
  </joint>
  <link name="LF_THIGH">
    <inertial>
      <origin xyz="0 0.0308 -0.2457"/>
      <mass value="3.071"/>
      <inertia ixx="0.0299" iyy="0.02956" izz="0.00486" ixy="0" ixz="0" iyz="0.00414"/>
    </inertial>
    <visual>
      <origin xyz="0 0.04 0" rpy="1.57079632679 0 0"/>
      <geometry><cylinder radius="0.065" length="0.08"/></geometry>
      <material name="dark"/>
    </visual>
    <visual>
      <origin xyz="0 0.03 -0.1413"/>
      <geometry><box size="0.075 0.06 0.283"/></geometry>
      <material name="dark"/>
    </visual>
    <visual>
      <origin xyz="0 0.0303 -0.285" rpy="1.57079632679 0 0"/>
      <geometry><cylinder radius="0.05" length="0.14"/></geometry>
      <material name="grey"/>
    </visual>
    <collision name="LF_thigh_top">
      <origin xyz="0 0.04 0" rpy="1.57079632679 0 0"/>
      <geometry><cylinder radius="0.065" length="0.08"/></geometry>
    </collision>
    <collision name="LF_thigh_bar">
      <origin xyz="0 0.03 -0.1413"/>
      <geometry><box size="0.075 0.06 0.283"/></geometry>
    </collision>
    <collision name="LF_knee_drive">
      <origin xyz="0 0.0303 -0.285" rpy="1.57079632679 0 0"/>
      <geometry><cylinder radius="0.05" length="0.14"/></geometry>
    </collision>
  </link>
  <joint name="LF_KFE" type="revolute">
    <parent link="LF_THIGH"/>
    <child link="LF_SHANK"/>
    <origin xyz="0 0.1003 -0.285"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.5" upper="0" effort="80" velocity="7.5"/>
  </joint>
  <link name="LF_SHANK">
    <inertial>
      <origin xyz="0.0613 0.0055 -0.0807"/>
      <mass value="0.5884"/>
      <inertia ixx="0.00881" iyy="0.01016" izz="0.00155" ixy="5e-05" ixz="0.00182" iyz="-2e-05"/>
    </inertial>
    <visual>
      <origin xyz="0 0.02 0" rpy="1.57079632679 0 0"/>
      <geometry><cylinder radius="0.06" length="0.04"/></geometry>
      <material name="dark"/>
    </visual>
    <visual>
      <origin xyz="0.0575 0.02 0"/>
      <geometry><box size="0.115 0.04 0.0675"/></geometry>
      <material name="dark"/>
    </visual>
    <visual>
      <origin xyz="0.08795 0.01305 -0.169"/>
      <geometry><cylinder radius="0.0175" length="0.2825"/></geometry>
      <material name="dark"/>
    </visual>
    <collision name="LF_knee">
      <origin xyz="0 0.02 0" rpy="1.57079632679 0 0"/>
      <geometry><cylinder radius="0.06" length="0.04"/></geometry>
    </collision>
    <collision name="LF_shank_bar">
      <origin xyz="0.0575 0.02 0"/>
      <geometry><box size="0.115 0.04 0.0675"/></geometry>
    </collision>
    <collision name="LF_shin">
      <origin xyz="0.08795 0.01305 -0.169"/>
      <geometry><cylinder radius="0.0175" length="0.2825"/></geometry>
    </collision>
  </link>
  <joint name="LF_shank_to_foot" type="fixed">
    <parent link="LF_SHANK"/>
    <child link="LF_FOOT"/>
    <origin xyz="0.08795 0.01305 -0.31547"/>
  </joint>
  <link name="LF_FOOT">
    <visual>
      <origin xyz="0 0 0"/>
      <geometry><sphere radius="0.03"/></geometry>
      <material name="grey"/>
    </visual>
    <collision name="LF_foot">
      <origin xyz="0 0 0"/>
      <geometry><sphere radius="0.03"/></geometry>
    </collision>
  </link>

  <!-- RF leg -->
  <joint name="RF_HAA" type="revolute">
    <parent link="base"/>
    <child link="RF_HIP"/>
    <origin xyz="0.2999 -0.104 0"/>
    <axis xyz="1 0 0"/>
    <limit lower="-0.49" upper="0.72" effort="80" velocity="7.5"/>
  </joint>
  <link name="RF_HIP">
    <inertial>
      <origin xyz="0.0567 -0.0174 -0.0005"/>
      <mass value="2.781"/>
      <inertia ixx="0.0033" iyy="0.00494" izz="0.00583" ixy="0" ixz="0" iyz="-0.00014"/>
    </inertial>
    <visual>
      <origin xyz="0.0599 -0.0138 0" rpy="1.57079632679 0 0"/>
      <geometry><cylinder radius="0.05" length="0.14"/></geometry>
      <material name="grey"/>
    </visual>
    <collision name="RF_hip_drive">
      <origin xyz="0.0599 -0.0138 0" rpy="1.57079632679 0 0"/>
      <geometry><cylinder radius="0.05" length="0.14"/></geometry>
    </collision>
  </link>
  <joint name="RF_HFE" type="revolute">
    <parent link="RF_HIP"/>
    <child link="RF_THIGH"/>
    <origin xyz="0.0599 -0.08381 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-1" upper="2.2" effort="80" velocity="7.5"/>
  </joint>
  <link name="RF_THIGH">
    <inertial>
      <origin xyz="0 -0.0308 -0.2457"/>
      <mass value="3.071"/>
      <inertia ixx="0.0299" iyy="0.02956" izz="0.00486" ixy="0" ixz="0" iyz="-0.00414"/>
    </inertial>
    <visual>
      <origin xyz="0 -0.04 0" rpy="1.57079632679 0 0"/>
      <geometry><cylinder radius="0.065" length="0.08"/></geometry>
      <material name="dark"/>
    </visual>
    <visual>
      <origin xyz="0 -0.03 -0.1413"/>
      <geometry><box size="0.075 0.06 0.283"/></geometry>
      <material name="dark"/>
    </visual>
    <visual>
      <origin xyz="0 -0.0303 -0.285" rpy="1.57079632679 0 0"/>
      <geometry><cylinder radius="0.05" length="0.14"/></geometry>
      <material name="grey"/>
    </visual>
    <collision name="RF_thigh_top">
      <origin xyz="0 -0.04 0" rpy="1.57079632679 0 0"/>
      <geometry><cylinder radius="0.065" length="0.08"/></geometry>
    </collision>
    <collision name="RF_thigh_bar">
      <origin xyz="0 -0.03 -0.1413"/>
      <geometry><box size="0.075 0.06 0.283"/></geometry>
    </collision>
    <collision name="RF_knee_drive">
      <origin xyz="0 -0.0303 -0.285" rpy="1.57079632679 0 0"/>
      <geometry><cylinder radius="0.05" length="0.14"/></geometry>
    </collision>
  </link>
  <joint name="RF_KFE" type="revolute">
    <parent link="RF_THIGH"/>
    <child link="RF_SHANK"/>
    <origin xyz="0 -0.1003 -0.285"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.5" upper="0" effort="80" velocity="7.5"/>
  </joint>
  <link name="RF_SHANK">
    <inertial>
      <origin xyz="0.0613 -0.0055 -0.0807"/>
      <mass value="0.5884"/>
      <inertia ixx="0.00881" iyy="0.01016" izz="0.00155" ixy="-5e-05" ixz="0.00182" iyz="2e-05"/>
    </inertial>
    <visual>
      <origin xyz="0 -0.02 0" rpy="1.57079632679 0 0"/>
      <geometry><cylinder radius="0.06" length="0.04"/></geometry>
      <material name="dark"/>
    </visual>
    <visual>
      <origin xyz="0.0575 -0.02 0"/>
      <geometry><box size="0.115 0.04 0.0675"/></geometry>
      <material name="dark"/>
    </visual>
    <visual>
      <origin xyz="0.08795 -0.01305 -0.169"/>
      <geometry><cylinder radius="0.0175" length="0.2825"/></geometry>
      <material name="dark"/>
    </visual>
    <collision name="RF_knee">
      <origin xyz="0 -0.02 0" rpy="1.57079632679 0 0"/>
      <geometry><cylinder radius="0.06" length="0.04"/></geometry>
    </collision>
    <collision name="RF_shank_bar">
      <origin xyz="0.0575 -0.02 0"/>
      <geometry><box size="0.115 0.04 0.0675"/></geometry>
    </collision>
    <collision name="RF_shin">
      <origin xyz="0.08795 -0.01305 -0.169"/>
      <geometry><cylinder radius="0.0175" length="0.2825"/></geometry>
    </collision>
  </link>
  <joint name="RF_shank_to_foot" type="fixed">
    <parent link="RF_SHANK"/>
    <child link="RF_FOOT"/>
    <origin xyz="0.08795 -0.01305 -0.31547"/>
  </joint>
  <link name="RF_FOOT">
    <visual>
      <origin xyz="0 0 0"/>
      <geometry><sphere radius="0.03"/></geometry>
      <material name="grey"/>
    </visual>
    <collision name="RF_foot">
      <origin xyz="0 0 0"/>
      <geometry><sphere radius="0.03"/></geometry>
    </collision>
  </link>

  <!-- LH leg -->
  <joint name="LH_HAA" type="revolute">
    <parent link="base"/>
    <child link="LH_HIP"/>
    <origin xyz="-0.2999 0.104 0"/>
    <axis xyz="1 0 0"/>
    <limit lower="-0.72" upper="0.49" effort="80" velocity="7.5"/>
  </joint>
  <link name="LH_HIP">
    <inertial>
      <origin xyz="-0.0567 0.0174 -0.0005"/>
      <mass value="2.781"/>
      <inertia ixx="0.0033" iyy="0.00494" izz="0.00583" ixy="0" ixz="0" iyz="0.00014"/>
    </inertial>
    <visual>
      <origin xyz="-0.0599 0.0138 0" rpy="1.57079632679 0 0"/>
      <geometry><cylinder radius="0.05" length="0.14"/></geometry>
      <material name="grey"/>
    </visual>
    <collision name="LH_hip_drive">
      <origin xyz="-0.0599 0.0138 0" rpy="1.57079632679 0 0"/>
      <geometry><cylinder radius="0.05" length="0.14"/></geometry>
    </collision>
  </link>
  <joint name="LH_HFE" type="revolute">
    <parent link="LH_HIP"/>
    <child link="LH_THIGH"/>
    <origin xyz="-0.0599 0.08381 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.2" upper="1" effort="80" velocity="7.5"/>
  </joint>
  <link name="LH_THIGH">
    <inertial>
      <origin xyz="0 0.0308 -0.2457"/>
      <mass value="3.071"/>
      <inertia ixx="0.0299" iyy="0.02956" izz="0.00486" ixy="0" ixz="0" iyz="0.00414"/>
    </inertial>
    <visual>
      <origin xyz="0 0.04 0" rpy="1.57079632679 0 0"/>
      <geometry><cylinder radius="0.065" length="0.08"/></geometry>
      <material name="dark"/>
    </visual>
    <visual>
      <origin xyz="0 0.03 -0.1413"/>
      <geometry><box size="0.075 0.06 0.283"/></geometry>
      <material name="dark"/>
    </visual>
    <visual>
      <origin xyz="0 0.0303 -0.285" rpy="1.57079632679 0 0"/>
      <geometry><cylinder radius="0.05" length="0.14"/></geometry>
      <material name="grey"/>
    </visual>
    <collision name="LH_thigh_top">
      <origin xyz="0 0.04 0" rpy="1.57079632679 0 0"/>
      <geometry><cylinder radius="0.065" length="0.08"/></geometry>
    </collision>
    <collision name="LH_thigh_bar">
      <origin xyz="0 0.03 -0.1413"/>
      <geometry><box size="0.075 0.06 0.283"/></geometry>
    </collision>
    <collision name="LH_knee_drive">
      <origin xyz="0 0.0303 -0.285" rpy="1.57079632679 0 0"/>
      <geometry><cylinder radius="0.05" length="0.14"/></geometry>
    </collision>
  </link>
  <joint name="LH_KFE" type="revolute">
    <parent link="LH_THIGH"/>
    <child link="LH_SHANK"/>
    <origin xyz="0 0.1003 -0.285"/>
    <axis xyz="0 1 0"/>
    <limit lower="0" upper="2.5" effort="80" velocity="7.5"/>
  </joint>
  <link name="LH_SHANK">
    <inertial>
      <origin xyz="-0.0613 0.0055 -0.0807"/>
      <mass value="0.5884"/>
      <inertia ixx="0.00881" iyy="0.01016" izz="0.00155" ixy="-5e-05" ixz="-0.00182" iyz="-2e-05"/>
    </inertial>
    <visual>
      <origin xyz="0 0.02 0" rpy="1.57079632679 0 0"/>
      <geometry><cylinder radius="0.06" length="0.04"/></geometry>
      <material name="dark"/>
    </visual>
    <visual>
      <origin xyz="-0.0575 0.02 0"/>
      <geometry><box size="0.115 0.04 0.0675"/></geometry>
      <material name="dark"/>
    </visual>
    <visual>
      <origin xyz="-0.08795 0.01305 -0.169"/>
      <geometry><cylinder radius="0.0175" length="0.2825"/></geometry>
      <material name="dark"/>
    </visual>
    <collision name="LH_knee">
      <origin xyz="0 0.02 0" rpy="1.57079632679 0 0"/>
      <geometry><cylinder radius="0.06" length="0.04"/></geometry>
    </collision>
    <collision name="LH_shank_bar">
      <origin xyz="-0.0575 0.02 0"/>
      <geometry><box size="0.115 0.04 0.0675"/></geometry>
    </collision>
    <collision name="LH_shin">
      <origin xyz="-0.08795 0.01305 -0.169"/>
      <geometry><cylinder radius="0.0175" length="0.2825"/></geometry>
    </collision>
  </link>
  <joint name="LH_shank_to_foot" type="fixed">
    <parent link="LH_SHANK"/>
    <child link="LH_FOOT"/>
    <origin xyz="-0.08795 0.01305 -0.31547"/>
  </joint>
  <link name="LH_FOOT">
    <visual>
      <origin xyz="0 0 0"/>
      <geometry><sphere radius="0.03"/></geometry>
      <material name="grey"/>
    </visual>
    <collision name="LH_foot">
      <origin xyz="0 0 0"/>
      <geometry><sphere radius="0.03"/></geometry>
    </collision>
  </link>

  <!-- RH leg -->
  <joint name="RH_HAA" type="revolute">
    <parent link="base"/>
    <child link="RH_HIP"/>
    <origin xyz="-0.2999 -0.104 0"/>
    <axis xyz="1 0 0"/>
    <limit lower="-0.49" upper="0.72" effort="80" velocity="7.5"/>
  </joint>
  <link name="RH_HIP">
    <inertial>
      <origin xyz="-0.0567 -0.0174 -0.0005"/>
      <mass value="2.781"/>
      <inertia ixx="0.0033" iyy="0.00494" izz="0.00583" ixy="0" ixz="0" iyz="-0.00014"/>
    </inertial>
    <visual>
      <origin xyz="-0.0599 -0.0138 0" rpy="1.57079632679 0 0"/>
      <geometry><cylinder radius="0.05" length="0.14"/></geometry>
      <material name="grey"/>
    </visual>
    <collision name="RH_hip_drive">
      <origin xyz="-0.0599 -0.0138 0" rpy="1.57079632679 0 0"/>
      <geometry><cylinder radius="0.05" length="0.14"/></geometry>
    </collision>
  </link>
  <joint name="RH_HFE" type="revolute">
    <parent link="RH_HIP"/>
    <child link="RH_THIGH"/>
    <origin xyz="-0.0599 -0.08381 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.2" upper="1" effort="80" velocity="7.5"/>
  </joint>
  <link name="RH_THIGH">
    <inertial>
      <origin xyz="0 -0.0308 -0.2457"/>
      <mass value="3.071"/>
      <inertia ixx="0.0299" iyy="0.02956" izz="0.00486" ixy="0" ixz="0" iyz="-0.00414"/>
    </inertial>
    <visual>
      <origin xyz="0 -0.04 0" rpy="1.57079632679 0 0"/>
      <geometry><cylinder radius="0.065" length="0.08"/></geometry>
      <material name="dark"/>
    </visual>
    <visual>
      <origin xyz="0 -0.03 -0.1413"/>
      <geometry><box size="0.075 0.06 0.283"/></geometry>
      <material name="dark"/>
    </visual>
    <visual>
      <origin xyz="0 -0.0303 -0.285" rpy="1.57079632679 0 0"/>
      <geometry><cylinder radius="0.05" length="0.14"/></geometry>
      <material name="grey"/>
    </visual>
    <collision name="RH_thigh_top">
      <origin xyz="0 -0.04 0" rpy="1.57079632679 0 0"/>
      <geometry><cylinder radius="0.065" length="0.08"/></geometry>
    </collision>
    <collision name="RH_thigh_bar">
      <origin xyz="0 -0.03 -0.1413"/>
      <geometry><box size="0.075 0.06 0.283"/></geometry>
    </collision>
    <collision name="RH_knee_drive">
      <origin xyz="0 -0.0303 -0.285" rpy="1.57079632679 0 0"/>
      <geometry><cylinder radius="0.05" length="0.14"/></geometry>
    </collision>
  </link>
  <joint name="RH_KFE" type="revolute">
    <parent link="RH_THIGH"/>
    <child link="RH_SHANK"/>
    <origin xyz="0 -0.1003 -0.285"/>
    <axis xyz="0 1 0"/>
    <limit lower="0" upper="2.5" effort="80" velocity="7.5"/>
  </joint>
  <link name="RH_SHANK">
    <inertial>
      <origin xyz="-0.0613 -0.0055 -0.0807"/>
      <mass value="0.5884"/>
      <inertia ixx="0.00881" iyy="0.01016" izz="0.00155" ixy="5e-05" ixz="-0.00182" iyz="2e-05"/>
    </inertial>
    <visual>
      <origin xyz="0 -0.02 0" rpy="1.57079632679 0 0"/>
      <geometry><cylinder radius="0.06" length="0.04"/></geometry>
      <material name="dark"/>
    </visual>
    <visual>
      <origin xyz="-0.0575 -0.02 0"/>
      <geometry><box size="0.115 0.04 0.0675"/></geometry>
      <material name="dark"/>
    </visual>
    <visual>
      <origin xyz="-0.08795 -0.01305 -0.169"/>
      <geometry><cylinder radius="0.0175" length="0.2825"/></geometry>
      <material name="dark"/>
    </visual>
    <collision name="RH_knee">
      <origin xyz="0 -0.02 0" rpy="1.57079632679 0 0"/>
      <geometry><cylinder radius="0.06" length="0.04"/></geometry>
    </collision>
    <collision name="RH_shank_bar">
      <origin xyz="-0.0575 -0.02 0"/>
      <geometry><box size="0.115 0.04 0.0675"/></geometry>
    </collision>
    <collision name="RH_shin">
      <origin xyz="-0.08795 -0.01305 -0.169"/>
      <geometry><cylinder radius="0.0175" length="0.2825"/></geometry>
    </collision>
  </link>
  <joint name="RH_shank_to_foot" type="fixed">
    <parent link="RH_SHANK"/>
    <child link="RH_FOOT"/>
    <origin xyz="-0.08795 -0.01305 -0.31547"/>
  </joint>
  <link name="RH_FOOT">
    <visual>
      <origin xyz="0 0 0"/>
      <geometry><sphere radius="0.03"/></geometry>
      <material name="grey"/>
    </visual>
    <collision name="RH_foot">
      <origin xyz="0 0 0"/>
      <geometry><sphere radius="0.03"/></geometry>
    </collision>
  </link>

  <!-- arm -->
  <joint name="base_to_arm" type="fixed">
    <parent link="base"/>
    <child link="arm_base"/>
    <origin xyz="0.15 0 0.2"/>
  </joint>
  <link name="arm_base">
    <inertial>
      <origin xyz="0 -0.0003 -0.0367"/>
      <mass value="1.894"/>
      <inertia ixx="0.00277" iyy="0.0029" izz="0.00314" ixy="0" ixz="0" iyz="3e-05"/>
    </inertial>
    <visual>
      <origin xyz="0 0 -0.055"/>
      <geometry><cylinder radius="0.06" length="0.11"/></geometry>
      <material name="dark"/>
    </visual>
    <visual>
      <origin xyz="0 0 0.01"/>
      <geometry><cylinder radius="0.045" length="0.03"/></geometry>
      <material name="grey"/>
    </visual>
    <collision name="mount">
      <origin xyz="0 0 -0.055"/>
      <geometry><cylinder radius="0.06" length="0.11"/></geometry>
    </collision>
  </link>
  <joint name="shoulder_rotation" type="revolute">
    <parent link="arm_base"/>
    <child link="shoulder"/>
    <origin xyz="0 0 0.06"/>
    <axis xyz="0 0 1"/>
    <limit lower="-4.71" upper="4.71" effort="60" velocity="10"/>
  </joint>
  <link name="shoulder">
    <inertial>
      <origin xyz="0 0 -0.0017"/>
      <mass value="2.644"/>
      <inertia ixx="0.0103" iyy="0.00302" izz="0.0101" ixy="-5e-05" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="1.57079632679 0 0"/>
      <geometry><cylinder radius="0.05" length="0.24"/></geometry>
      <material name="grey"/>
    </visual>
    <collision name="shoulder">
      <origin xyz="0 0 0" rpy="1.57079632679 0 0"/>
      <geometry><cylinder radius="0.05" length="0.24"/></geometry>
    </collision>
  </link>
  <joint name="shoulder_flexion" type="revolute">
    <parent link="shoulder"/>
    <child link="upperarm"/>
    <origin xyz="0 0 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-1.87" upper="1.87" effort="60" velocity="10"/>
  </joint>
  <link name="upperarm">
    <inertial>
      <origin xyz="0 0.0003 0.2111"/>
      <mass value="1.394"/>
      <inertia ixx="0.04609" iyy="0.04628" izz="0.00116" ixy="0" ixz="0" iyz="0.00014"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.265"/>
      <geometry><cylinder radius="0.05" length="0.37"/></geometry>
      <material name="white"/>
    </visual>
    <visual>
      <origin xyz="0 0 0.04"/>
      <geometry><cylinder radius="0.04" length="0.08"/></geometry>
      <material name="dark"/>
    </visual>
    <collision name="upper_arm">
      <origin xyz="0 0 0.265"/>
      <geometry><cylinder radius="0.05" length="0.37"/></geometry>
    </collision>
  </link>
  <joint name="elbow_flexion" type="revolute">
    <parent link="upperarm"/>
    <child link="elbow"/>
    <origin xyz="0 0 0.412"/>
    <axis xyz="0 1 0"/>
    <limit lower="-0.05" upper="2.8" effort="60" velocity="10"/>
  </joint>
  <link name="elbow">
    <inertial>
      <origin xyz="-0.0848 -0.0006 0.0068"/>
      <mass value="1.1"/>
      <inertia ixx="0.00072" iyy="0.00113" izz="0.00138" ixy="-1e-05" ixz="-4e-05" iyz="1e-05"/>
    </inertial>
    <visual>
      <origin xyz="-0.092 0 0.0275"/>
      <geometry><cylinder radius="0.047" length="0.145"/></geometry>
      <material name="grey"/>
    </visual>
    <visual>
      <origin xyz="-0.046 0 0"/>
      <geometry><box size="0.092 0.06 0.04"/></geometry>
      <material name="dark"/>
    </visual>
    <collision name="elbow">
      <origin xyz="-0.092 0 0.0275"/>
      <geometry><cylinder radius="0.047" length="0.145"/></geometry>
    </collision>
  </link>
  <joint name="forearm_rotation" type="revolute">
    <parent link="elbow"/>
    <child link="forearm"/>
    <origin xyz="-0.092 0 0.0325"/>
    <axis xyz="0 0 1"/>
    <limit lower="-4.71" upper="4.71" effort="30" velocity="10"/>
  </joint>
  <link name="forearm">
    <inertial>
      <origin xyz="0 0 0.3326"/>
      <mass value="0.642"/>
      <inertia ixx="0.01744" iyy="0.01744" izz="0.00659" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.2475"/>
      <geometry><cylinder radius="0.035" length="0.36"/></geometry>
      <material name="white"/>
    </visual>
    <collision name="tube">
      <origin xyz="0 0 0.2475"/>
      <geometry><cylinder radius="0.035" length="0.36"/></geometry>
    </collision>
  </link>
  <joint name="forearm_to_hand" type="fixed">
    <parent link="forearm"/>
    <child link="hand"/>
    <origin xyz="0 0 0.4675"/>
  </joint>
  <link name="hand">
    <visual>
      <origin xyz="0 0 0"/>
      <geometry><sphere radius="0.04"/></geometry>
      <material name="blue"/>
    </visual>
    <collision name="hand">
      <origin xyz="0 0 0"/>
      <geometry><sphere radius="0.04"/></geometry>
    </collision>
  </link>
</robot>
