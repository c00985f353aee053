"""From the robot's states to readings, and from joint commands to the motors'. It knows no ROS."""

import math

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.errors import InputError, suggest
from cfmpc_ros.core.readings import FootLoads, ImuReading, JointReading, Readings
from cfmpc_ros.core.signals import JointCommand
from cfmpc_ros.hardware.unitree.clock import StateClock
from cfmpc_ros.hardware.unitree.feet import FootSensors
from cfmpc_ros.hardware.unitree.protocol import KNEES, MOTORS, LowState, MotorCommand
from cfmpc_ros.robot.layout import GRAVITY
from cfmpc_ros.robot.model import RobotModel

_SOONEST = 0.6  # of a period of `wbc.rate`; a state that follows sooner is left out
_OLDEST_COMMAND = 0.25  # [s] by which a command's stamp may differ from the present
_LARGEST = float(np.finfo(np.float32).max)
_LEGS = (1, 0, 3, 2)  # the protocol's leg for each of `RobotModel.feet`, and the other way round


class Translator:
    """Its joints are those of `unitree.joints`, in that order. Any others need their own driver."""

    def __init__(self, robot: RobotModel) -> None:
        config = robot.config
        self.joint_names = config.unitree.joints
        places = _motor_places(robot)
        self.other_joints = [name for name in robot.joint_names if name not in self.joint_names]
        self.set_gains(robot.kp[places], robot.kd[places])
        self._limits: Floats = robot.effort_limits[places]
        self._imu_link, self._soonest = config.imu or robot.base_link, _SOONEST / config.wbc.rate
        self._clock = StateClock()
        self._feet = FootSensors(robot.mass * GRAVITY, robot.standing_height)
        self._stamp, self._lag = -math.inf, 0.0  # of the last state that was passed on

    def set_gains(self, kp: Floats | None, kd: Floats | None) -> None:
        if kp is None or kd is None or not all(0.0 <= gain < _LARGEST for gain in (*kp, *kd)):
            raise InputError("joint_gains: give each joint a kp and a kd, finite and not negative.")
        self.kp: list[float] = kp.tolist()
        self.kd: list[float] = kd.tolist()

    def now(self, time: float) -> float:
        """Returns this computer's `time` on the readings' clock, which a slow simulator delays."""
        return time - self._lag

    def readings(self, state: LowState, arrival: float) -> Readings:
        """Returns none for a state that is a repeat, or comes too soon for the controller."""
        stamp = self._clock.stamp(state, arrival)
        if stamp is None or 0.0 <= (elapsed := stamp - self._stamp) < self._soonest:
            return Readings()
        self._stamp, self._lag = stamp, arrival - stamp
        joints = map(np.array, (state.positions, state.velocities, state.efforts))
        imu = map(np.array, (state.orientation, state.angular_velocity, state.linear_acceleration))
        loads = self._feet.loads(state.feet, state.efforts[KNEES], max(elapsed, 0.0))
        return Readings(
            joints=JointReading(stamp, *joints),
            imu=ImuReading(stamp, self._imu_link, *imu),
            feet=FootLoads(stamp, np.array([loads[leg] for leg in _LEGS])) if loads else None,
        )

    def motor_commands(self, command: JointCommand, time: float) -> list[MotorCommand]:
        """Raises an `InputError` for a command that is not finite, or answers no recent reading."""
        if not abs(command.time - self.now(time)) < _OLDEST_COMMAND:
            raise InputError(
                "joint_commands: its stamp is not that of a recent joint state. Check that the "
                "controller keeps up, and that no bag plays into the robot's namespace."
            )
        zeros = [0.0] * MOTORS
        position, velocity, kp, kd = zeros, zeros, zeros, zeros
        if command.position is not None:
            position, kp = command.position.tolist(), self.kp
        if command.velocity is not None:
            velocity, kd = command.velocity.tolist(), self.kd
        if not np.abs(np.array((position, velocity, command.effort))).max() < _LARGEST:
            raise InputError("joint_commands: it holds a NaN or an infinity. Send finite numbers.")
        effort = command.effort.clip(-self._limits, self._limits).tolist()
        return list(map(MotorCommand, position, velocity, effort, kp, kd))


def _motor_places(robot: RobotModel) -> list[int]:
    """Returns each motor's index among the robot's joints, if they form the protocol's legs."""
    config, names = robot.config, robot.config.unitree.joints
    for name in names:
        if name not in robot.joint_names:
            raise config.fault(
                "unitree.joints",
                f'the robot has no moving joint "{name}". Give the robot file of a Go2 or a B2 '
                f"(docs/unitree.md), or list its joints here. {suggest(name, robot.joint_names)}",
            )
    places = [robot.joint_names.index(name) for name in names]
    if places != [joint for leg in _LEGS for joint in robot.chain(robot.feet[leg])]:
        raise config.fault(
            "unitree.joints",
            "they are not the robot's legs in the protocol's order. List the right front, left "
            "front, right hind and left hind leg, with three joints each from the body outwards.",
        )
    return places
