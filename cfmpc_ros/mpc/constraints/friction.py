"""Friction cones on level ground: a barrier on h = μ·f_z − √(f_x² + f_y² + r²) in stance."""

import math
from dataclasses import dataclass

from cfmpc_ros.core.arrays import Bools, Floats
from cfmpc_ros.jit.kernels import lean_kernel
from cfmpc_ros.robot.layout import FOOT_COUNT
from cfmpc_ros.slq.penalties import relaxed_barrier
from cfmpc_ros.slq.problem import Cost
from cfmpc_ros.slq.quadratics import InputRows, Quadratics, add_entry
from cfmpc_ros.slq.trajectory import Trajectory

# The values of OCS2's legged example.
ROUNDING = 5.0  # [N] r, which makes the cone's tip smooth
MU, DELTA = 0.1, 5.0
_FULL_SIZE = 50.0  # [kg] the robot that they were chosen for


def force_unit(mass: float) -> float:
    """What those newtons shrink to for a lighter robot, whose whole cone they would fill."""
    return min(mass / _FULL_SIZE, 1.0)


@dataclass(frozen=True)
class FrictionCones(Cost):
    """Not a `SoftConstraint`, as it adds the cone's own curvature to the Hessian."""

    is_closed: Bools  # (nodes, contacts)
    friction: float
    unit: float = 1.0  # of r and δ [N]

    def expand(self, trajectory: Trajectory, quadratics: Quadratics) -> float:
        steps, inputs = trajectory.grid.steps, trajectory.inputs
        return _cones(steps, inputs, self.is_closed, (self.friction, self.unit), quadratics.inputs)


@lean_kernel
def _cones(
    steps: Floats, inputs: Floats, is_closed: Bools, cone: tuple[float, float], out: InputRows
) -> float:
    """The cost. Its derivatives are added to `out`, unless that has no nodes."""
    total, (friction, unit), (values, slots) = 0.0, cone, out
    nx = slots.shape[1] - len(slots)
    for k, step in enumerate(steps):
        for foot in range(FOOT_COUNT):
            if not is_closed[k, foot]:
                continue
            fx, fy, fz = inputs[k, 3 * foot], inputs[k, 3 * foot + 1], inputs[k, 3 * foot + 2]
            shear = math.sqrt(fx * fx + fy * fy + (unit * ROUNDING) ** 2)
            value, slope, curvature = relaxed_barrier(friction * fz - shear, MU, unit * DELTA)
            total += step * value
            if len(values):
                start, gradient = 3 * foot, (-fx / shear, -fy / shear, friction)
                for i in range(3):
                    values[k, start + i] += step * slope * gradient[i]
                    for j in range(i + 1):
                        outer = gradient[i] * gradient[j]
                        bend = (outer - (i == j)) / shear if i < 2 else 0.0
                        entry = step * (curvature * outer + slope * bend)
                        add_entry(out, k, start + i, nx + start + j, entry)
    return total
