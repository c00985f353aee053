"""The robot's one state, and what is wrong with the readings that it is made from."""

import math

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.findings import Finding
from cfmpc_ros.core.readings import FootLoads, ImuReading, JointReading, Odometry, Readings
from cfmpc_ros.core.signals import JointCommand, RobotState
from cfmpc_ros.estimation import symptoms as s
from cfmpc_ros.estimation.attitude import make_attitude
from cfmpc_ros.estimation.contacts import NO_GAIT, make_contacts
from cfmpc_ros.estimation.diagnosis import Evidence
from cfmpc_ros.estimation.filter import make_belief
from cfmpc_ros.estimation.health import Health, Streams
from cfmpc_ros.estimation.history import SPAN, make_history
from cfmpc_ros.estimation.imu import OLDEST_SAMPLE, make_imu, trust_imu_again
from cfmpc_ros.estimation.joints import (
    EFFORTS,
    POSITIONS,
    SPEEDS,
    WANTED_POSITIONS,
    WANTED_SPEEDS,
    make_joints,
)
from cfmpc_ros.estimation.legs import make_legs
from cfmpc_ros.estimation.momentum import make_momentum
from cfmpc_ros.estimation.odometry import make_odometry
from cfmpc_ros.estimation.parts import Parts, Tuning, make_base
from cfmpc_ros.estimation.step import BASE_VALUES, POSE_VALUES, hold, step
from cfmpc_ros.estimation.stream import Stream
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.layout import FOOT_COUNT, GRAVITY
from cfmpc_ros.robot.model import RobotModel

_OLDEST_JOINTS = 0.025  # [s] on arrival
_OVERDUE = 1.5  # of the joint states' period, after which they are predicted
_LEAST_GAP = 0.015  # [s] without them that is worth a warning
_FIRST_FIX = 0.6  # [s] that it waits for each input, before it does without
_LONGEST_REST = 3.0  # [s] at rest, after which even odometry of unknown age holds
_ODOMETRY_PERIOD = 0.019  # [s]
_OVERTURNED = 2.5  # [rad]


