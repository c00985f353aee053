"""Friction cones about the terrain's normal, for the feet in stance.

Each is a barrier on h = μ·f_n − √(|f_t|² + r²), for a force f_n along the normal and f_t across it.
"""

import math
from dataclasses import dataclass

from cfmpc_ros.core.arrays import Bools, Floats
from cfmpc_ros.core.terrain import Terrain
from cfmpc_ros.jit.kernels import lean_kernel
from cfmpc_ros.jit.vectors import Vector, dot, load, minus, scaled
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


@dataclass
class FrictionCones(Cost):
    """Not a `SoftConstraint`, as it adds the cone's own curvature to the Hessian."""

    is_closed: Bools  # (nodes, contacts)
    friction: float
    unit: float  # of r and δ [N]
    terrain: Terrain

    def expand(self, trajectory: Trajectory, quadratics: Quadratics) -> float:
        steps, inputs = trajectory.grid.steps, trajectory.inputs
        cone = self.friction, self.unit, self.terrain.normal
        return _cones(steps, inputs, self.is_closed, cone, quadratics.inputs)


@lean_kernel
def _cones(
    steps: Floats,
    inputs: Floats,
    is_closed: Bools,
    cone: tuple[float, float, Vector],
    out: InputRows,
) -> float:
    """The cost. Its derivatives are added to `out`, unless that has no nodes."""
    total, (friction, unit, normal), (values, slots) = 0.0, cone, out
    nx = slots.shape[1] - len(slots)
    for k, step in enumerate(steps):
        for foot in range(FOOT_COUNT):
            if not is_closed[k, foot]:
                continue
            force = load(inputs[k, 3 * foot :])
            push = dot(force, normal)
            across = minus(force, scaled(normal, push))
            shear = math.sqrt(dot(across, across) + (unit * ROUNDING) ** 2)
            value, slope, curvature = relaxed_barrier(friction * push - shear, MU, unit * DELTA)
            total += step * value
            if len(values):
                start, tangent = 3 * foot, scaled(across, 1.0 / shear)
                gradient = minus(scaled(normal, friction), tangent)
                for i in range(3):
                    values[k, start + i] += step * slope * gradient[i]
                    for j in range(i + 1):
                        outer = gradient[i] * gradient[j]
                        bend = (tangent[i] * tangent[j] + normal[i] * normal[j] - (i == j)) / shear
                        entry = step * (curvature * outer + slope * bend)
                        add_entry(out, k, start + i, nx + start + j, entry)
    return total
