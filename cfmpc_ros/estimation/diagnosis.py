"""Names the cause behind each input's symptoms, and its cure."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.signals import RobotState
from cfmpc_ros.estimation import symptoms as s
from cfmpc_ros.estimation.inputs import Stream
from cfmpc_ros.estimation.parts import Parts
from cfmpc_ros.robot.layout import GRAVITY
from cfmpc_ros.robot.model import RobotModel

Explanation = tuple[str, str]  # a cause and its cure
SOUND = ("", "")
_ALIKE = 0.15  # [rad] between two attitudes that count as the same
_ONE_CLOCK = "Stamp every message with its time of measurement, on one clock."


class Evidence(NamedTuple):
    robot: RobotModel
    parts: Parts
    state: RobotState | None  # the newest estimate
    refusal: str  # why the odometry's last message could not be read


def of_joints(symptoms: int, stream: Stream, evidence: Evidence) -> Explanation:
    joints, robot = evidence.parts.joints, evidence.robot
    culprit = int(joints.memory["culprit"][0])
    name = robot.joint_names[culprit]
    if symptoms & s.JOINTS_IMPOSSIBLE:
        if not np.isfinite(stream.reading.positions).all():
            return "the joint states have positions that are not finite", "Check the driver."
        cause = f"the joint states put {name} far outside its range"
        if np.abs(stream.reading.positions).max() > 2 * math.tau:
            return cause, "Send radians, not degrees or encoder counts."
        return cause, "Give each joint the zero and the sign that the URDF has."
    if symptoms & s.JOINTS_FROZEN:
        what = "the joint states are" if culprit < 0 else f"the joint state of {name} is"
        return f"{what} frozen", "Check the driver's link to the drives: it repeats old values."
    if symptoms & s.JOINTS_JUMPED:
        return f"the joint state of {name} has jumped", "Check its encoder, its zero and its sign."
    if symptoms & s.JOINTS_SILENT:
        return "there are no joint states", "Check the driver, and the link to it."
    if symptoms & (s.JOINTS_LATE | s.JOINTS_RESTAMPED):
        return _explain_stamps("the joint states'", stream)
    if symptoms & s.JOINTS_GAPS:
        return "the joint states have gaps", "Check the link to the driver, and its priority."
    if symptoms & s.SPEEDS_WRONG:
        cause = "the joint states' velocities do not match their positions"
        return cause, "Send them in rad/s, with the positions' signs, or leave them out."
    if symptoms & s.LOADS_MISSING and stream.reading.efforts is not None:
        cause = "the joint states' efforts show no load on the feet"
        return cause, "Send them in N m, with the positions' signs, or leave them out."
    return SOUND


def of_imu(symptoms: int, stream: Stream, evidence: Evidence) -> Explanation:
    link = evidence.robot.config.imu or evidence.robot.base_link
    if symptoms & s.IMU_SILENT:
        return "there is no IMU reading", "Check its driver, and the topic imu."
    if symptoms & s.IMU_UNPLACED:
        cause = f"the IMU's frame {stream.reading.frame!r} is no link that is fixed to the base"
        return cause, f"Send it in the frame {link!r}, or add its own link to the URDF."
    if symptoms & s.IMU_LATE:
        return _explain_stamps("the IMU's", stream)
    if symptoms & s.IMU_FROZEN:
        return "the IMU's readings are frozen", "Check its driver: it repeats old values."
    frame = stream.reading.frame if stream.reading else ""
    mounting = f"Give the link {frame or link!r} its true rpy in the URDF."
    if symptoms & s.IMU_OVERTURNED:
        cause = "the IMU says that the robot has fallen over, or else the IMU is upside down"
        return cause, f"If it has, put it on its belly. {mounting}"
    if symptoms & s.IMU_MISALIGNED:
        is_inverted = _imu_tilt(stream.reading.orientation, evidence) > math.pi - 3 * _ALIKE
        how = "upside down" if is_inverted else "turned otherwise than the URDF says"
        return f"the IMU is {how}", mounting
    parts = [
        explain(stream, evidence)
        for bit, explain in (
            (s.ORIENTATION_WRONG, _explain_orientation),
            (s.GYROSCOPE_WRONG, _explain_gyroscope),
            (s.ACCELEROMETER_WRONG, _explain_accelerometer),
        )
        if symptoms & bit
    ]
    if parts:
        causes, cures = zip(*parts, strict=True)
        return ", and ".join(causes), " ".join(cures)
    return _explain_stamps("the IMU's", stream) if symptoms & s.IMU_RESTAMPED else SOUND


def of_odometry(symptoms: int, stream: Stream, evidence: Evidence) -> Explanation:
    reading, state = stream.reading, evidence.state
    if symptoms & s.ODOMETRY_SILENT and evidence.refusal:
        return "the odometry is refused", evidence.refusal
    if symptoms & s.ODOMETRY_SILENT:
        cure = "Check the topic odom. For a robot that has none, set estimator.enabled."
        return "there is no odometry", cure
    if symptoms & s.ODOMETRY_LATE:
        return _explain_stamps("the odometry's", stream)
    if symptoms & s.ODOMETRY_IMPOSSIBLE:
        cause = "the odometry's position is not finite, or its quaternion is not of unit length"
        return cause, "Check its source."
    if symptoms & s.ODOMETRY_TILTED:
        if state and _is_wxyz(reading.orientation, Rotation.identity(), state):
            return "the odometry's quaternion has w first", "Send it as x, y, z, w."
        cause = "the odometry is tilted otherwise than the robot"
        return cause, "Send the pose of the base itself, in a frame whose z points up."
    if symptoms & s.ODOMETRY_FROZEN:
        return "the odometry is frozen", "Check its source: it repeats an old pose."
    if symptoms & s.ODOMETRY_JUMPED:
        cure = "Send odometry that is continuous, and leave corrections to the frame map."
        return "the odometry has jumped", cure
    if symptoms & s.ODOMETRY_DRIFTS:
        cause = "the odometry moves otherwise than the legs and the IMU"
        return cause, "Send the pose of the base itself, in metres, and check that it is not lost."
    if symptoms & s.TWIST_WRONG:
        if not np.any(reading.linear_velocity):
            return "the odometry's twist is zero while it moves", "Fill it in, in the base's frame."
        cause = "the odometry's twist does not match its motion"
        return cause, "Send it in m/s in the base's own frame, and not in the world's frame."
    return _explain_stamps("the odometry's", stream) if symptoms & s.ODOMETRY_RESTAMPED else SOUND


def of_feet(symptoms: int, stream: Stream, _: Evidence) -> Explanation:
    if symptoms & s.FEET_WRONG:
        cause = "the foot forces do not match the loads on the legs"
        return cause, "Send each foot's load in newtons, or leave the topic foot_forces out."
    if symptoms & s.FEET_SILENT:
        return "there are no foot forces on time", "Check their driver, and their stamps."
    return SOUND


def _explain_stamps(whose: str, stream: Stream) -> Explanation:
    if not (stream.is_late or stream.is_restamped):
        return f"{whose} stamps were off for a moment", _ONE_CLOCK
    if not stream.reading.time or (stream.is_restamped and not stream.is_ahead):
        return f"{whose} stamps are zero or stand still", _ONE_CLOCK
    offset = f"about {float(f'{abs(stream.lag):.1g}'):g} s"
    if stream.is_ahead:
        return f"{whose} clock is {offset} ahead", _ONE_CLOCK
    return f"{whose} stamps are {offset} late", f"{_ONE_CLOCK} Look for a delay on the way."


def _explain_orientation(stream: Stream, evidence: Evidence) -> Explanation:
    given, imu = stream.reading.orientation, evidence.parts.imu[0]
    if imu["is_constant"] or not 0.9 < math.hypot(*given.tolist()) < 1.1:
        cause = "the IMU's orientation is constant or missing"
        return cause, "Have its driver, or a filter such as imu_filter_madgwick, fill it in."
    if evidence.state and _is_wxyz(given, Rotation.from_quat(imu["mount"]), evidence.state):
        return "the IMU's quaternion has w first", "Send it as x, y, z, w."
    cause = "the IMU's orientation does not match its gyroscope and accelerometer"
    return cause, "Send it as x, y, z, w, from the IMU's frame to a world whose z points up."


def _explain_gyroscope(*_: object) -> Explanation:
    cause = "the IMU's angular velocity does not match the robot's motion"
    return cause, "Send it in rad/s, along the IMU's own axes."


def _explain_accelerometer(stream: Stream, evidence: Evidence) -> Explanation:
    if not np.abs(stream.reading.linear_acceleration).max() < 50 * GRAVITY:
        return "the IMU has sent an impossible acceleration", "Check its driver and its cable."
    mean = evidence.parts.imu[0]["mean_force"]
    size = math.hypot(*mean.tolist())
    if 0.6 < size < 1.5:
        return "the IMU's acceleration is in g", f"Multiply it by {GRAVITY:g}, to send m/s²."
    cure = f"Send it in m/s² along the IMU's own axes, with +{GRAVITY:g} upwards at rest."
    if size < 0.3 * GRAVITY:
        return "the IMU's acceleration lacks gravity", cure
    return "the IMU's acceleration does not match the robot's motion", cure


def _imu_tilt(orientation: Floats, evidence: Evidence) -> float:
    mount = Rotation.from_quat(evidence.parts.imu[0]["mount"])
    return _tilt_from(orientation, mount, evidence.state) if evidence.state else 0.0


def _is_wxyz(given: Floats, mount: Rotation, state: RobotState) -> bool:
    reordered = _tilt_from(np.roll(given, -1), mount, state)
    return reordered < min(_ALIKE, _tilt_from(given, mount, state) / 2)


def _tilt_from(orientation: Floats, mount: Rotation, state: RobotState) -> float:
    """The angle [rad] between the way up by a sensor's quaternion, and by the estimate."""
    if not 0.5 < math.hypot(*orientation.tolist()) < 2.0:
        return math.nan
    own = mount.apply(Rotation.from_quat(orientation).as_matrix()[2])
    return math.acos(np.clip(own @ Rotation.from_quat(state.orientation).as_matrix()[2], -1, 1))
