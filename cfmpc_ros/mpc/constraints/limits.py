"""Limits on the joints' positions and speeds."""

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.jit.kernels import kernel
from cfmpc_ros.robot.layout import FIRST_JOINT
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.mpc import Barrier
from cfmpc_ros.slq.penalties import AugmentedLagrangian, RelaxedBarrier
from cfmpc_ros.slq.problem import Cost
from cfmpc_ros.slq.soft import SoftConstraint
from cfmpc_ros.slq.trajectory import Trajectory

PLANNED_SPEED_SHARE = 0.9  # of the URDF's limit; the rest is left for feedback
SPEED_PENALTY = 10.0  # ρ


def relaxed(barrier: Barrier) -> RelaxedBarrier:
    return RelaxedBarrier(barrier.mu, barrier.delta, barrier.fade)


def joint_limits(robot: RobotModel) -> list[Cost]:
    """A barrier on the joints' positions, and an augmented Lagrangian on their speeds."""
    top = PLANNED_SPEED_SHARE * robot.speed_limits
    positions = Bounds(FIRST_JOINT, robot.lower_limits, robot.upper_limits, is_on_inputs=False)
    speeds = Bounds(robot.layout.joint_speeds.start, -top, top, is_on_inputs=True)
    return [
        SoftConstraint(positions, relaxed(robot.config.mpc.joint_barrier)),
        SoftConstraint(speeds, AugmentedLagrangian(SPEED_PENALTY, is_equality=False)),
    ]


class Bounds:
    """h = (v − lower, upper − v), for a run v of the states, or of the inputs, from `first` on."""

    def __init__(self, first: int, lower: Floats, upper: Floats, *, is_on_inputs: bool) -> None:
        self.is_on_inputs = is_on_inputs
        self._first, self._lower, self._upper = first, lower, upper

    def values(self, trajectory: Trajectory) -> Floats:
        rows = trajectory.inputs if self.is_on_inputs else trajectory.states
        return _margins(rows, self._first, self._lower, self._upper)

    def gradients(self, trajectory: Trajectory, values: Floats) -> tuple[Ints, Floats]:
        count = len(self._lower)
        first = self._first + self.is_on_inputs * trajectory.states.shape[1]
        gradients = np.ones((*values.shape, 1))
        gradients[:, count:] = -1.0
        return first + np.arange(2 * count)[:, None] % count, gradients


@kernel
def _margins(rows: Floats, first: int, lower: Floats, upper: Floats) -> Floats:
    margins = np.empty((len(rows), 2 * len(lower)))
    for k in range(len(rows)):
        for i in range(len(lower)):
            margins[k, i] = rows[k, first + i] - lower[i]
            margins[k, len(lower) + i] = upper[i] - rows[k, first + i]
    return margins
