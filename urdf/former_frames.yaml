# The sensors' links of anymal_c_dynaarm.urdf as release 2527e31 had them. Its bags and robot files
# are in these frames. See docs/robot.md.
recognised_by: [arm_base, upperarm]
frames:
  lidar: {link: base, position: [-0.364, 0, 0.1422]}
  imu: {link: base, position: [0.2488, 0.00835, 0.04628]}
  front_camera: {link: base, position: [0.4616, 0, -0.0292], rpy: [-2.094395, 0, -1.570796]}
  rear_camera: {link: base, position: [-0.4616, 0, -0.0292], rpy: [-2.094395, 0, 1.570796]}
  left_camera: {link: base, position: [0, 0.0765, 0.029], rpy: [-2.094395, 0, 0]}
  right_camera: {link: base, position: [0, -0.0765, 0.029], rpy: [-2.094395, 0, 3.141593]}
successors:
  imu: imu_link
  front_camera: depth_camera_front_depth_optical_frame
  rear_camera: depth_camera_rear_depth_optical_frame
  left_camera: depth_camera_left_depth_optical_frame
  right_camera: depth_camera_right_depth_optical_frame
