"""What can be wrong with the readings, as bits that kernels and Python pass to each other."""

# Those that the kernels find in the values.
(
    JOINTS_IMPOSSIBLE,  # not finite, or far outside the URDF's range
    JOINTS_JUMPED,
    JOINTS_FROZEN,
    SPEEDS_WRONG,
    LOADS_MISSING,  # the torques show no weight on a robot that stands
    IMU_FROZEN,
    IMU_MISALIGNED,  # its parts agree with each other, but not with the robot
    ORIENTATION_WRONG,
    GYROSCOPE_WRONG,
    ACCELEROMETER_WRONG,
    ODOMETRY_IMPOSSIBLE,
    ODOMETRY_FROZEN,
    ODOMETRY_TILTED,
    ODOMETRY_DRIFTS,  # it moves otherwise than the legs and the IMU
    ODOMETRY_JUMPED,
    TWIST_WRONG,
    FEET_WRONG,
    NO_VERTICAL,  # nothing but the feet tells which way is up
) = (1 << bit for bit in range(18))

# Those of the messages' arrival, stamps and frames.
(
    JOINTS_GAPS,
    JOINTS_SILENT,
    JOINTS_LATE,
    JOINTS_RESTAMPED,
    JOINTS_LOST,  # unusable for longer than they can be predicted
    IMU_SILENT,
    IMU_LATE,
    IMU_RESTAMPED,
    IMU_UNPLACED,  # its frame is not fixed to the base
    IMU_OVERTURNED,  # it has the robot on its back, and nothing else has a say
    ODOMETRY_SILENT,
    ODOMETRY_LATE,
    ODOMETRY_RESTAMPED,
    FEET_SILENT,
    NO_FRAME,  # odometry has not placed the robot yet
) = (1 << bit for bit in range(32, 47))

OF_STREAMS = -1 << 32
JOINTS_UNUSABLE = JOINTS_IMPOSSIBLE | JOINTS_JUMPED | JOINTS_FROZEN
