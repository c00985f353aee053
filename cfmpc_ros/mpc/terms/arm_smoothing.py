"""A cost on the arm's acceleration, which the model lacks, as its inputs are joint speeds.

A cheap arm would otherwise be planned to change speed at once, and to correct the base with gains
that no drive can follow. Extra states s trail the speeds, ṡ = (v − s)/τ, and ṡ stands for v̇.
"""

from pathlib import Path
from typing import Any

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.core.kernels import lean_kernel, source_fingerprint
from cfmpc_ros.core.native import load_functions
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.slq.dynamics import Subsystem
from cfmpc_ros.slq.problem import Cost
from cfmpc_ros.slq.soft import add_outer
from cfmpc_ros.slq.trajectory import Trajectory

_LAG = 0.025  # [s] τ; the midpoint rule is stable for steps of up to twice this


class ArmSmoothing(Cost):
    """Its states follow the robot's in x, and start from the measured speeds of `joints`."""

    def __init__(self, robot: RobotModel, weight: float) -> None:
        self.joints = slice(int(robot.arm_joints.min()), int(robot.arm_joints.max()) + 1)
        self._weight, count = weight, self.joints.stop - self.joints.start
        key = f"{count} {source_fingerprint(Path(__file__))}"
        flow, jacobian = load_functions(key, ("flow", "flow_jacobian"), lambda: _build(count))
        first_input = robot.layout.joint_speeds.start + self.joints.start
        self.subsystem = Subsystem(
            flow, jacobian, robot.layout.state_count, count, first_input, count
        )

    def expand(self, trajectory: Trajectory, quadratics: Floats) -> float:
        part, joints = self.subsystem, np.arange(self.subsystem.state_count)
        states, inputs = part.first_state + joints, part.first_input + joints
        gaps = trajectory.inputs[:, inputs] - trajectory.states[:, states]
        scales = self._weight / _LAG**2 * trajectory.grid.steps
        if len(quadratics):
            columns = np.column_stack((trajectory.states.shape[1] + inputs, states))
            _add_gaps(
                scales, np.ascontiguousarray(gaps), columns, np.array([1.0, -1.0]), quadratics
            )
        return 0.5 * float(scales @ (gaps**2).sum(axis=1))


@lean_kernel
def _add_gaps(
    scales: Floats, gaps: Floats, columns: Ints, signs: Floats, quadratics: Floats
) -> None:
    for k, scale in enumerate(scales):
        for joint in range(len(columns)):
            add_outer(quadratics[k], columns[joint], signs, (scale * gaps[k, joint], scale))


def _build(count: int) -> list[Any]:
    import casadi as ca

    trailing, speeds = ca.SX.sym("s", count), ca.SX.sym("v", count)
    rate = (speeds - trailing) / _LAG
    jacobian = ca.densify(ca.jacobian(rate, ca.vertcat(trailing, speeds)).T)
    return [
        ca.Function("flow", [trailing, speeds], [rate]),
        ca.Function("flow_jacobian", [trailing, speeds], [rate, jacobian]),
    ]
