"""The barriers that keep the robot's spheres from its surroundings.

A barrier that acts is a spring on its sphere's body. Those of a body are summed as wrenches and
handed down the tree, as inertias are for a mass matrix. So each joint is visited once at a node,
however many spheres are near something.
"""

from abc import ABC, abstractmethod

import numpy as np

from cfmpc_ros.collision.tables import SphereTable
from cfmpc_ros.core.arrays import Bools, Floats, Ints
from cfmpc_ros.jit.kernels import inlined, lean_kernel
from cfmpc_ros.mpc.poses import Poses
from cfmpc_ros.robot.kinematics import BodyPoints, Kinematics, Wrench, load_six, power, wrench_of
from cfmpc_ros.robot.layout import FIRST_COORDINATE, FIRST_JOINT
from cfmpc_ros.slq.penalties import PenaltyParameters, RelaxedBarrier, penalise
from cfmpc_ros.slq.problem import Cost
from cfmpc_ros.slq.quadratics import Quadratics, prefetch_states
from cfmpc_ros.slq.trajectory import Trajectory

# (nodes, spheres) values of h, their (nodes, spheres, 3 or more) slopes, and which spheres count
Gaps = tuple[Floats, Floats, Bools]

_BASE_COORDINATES = FIRST_JOINT - FIRST_COORDINATE
# A spring's rows are wrenches. The first six are its stiffness, and the next is its load. The rest
# are the load's slopes by an object's states.
_LOAD = 6


class Clearance(ABC):
    """h = distance − radius − margin, from one kind of obstacle.

    A sphere whose margin is −∞ is left out.
    """

    state_count = 0  # how many states, at the end of x, move that obstacle

    def __init__(self, spheres: SphereTable, fade: float) -> None:
        self._needed, self._fade = spheres.radii + spheres.margins, fade

    @abstractmethod
    def measure(self, trajectory: Trajectory, centres: Floats, gaps: Gaps) -> None:
        """Writes the `gaps` of (nodes, spheres, 3) `centres`. Slopes are by the centre, and then
        by those states. Where h is beyond the fade, any value that is will do, and no slope. A
        sphere that is beyond it at every node may be marked as not counting, and get neither."""


class SphereBarriers(Cost):
    def __init__(self, poses: Poses, spheres: SphereTable, barrier: RelaxedBarrier) -> None:
        self._poses, self._barrier = poses, barrier
        self.centres = BodyPoints(spheres.bodies, spheres.centres)
        self.clearances: list[Clearance] = []  # only the last may have states

    def expand(self, trajectory: Trajectory, quadratics: Quadratics) -> float:
        grid, kinematics = trajectory.grid, self._poses.kinematics(trajectory)
        centres, own = self._poses.locate(trajectory, self.centres), self.clearances[-1].state_count
        shape = len(self.clearances), *centres.shape[:2]
        values, slopes = np.empty(shape), np.empty((*shape, 3 + own))
        counts = np.empty((shape[0], shape[2]), np.bool_)
        counts.fill(True)
        for n, clearance in enumerate(self.clearances):
            clearance.measure(trajectory, centres, (values[n], slopes[n], counts[n]))
        if not len(counted := counts.ravel().nonzero()[0]):
            return 0.0
        rows = grid.weights, values, slopes, counted
        penalty = self._barrier.parameters(grid.times)
        springs = np.zeros(
            (len(kinematics.moves) if len(quadratics.states) else 0, _LOAD + 1 + own, 6)
        )
        robot = kinematics, self.centres.bodies, centres, trajectory.states.shape[1] - own
        return _add_barriers(penalty, rows, robot, springs, quadratics.states)


@lean_kernel
def _add_barriers(
    penalty: PenaltyParameters,
    rows: tuple[Floats, Floats, Floats, Ints],
    robot: tuple[Kinematics, Ints, Floats, int],
    springs: Floats,
    quadratics: Floats,
) -> float:
    """Returns the cost. The last of `robot` is the object's first state. `springs` are zeroed."""
    weights, values, slopes, counted = rows
    kinematics, bodies, centres, first = robot
    total = 0.0
    for k in range(np.uint64(len(weights))):
        is_any = False
        if len(quadratics) and len(counted):
            prefetch_states(quadratics[k])
        for place in counted:
            n, i = divmod(np.uint32(place), np.uint32(len(bodies)))
            if values[n, k, i] >= penalty.fade:
                continue
            value, slope, curvature = penalise(penalty, values[n, k, i], k, int(i))
            total += weights[k] * value
            if not len(quadratics):
                continue
            quadratic, is_any = quadratics[k], True
            slope, curvature, by = weights[k] * slope, weights[k] * curvature, slopes[n, k, i]
            wrench = wrench_of(kinematics, k, centres[k, i], (by[0], by[1], by[2]))
            spring = springs[np.uint64(bodies[i])]
            for row in range(_LOAD):
                _add_wrench(spring[row], curvature * wrench[row], wrench)
            _add_wrench(spring[_LOAD], slope, wrench)
            for j in range(slopes.shape[3] - 3 if n == len(values) - 1 else 0):
                _add_wrench(spring[_LOAD + 1 + j], curvature * by[3 + j], wrench)
                quadratic[-1, first + j] += slope * by[3 + j]
                for other in range(j + 1):
                    quadratic[first + j, first + other] += curvature * by[3 + j] * by[3 + other]
        if is_any:
            _hand_down(kinematics.twists[k], kinematics.moves, springs, first, quadratics[k])
    return total


@inlined
def _hand_down(
    twists: Floats, moves: Bools, springs: Floats, first: int, quadratic: Floats
) -> None:
    """Adds one node's springs to its quadratic, and zeroes them."""
    for body in range(len(springs) - 1, -1, -1):
        spring, last = springs[body], _BASE_COORDINATES - 1 + body
        if spring[0, 0] + spring[1, 1] + spring[2, 2] == 0.0:
            continue
        parent = np.int64(0)
        for coordinate in range(last if body else 0, last + 1):
            twist, column = load_six(twists[coordinate]), FIRST_COORDINATE + coordinate
            quadratic[-1, column] += power(load_six(spring[_LOAD]), twist)
            for j in range(len(spring) - _LOAD - 1):
                quadratic[first + j, column] += power(load_six(spring[_LOAD + 1 + j]), twist)
            reaction, row = _reaction(spring, twist), quadratic[column, FIRST_COORDINATE:]
            for other in range(np.uint64(coordinate + 1)):
                if moves[body, other]:
                    row[other] += power(reaction, load_six(twists[other]))
                    if _BASE_COORDINATES <= other < last:
                        parent = np.int64(other) - _BASE_COORDINATES + 1
        for line in range(np.uint64(len(spring))):
            _add_wrench(springs[parent, line], 1.0, load_six(spring[line]))
            for j in range(6):
                spring[line, j] = 0.0


@inlined
def _reaction(spring: Floats, twist: Wrench) -> Wrench:
    return (
        power(load_six(spring[0]), twist),
        power(load_six(spring[1]), twist),
        power(load_six(spring[2]), twist),
        power(load_six(spring[3]), twist),
        power(load_six(spring[4]), twist),
        power(load_six(spring[5]), twist),
    )


@inlined
def _add_wrench(row: Floats, factor: float, wrench: Wrench) -> None:
    for j in range(6):
        row[j] += factor * wrench[j]
