"""The robot's one state, and what is wrong with the readings that it is made from."""

import math

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.findings import Finding
from cfmpc_ros.core.readings import Readings
from cfmpc_ros.core.signals import JointCommand, RobotState
from cfmpc_ros.estimation import symptoms as s
from cfmpc_ros.estimation.contacts import NO_GAIT
from cfmpc_ros.estimation.diagnosis import Evidence
from cfmpc_ros.estimation.health import Health
from cfmpc_ros.estimation.imu import trust_imu_again
from cfmpc_ros.estimation.inputs import LEAST_GAP, Inputs
from cfmpc_ros.estimation.odometry import YAW
from cfmpc_ros.estimation.parts import make_parts
from cfmpc_ros.estimation.step import make_handle, step
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.layout import BASE_DOFS, BASE_POSE_SIZE
from cfmpc_ros.robot.model import RobotModel

_OVERDUE = 1.5  # periods of the joint states, after which they are predicted
_FIRST_FIX = 0.6  # [s] that it waits for each input, before it does without
_LONGEST_REST = 3.0  # [s] at rest, after which even odometry of unknown age is used
_OVERTURNED = 2.5  # [rad]


class Estimator:
    """Fuses the legs and the IMU, and corrects their pose by odometry (see docs/estimator.md).

    With no odometry it begins at `estimator.start`.
    """

    def __init__(self, robot: RobotModel) -> None:
        self._robot, self._model = robot, CentroidalModel(robot)
        self._safety = robot.config.safety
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
            start[YAW] = pin.rpy.matrixToRpy(pin.Quaternion(self.state.orientation).matrix())[2]
        self._begin(start)

    def _begin(self, start: Floats) -> None:
        self._parts = make_parts(self._robot, self._model, start)
        self._handle, self._inputs = make_handle(self._parts), Inputs(self._robot, self._parts)
        self._health, self._symptoms = Health(self._inputs), 0
        self._began_at, self._stepped_at = math.nan, -math.inf
        self.state: RobotState | None = None  # the newest estimate
        self.motion: Floats = np.empty(0)  # its q and v in one array
        self.is_placed = False  # whether the world's frame is settled, so that others may use it
        self.placed_at = -math.inf  # when that frame last changed
        self.predicted_for = (
            0.0  # [s] for which the joints' part of the state has been a prediction
        )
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
        """Whether the joints' part of the state is too late or too uncertain to balance on."""
        return bool(self._symptoms & (s.JOINTS_LATE | s.JOINTS_LOST))

    def findings(self) -> list[Finding]:
        """A finding for each input in use. A warning stays for a moment after its cause."""
        return self._health.findings

    def refuse_odometry(self, reason: str) -> None:
        """Notes why a message of the odometry could not be read."""
        self._inputs.refusal = reason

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
        """Returns the state, if there is a new one. `readings` may repeat old ones.

        `command` is the last one sent, and `gait` has a bit for each foot that it had on the
        ground. A jump of the odometry is put off unless `may_jump`. Arrays of the wrong size
        raise an `InputError`.
        """
        inputs, joints = self._inputs, self._inputs.joints
        try:
            taken_at = inputs.take(time, readings, command, not self._symptoms)
        except ValueError:
            raise InputError(
                f"readings: give {self._robot.joint_count} numbers for the joints, in the order of "
                "robot.joint_names, 4 for a quaternion or the feet, and 3 for a vector."
            ) from None
        is_overdue = time - joints.came_at > _OVERDUE * joints.period
        state = None
        if taken_at is not None:
            state = self._step(time, taken_at, True, gait, may_jump)
        elif self.state and is_overdue and (inputs.is_driven or inputs.is_imu_new):
            lag = 0.0 if joints.is_late or joints.is_restamped else joints.lag
            state = self._step(time, time - lag, False, gait, may_jump)
        self._diagnose(time)
        return state

    def _step(
        self, time: float, taken_at: float, has_joints: bool, gait: int, may_jump: bool
    ) -> RobotState | None:
        inputs, odometry = self._inputs, self._inputs.odometry
        least_rest = min(odometry.lag, _LONGEST_REST) if odometry.is_late else 0.0
        lifetime = odometry.period + self._safety.odometry_timeout
        at, nq = max(taken_at, self._stepped_at), BASE_POSE_SIZE + self._robot.joint_count
        motion = np.empty(nq + BASE_DOFS + self._robot.joint_count)
        news = at, has_joints, inputs.is_imu_new, inputs.odometry_time, least_rest
        result = step(self._handle, news, (gait, inputs.is_driven, lifetime, may_jump), motion)
        self._symptoms, self.predicted_for, tilt, height, has_jumped = result
        if math.isnan(height):
            return None
        self.tilt, self.height, self._stepped_at, self.motion = tilt, height, at, motion
        inputs.is_imu_new, inputs.odometry_time = False, math.nan
        if has_jumped or not self.is_placed:
            self._settle_frame(time, has_jumped)
        q, v = motion[:nq], motion[nq:]
        base = q[:3], q[3:BASE_POSE_SIZE], v[:3], v[3:BASE_DOFS]
        joints = q[BASE_POSE_SIZE:], v[BASE_DOFS:]
        self.state = RobotState(at, *base, *joints, self._jumps, self._shift)
        return self.state

    def _settle_frame(self, time: float, has_jumped: bool) -> None:
        """Counts a jump, or fixes the world's frame once no odometry is to be waited for."""
        inputs, odometry = self._inputs, self._parts.odometry
        if self.state is None:
            self._began_at = time
        elif has_jumped:
            self.placed_at = time
        if has_jumped and self.is_placed:
            self._jumps, self._shift = self._jumps + 1, _after(self._shift, odometry["jump"][0])
        # Odometry that comes but is of no use leaves the frame open, as goals would be misplaced.
        has_come = inputs.odometry.reading or inputs.refusal
        is_alone = not has_come and time - self._began_at > _FIRST_FIX
        if has_jumped or is_alone or not inputs.uses_odometry:
            self.is_placed, odometry["is_fixed"] = True, True

    def _diagnose(self, time: float) -> None:
        """Adds the symptoms of the inputs' timing to the step's, and updates the findings."""
        is_starting = not time - self._began_at > _FIRST_FIX
        symptoms = self._symptoms & ~s.OF_STREAMS
        symptoms |= self._inputs.symptoms(time, is_starting, self.tilt > _OVERTURNED)
        is_predictable = self.state and self.predicted_for <= self._safety.joint_timeout
        if symptoms & s.JOINTS_UNUSABLE and not is_predictable:
            symptoms |= s.JOINTS_LOST
        if self.state and not self.is_placed and self._inputs.uses_odometry:
            symptoms |= s.NO_FRAME
        if self.predicted_for < LEAST_GAP:  # a driver may send the same sample twice
            symptoms &= ~s.JOINTS_FROZEN
        if symptoms or self._health.has_symptoms:
            evidence = Evidence(self._robot, self._parts, self.state, self._inputs.refusal)
            self._health.update(time, symptoms, evidence)
        self._symptoms = symptoms


def _after(shift: tuple[float, ...], jump: Floats) -> tuple[float, float, float, float]:
    """Composes the earlier jumps with a new one. Each is in the form of `RobotState.shift`."""
    x, y, z = (pin.rpy.rpyToMatrix(0.0, 0.0, jump[YAW]) @ shift[:3] + jump[:3]).tolist()
    return x, y, z, math.remainder(shift[YAW] + jump[YAW], math.tau)
