"""Odometry from the IMU and the legs."""

import math

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Bools, Floats
from cfmpc_ros.core.readings import FootLoads, ImuReading, JointReading, Odometry
from cfmpc_ros.estimation.filter import (
    FIRST_FOOT,
    POSITION,
    ROWS,
    VELOCITY,
    Belief,
    Legs,
    correct,
    predict,
)
from cfmpc_ros.estimation.legs import read_legs
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.layout import FOOT_COUNT, GRAVITY
from cfmpc_ros.robot.model import RobotModel

_SETTLING = 0.03  # [s] for which a foot that has landed may still bounce and slide
_LONGEST_FLIGHT = 0.1  # [s] with no load on any foot
_FREE_FOOT = 10.0  # [m²/s] lets a foot in the air go wherever its leg puts it
_RESTING_FOOT = 1e-3  # [m²/s] with no gait to go by, as when the robot lies on its belly
_FIRST_VARIANCE = 1e-4  # [m², m²/s²]
_LONGEST_STEP = 0.02  # [s] that one reading of the accelerometer is trusted for
_GRAVITY = np.array([0.0, 0.0, -GRAVITY])


class Estimator:
    """Roll and pitch are the IMU's own, and so are changes in yaw.

    Unless it is `place`d, it begins at `estimator.start`, with the lowest foot on z = 0.
    """

    def __init__(self, robot: RobotModel) -> None:
        self._robot, self._model = robot, CentroidalModel(robot)
        _, placement = robot.attachment(robot.config.imu or robot.base_link)
        self._imu_to_base, self._lever = placement[:3, :3], placement[:3, 3]
        self._belief = Belief(np.zeros((ROWS, 3)), np.zeros((ROWS, ROWS)))
        self._noises, self._scratch = np.zeros(ROWS), np.empty(ROWS)
        self._heading = np.eye(3)  # from the IMU's own world to ours
        self._time, self._landed_at = math.nan, np.full(FOOT_COUNT, -math.inf)
        self._loaded_at = math.nan
        self._start: tuple[Odometry, ImuReading] | None = None

    def place(self, base: Odometry, imu: ImuReading) -> None:
        """Makes the next `update` go on from this state, at which the IMU read so."""
        self._start, self._time = (base, imu), math.nan

    def update(
        self, joints: JointReading, imu: ImuReading, feet: FootLoads | None, stance: Bools | None
    ) -> Odometry:
        """`stance` is the feet that the gait has on the ground, if there is a gait."""
        is_first = math.isnan(self._time)
        if is_first:
            self._turn_to_start(imu)
        rotation = self._heading @ self._base_rotation(imu)
        spin = self._imu_to_base @ imu.angular_velocity
        legs = self._read_legs(joints, rotation, spin)
        if is_first:
            self._begin(joints.time, rotation, legs)
        dt = min(max(joints.time - self._time, 0.0), _LONGEST_STEP)
        self._time = joints.time
        loads = feet.forces if feet else None if joints.efforts is None else legs.loads
        self._weigh_feet(loads, stance, trusts_loads=feet is not None)
        acceleration = rotation @ (self._imu_to_base @ imu.linear_acceleration) + _GRAVITY
        predict(self._belief, dt, acceleration, legs.rolling, self._noises)
        variance = self._robot.config.estimator.foot_noise**2
        correct(self._belief, legs.offsets, variance, self._scratch)
        mean = self._belief.mean
        return Odometry(
            joints.time,
            mean[POSITION] - rotation @ self._lever,
            pin.Quaternion(rotation).coeffs().copy(),
            mean[VELOCITY] @ rotation - pin.skew(spin) @ self._lever,
            spin,
        )

    def _base_rotation(self, imu: ImuReading) -> Floats:
        return np.asarray(_matrix(imu.orientation) @ self._imu_to_base.T)

    def _turn_to_start(self, imu: ImuReading) -> None:
        wanted = self._robot.config.estimator.start[2]
        if self._start:
            base, imu = self._start
            wanted = pin.rpy.matrixToRpy(_matrix(base.orientation))[2]
        own = pin.rpy.matrixToRpy(self._base_rotation(imu))[2]
        self._heading = pin.rpy.rpyToMatrix(0.0, 0.0, wanted - own)

    def _begin(self, time: float, rotation: Floats, legs: Legs) -> None:
        mean, covariance = self._belief
        mean[POSITION], mean[VELOCITY] = rotation @ self._lever, 0.0
        if self._start:
            base, _ = self._start
            velocity = rotation @ base.linear_velocity
            mean[POSITION] += base.position + velocity * min(time - base.time, _LONGEST_STEP)
            mean[VELOCITY] = velocity + rotation @ np.cross(base.angular_velocity, self._lever)
        else:
            mean[POSITION, :2] += self._robot.config.estimator.start[:2]
            mean[POSITION, 2] = self._robot.foot_radius - legs.offsets[:, 2].min()
        mean[FIRST_FOOT:] = mean[POSITION] + legs.offsets
        covariance[:] = _FIRST_VARIANCE * np.diag(np.arange(ROWS) != POSITION)
        self._time = self._loaded_at = time
        self._landed_at[:] = -math.inf

    def _read_legs(self, joints: JointReading, rotation: Floats, spin: Floats) -> Legs:
        angles = pin.rpy.matrixToRpy(rotation)[::-1]
        state = np.concatenate((np.zeros(6), -rotation @ self._lever, angles, joints.positions))
        torques = np.zeros(len(joints.positions)) if joints.efforts is None else joints.efforts
        motion = (rotation @ spin, joints.velocities, torques)
        kinematics = self._model.kinematics(state[None])
        return read_legs(kinematics, self._model.feet, motion, self._robot.foot_radius)

    def _weigh_feet(
        self, loads: Floats | None, stance: Bools | None, *, trusts_loads: bool
    ) -> None:
        """Torques also speed a swinging leg up, so they count only where the gait agrees."""
        settings = self._robot.config.estimator
        self._noises[VELOCITY] = settings.acceleration_noise**2
        if stance is None:
            self._noises[FIRST_FOOT:] = _RESTING_FOOT
            return
        is_down = stance | trusts_loads
        if loads is not None:
            is_down &= loads > settings.contact_load * self._robot.mass * GRAVITY
            self._loaded_at = self._time if is_down.any() else self._loaded_at
            if self._time - self._loaded_at > _LONGEST_FLIGHT:  # the torques or sensors are dead
                is_down = stance
        self._landed_at[~is_down] = self._time
        is_settled = self._landed_at < self._time - _SETTLING
        self._noises[FIRST_FOOT:] = np.where(is_settled, settings.foot_slip**2, _FREE_FOOT)


def _matrix(xyzw: Floats) -> Floats:
    return np.asarray(pin.Quaternion(xyzw).normalized().matrix())
