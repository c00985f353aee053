"""A cost on the arm's acceleration, which the model lacks, as its inputs are joint speeds.

A cheap arm would otherwise be planned to change speed at once, and to correct the base with gains
that no drive can follow. Extra states s trail the speeds, ṡ = (v − s)/τ, and ṡ stands for v̇.
"""

from pathlib import Path
from typing import Any

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.jit.cache import source_fingerprint
from cfmpc_ros.jit.kernels import lean_kernel
from cfmpc_ros.jit.native import load_functions
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.slq.dynamics import Subsystem
from cfmpc_ros.slq.problem import Cost
from cfmpc_ros.slq.quadratics import InputRows, Quadratics, add_entry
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

    def expand(self, trajectory: Trajectory, quadratics: Quadratics) -> float:
        part, nodes = self.subsystem, (trajectory.grid.steps, trajectory.states, trajectory.inputs)
        runs = part.first_state, part.first_input, part.state_count
        return _weigh_gaps(nodes, runs, self._weight / _LAG**2, *quadratics)


@lean_kernel
def _weigh_gaps(
    nodes: tuple[Floats, Floats, Floats],
    runs: tuple[int, int, int],
    weight: float,
    by_states: Floats,
    by_inputs: InputRows,
) -> float:
    (steps, states, inputs), (first_state, first_input, count), total = nodes, runs, 0.0
    for k, step in enumerate(steps):
        for joint in range(count):
            s, v = first_state + joint, first_input + joint
            gap, scale = inputs[k, v] - states[k, s], weight * step
            total += 0.5 * scale * gap * gap
            if len(by_states):
                by_states[k, s, s] += scale
                by_states[k, -1, s] -= scale * gap
                by_inputs[0][k, v] += scale * gap
                add_entry(by_inputs, k, v, s, -scale)
                add_entry(by_inputs, k, v, states.shape[1] + v, scale)
    return total


def _build(count: int) -> list[Any]:
    import casadi as ca

    trailing, speeds = ca.SX.sym("s", count), ca.SX.sym("v", count)
    rate = (speeds - trailing) / _LAG
    jacobian = ca.densify(ca.jacobian(rate, ca.vertcat(trailing, speeds)).T)
    return [
        ca.Function("flow", [trailing, speeds], [rate]),
        ca.Function("flow_jacobian", [trailing, speeds], [rate, jacobian]),
    ]
