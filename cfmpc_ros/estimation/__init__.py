"""The robot's one state, from the joints, the IMU and odometry, each checked against the others."""