class Estimator:
    """It runs on the legs and the IMU, and odometry corrects its place. docs/estimator.md has more.

    With no odometry it begins at `estimator.start`.
    """

    def __init__(self, robot: RobotModel) -> None:
        self._robot, self._model = robot, CentroidalModel(robot)
        self._safety, self._has_odometry = robot.config.safety, not robot.config.estimator.enabled
        self._jumps, self._shift = 0, (0.0, 0.0, 0.0, 0.0)
        x, y, yaw = robot.config.estimator.start
        self._begin(np.array([x, y, robot.config.estimator.start_height, yaw], float))

    def restart(self) -> None:
        """Forgets all readings, whose stamps mean nothing once the clock has gone back.

        It goes on from the place that it has come to.
        """
        start = self._parts.odometry["applied"][0].copy()
        if self.state:
            start[:3] = self.state.position - (0.0, 0.0, self.height * self._robot.standing_height)
            start[3] = pin.rpy.matrixToRpy(pin.Quaternion(self.state.orientation).matrix())[2]
        self._begin(start)

    def _begin(self, start: Floats) -> None:
        """`start` is the x, y and z of the ground under the base, and the base's yaw."""
        robot, period = self._robot, 1.0 / self._robot.config.wbc.rate
        self._parts = parts = _make_parts(robot, self._model, start)
        self._held, self._given = hold(parts), tuple(parts.joints.given)
        self._imu_parts = np.split(parts.imu["given"][0], (4, 7))
        self._odometry_parts = np.split(parts.odometry["given"][0], (3, 7, 10))
        self._frame: str | None = None  # of the IMU's last message
        self._streams = Streams(
            Stream(_OLDEST_JOINTS, period),
            Stream(OLDEST_SAMPLE, period),
            Stream(SPAN),
            Stream(OLDEST_SAMPLE, period),
        )
        self._health, self._symptoms, self._refusal = Health(robot, self._streams), 0, ""
        self._is_imu_placed = self._is_imu_new = self._has_loads = False
        self._odometry_time = self._began_at = math.nan
        self._stepped_at = -math.inf
        self.state: RobotState | None = None  # the newest
        self.motion: Floats = np.empty(0)  # its q and then its v
        self.is_placed = False  # whether the world's frame is settled, so that others may use it
        self.placed_at = -math.inf  # when that frame last changed
        self.blind_for = 0.0  # [s] for which the joints' part of the state has been a prediction
        self.tilt = 0.0  # of the base [rad]
        self.height = 1.0  # of the base over its feet, as a share of the standing height

    @property
    def fault(self) -> str:
        """Why the state is not one to walk on, with the cure, or else nothing."""
        is_waiting = not self.is_placed or self._symptoms & s.NO_VERTICAL
        return self._health.fault or ("it waits for its first readings" if is_waiting else "")

    @property
    def is_silent(self) -> bool:
        """Whether joint states have been missing for over `safety.joint_timeout`."""
        return bool(self._symptoms & s.JOINTS_SILENT)

    @property
    def is_unsteady(self) -> bool:
        """Whether the joints' part of the state is too late or too doubtful to balance on."""
        return bool(self._symptoms & (s.JOINTS_LATE | s.JOINTS_LOST))

    def findings(self) -> list[Finding]:
        """One for each input that it uses. A warning stays for a moment after its cause."""
        return self._health.findings

    def refuse_odometry(self, reason: str) -> None:
        """Notes why a message could not be made a reading."""
        self._refusal = reason

    def trust_again(self) -> None:
        """Withdraws the verdicts that only more motion could overturn."""
        self._parts.joints.faults[:] &= ~s.JOINTS_JUMPED
        trust_imu_again(self._parts.imu[0])

    def update(
        self,
        time: float,
        readings: Readings,
        command: JointCommand | None = None,
        gait: int = NO_GAIT,
        *,
        may_jump: bool = True,
    ) -> RobotState | None:
        """The state, if there is a new one. `readings` may repeat old ones.

        `command` is the last one sent, and `gait` has a bit for each foot that it had on the
        ground. A jump of the odometry is held back unless `may_jump`. Arrays of the wrong size
        raise an `InputError`.
        """
        joints, is_driven = self._streams.joints, False
        if command and command.position is not None and command.velocity is not None:
            self._given[WANTED_POSITIONS][:], is_driven = command.position, True
        self._given[WANTED_SPEEDS][:] = command.velocity if command and is_driven else 0.0
        try:
            taken_at = self._take(time, readings, is_driven)
        except ValueError:
            raise InputError(
                f"readings: give {self._robot.joint_count} numbers for the joints, in the order of "
                "robot.joint_names, 4 for a quaternion or the feet, and 3 for a vector."
            ) from None
        is_overdue = time - joints.came_at > _OVERDUE * joints.period
        state = None
        if taken_at is not None:
            state = self._step(time, taken_at, True, (gait, is_driven, may_jump))
        elif self.state and is_overdue and (is_driven or self._is_imu_new):
            lag = 0.0 if joints.is_late or joints.is_restamped else joints.lag
            state = self._step(time, time - lag, False, (gait, is_driven, may_jump))
        symptoms = self._symptoms & ~s.OF_STREAMS | self._stream_symptoms(time)
        if self.blind_for < _LEAST_GAP:  # a driver may send the same sample twice
            symptoms &= ~s.JOINTS_FROZEN
        if symptoms or self._health.is_ailing:
            evidence = Evidence(self._robot, self._parts, self.state, self._refusal)
            self._health.update(time, symptoms, evidence)
        self._symptoms = symptoms
        return state

    def _take(self, time: float, readings: Readings, is_driven: bool) -> float | None:
        """Hands all that is new to the kernel. Returns when the joints' was taken, if it is."""
        if readings.imu:
            self._take_imu(readings.imu, time)
        # Beside a sound IMU, a robot that is being driven has no use for more odometry than this.
        is_early = is_driven and time - self._streams.odometry.came_at < _ODOMETRY_PERIOD
        is_sound = self._is_imu_new and not self._symptoms
        if readings.odometry and self._has_odometry and not (is_early and is_sound):
            self._take_odometry(readings.odometry, time)
        if readings.feet or self._has_loads:
            self._take_loads(readings.feet, time)
        return self._take_joints(readings.joints, time) if readings.joints else None

    def _take_joints(self, joints: JointReading, time: float) -> float | None:
        taken_at, given = self._streams.joints.take(joints, time), self._given
        if taken_at is not None:
            given[POSITIONS][:], given[SPEEDS][:] = joints.positions, joints.velocities
            given[EFFORTS][:] = 0.0 if joints.efforts is None else joints.efforts
        return taken_at

    def _take_imu(self, imu: ImuReading, time: float) -> None:
        stream = self._streams.imu
        if stream.take(imu, time) is None or stream.is_late:
            return
        if imu.frame != self._frame:
            self._mount_imu(imu.frame)
        if self._is_imu_placed:
            orientation, rate, force = self._imu_parts
            orientation[:], rate[:] = imu.orientation, imu.angular_velocity
            force[:] = imu.linear_acceleration
            self._is_imu_new = True

    def _mount_imu(self, frame: str) -> None:
        robot, imu = self._robot, self._parts.imu
        link, self._frame = frame.lstrip("/") or robot.config.imu or robot.base_link, frame
        self._is_imu_placed = link in robot.links and robot.attachment(link)[0] == 0
        if self._is_imu_placed:
            _, placement = robot.attachment(link)
            imu["mount"] = pin.Quaternion(placement[:3, :3].copy()).coeffs()
            imu["lever"] = placement[:3, 3]

    def _take_odometry(self, odometry: Odometry, time: float) -> None:
        taken_at = self._streams.odometry.take(odometry, time)
        if taken_at is not None:
            position, orientation, linear, angular = self._odometry_parts
            position[:], orientation[:] = odometry.position, odometry.orientation
            linear[:], angular[:] = odometry.linear_velocity, odometry.angular_velocity
            self._odometry_time, self._refusal = taken_at, ""

    def _take_loads(self, feet: FootLoads | None, time: float) -> None:
        stream = self._streams.feet
        if feet and stream.take(feet, time) is not None and not stream.is_late:
            self._parts.sensed[:], self._has_loads = feet.forces, True
        elif stream.is_late or time - stream.came_at > OLDEST_SAMPLE:
            self._parts.sensed[:], self._has_loads = math.nan, False

    def _step(
        self, time: float, taken_at: float, has_joints: bool, now: tuple[int, bool, bool]
    ) -> RobotState | None:
        odometry, (gait, is_driven, may_jump) = self._streams.odometry, now
        least_rest = min(odometry.lag, _LONGEST_REST) if odometry.is_late else 0.0
        holds = odometry.period + self._safety.odometry_timeout
        at, count = max(taken_at, self._stepped_at), self._robot.joint_count
        values = np.empty(BASE_VALUES + 2 * count)
        news = at, has_joints, self._is_imu_new, self._odometry_time, least_rest
        result = step(self._held, news, (gait, is_driven, holds, may_jump), values)
        self._symptoms, self.blind_for, tilt, height, has_jumped = result
        if math.isnan(height):
            return None
        self.tilt, self.height, self._stepped_at = tilt, height, at
        self._is_imu_new, self._odometry_time = False, math.nan
        if has_jumped or not self.is_placed:
            self._settle_frame(time, has_jumped)
        twist, self.motion = POSE_VALUES + count, values
        base = (
            values[:3],
            values[3:POSE_VALUES],
            values[twist : twist + 3],
            values[twist + 3 : -count],
        )
        joints = values[POSE_VALUES:twist], values[-count:]
        self.state = RobotState(at, *base, *joints, self._jumps, self._shift)
        return self.state

    def _settle_frame(self, time: float, has_jumped: bool) -> None:
        """Odometry that comes but is of no use leaves it open, as goals would be misplaced."""
        odometry = self._parts.odometry
        if self.state is None:
            self._began_at = time
        elif has_jumped:
            self.placed_at = time
        if has_jumped and self.is_placed:
            self._jumps, self._shift = self._jumps + 1, _after(self._shift, odometry["jump"][0])
        is_alone = (
            not (self._streams.odometry.reading or self._refusal)
            and time - self._began_at > _FIRST_FIX
        )
        if has_jumped or is_alone or not self._has_odometry:
            self.is_placed, odometry["is_fixed"] = True, True

    def _stream_symptoms(self, time: float) -> int:
        (joints, imu, odometry, feet), safety = self._streams, self._safety
        silence = time - joints.came_at
        symptoms = (
            s.JOINTS_LATE * joints.is_late
            | s.JOINTS_RESTAMPED * joints.is_restamped
            | s.IMU_LATE * imu.is_late
            | s.IMU_RESTAMPED * imu.is_restamped
        )
        if silence > _LEAST_GAP:
            symptoms |= s.JOINTS_SILENT if silence > safety.joint_timeout else s.JOINTS_GAPS
        if self._symptoms & s.JOINTS_UNUSABLE and not (self.state and self._is_riding_through):
            symptoms |= s.JOINTS_LOST
        is_starting = not time - self._began_at > _FIRST_FIX  # so that an input may yet come
        if time - imu.came_at > OLDEST_SAMPLE:
            symptoms |= s.IMU_SILENT * (imu.reading is not None or not is_starting)
        elif not self._is_imu_placed and not imu.is_late:
            symptoms |= s.IMU_UNPLACED
        elif self.tilt > _OVERTURNED and odometry.reading is None:
            symptoms |= s.IMU_OVERTURNED
        if self._has_odometry:
            is_silent = time - odometry.came_at > odometry.period + safety.odometry_timeout
            is_silent &= odometry.reading is not None or not is_starting
            symptoms |= s.ODOMETRY_SILENT * is_silent | s.ODOMETRY_LATE * odometry.is_late
            symptoms |= s.ODOMETRY_RESTAMPED * odometry.is_restamped
            symptoms |= s.NO_FRAME * (self.state is not None and not self.is_placed)
        return symptoms | s.FEET_SILENT * (feet.reading is not None and not self._has_loads)

    @property
    def _is_riding_through(self) -> bool:
        return self.blind_for <= self._safety.joint_timeout


def _make_parts(robot: RobotModel, model: CentroidalModel, start: Floats) -> Parts:
    settings, weight = robot.config.estimator, float(robot.mass * GRAVITY)
    noises = settings.acceleration_noise, settings.foot_noise, settings.foot_slip
    return Parts(
        make_joints(robot),
        make_legs(model, robot.foot_radius),
        make_momentum(model),
        make_belief(),
        make_history(),
        np.full(FOOT_COUNT, math.nan),
        Tuning(*map(float, (*noises, weight, robot.standing_height))),
        make_contacts(settings.contact_load * weight),
        make_imu(),
        make_odometry(start),
        make_attitude(),
        make_base(),
    )


def _after(shift: tuple[float, ...], jump: Floats) -> tuple[float, float, float, float]:
    """Both are as `RobotState.shift`."""
    x, y, z = (pin.rpy.rpyToMatrix(0.0, 0.0, jump[3]) @ shift[:3] + jump[:3]).tolist()
    return x, y, z, math.remainder(shift[3] + jump[3], math.tau)
