"""The terms that involve an object: its goal, the limits on the force, and the distance to it."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from cfmpc_ros.core.arrays import Bools, Floats, Ints
from cfmpc_ros.jit.kernels import lean_kernel
from cfmpc_ros.mpc.constraints.spheres import Clearance, Gaps
from cfmpc_ros.mpc.costs.position import Huber, huber_loss
from cfmpc_ros.mpc.objects.grasp import Grasp
from cfmpc_ros.mpc.objects.model import ContactRows, ObjectModel, compile_object
from cfmpc_ros.robot.layout import FOOT_COUNT
from cfmpc_ros.slq.problem import Cost
from cfmpc_ros.slq.quadratics import Quadratics, add_run_outer
from cfmpc_ros.slq.trajectory import Grid, Trajectory

HAND_FORCE = slice(3 * FOOT_COUNT, 3 * FOOT_COUNT + 3)  # of u
_LINEAR_BEYOND = 0.2  # the goal's error, where a grasp names no greatest pull


class PlannedObject:
    """An object over one horizon. Its state is the last part of x."""

    def __init__(self, grasp: Grasp, grid: Grid, closed_contacts: Bools) -> None:
        self.grasp, self.compiled = grasp, compile_object(grasp.model)
        self.state_count = grasp.model.state_count
        self.is_solid = type(grasp.model).distance is not ObjectModel.distance
        self.parameters = np.empty((len(grid.times), len(grasp.parameters) + 1))
        self.parameters[:, :-1], self.parameters[:, -1] = grasp.parameters, grid.times
        self.is_closed = closed_contacts[:, FOOT_COUNT]  # the hand's contact, at each node
        self.is_ever_closed, self.is_ever_open = (
            state in self.is_closed.tolist() for state in (True, False)
        )
        self._trajectory: Trajectory | None = None

    def contact_rows(self, trajectory: Trajectory) -> ContactRows:
        """It remembers the last trajectory's, as several terms ask in turn."""
        if trajectory is not self._trajectory:
            self._trajectory, forces = trajectory, (trajectory.inputs, HAND_FORCE.start)
            self._rows = self.compiled.contact_rows(trajectory.states, forces, self.parameters)
        return self._rows

    def follow(
        self, trajectory: Trajectory, positions: Floats, velocities: Floats
    ) -> tuple[Floats, Floats]:
        """The contacts' positions and velocities, with the grasp point's for a closed hand's.

        The two agree at the nodes, but joint speeds that are constant over a step would leave a
        fast hand half a step behind.
        """
        if self.is_ever_closed:
            positions, velocities = positions.copy(), velocities.copy()
            points, steps = self.contact_rows(trajectory).grasp[0], trajectory.grid.steps
            _follow_grasp(self.is_closed, points, steps, positions, velocities)
        return positions, velocities


@lean_kernel
def _follow_grasp(
    is_closed: Bools, points: Floats, steps: Floats, positions: Floats, velocities: Floats
) -> None:
    for k in range(len(velocities)):
        for axis in range(3 * is_closed[k]):
            start, end = points[k, axis], points[k + 1, axis]
            positions[k, FOOT_COUNT, axis], positions[k + 1, FOOT_COUNT, axis] = start, end
            velocities[k, FOOT_COUNT, axis] = (end - start) / steps[k]


def object_goal(grid: Grid, planned: PlannedObject) -> list[Cost]:
    """The cost of the object's goal, if it has one."""
    grasp, is_closed = planned.grasp, planned.is_closed
    if grasp.weight is None:
        return []
    scales = grid.weights * is_closed if planned.is_ever_open else grid.weights
    if grasp.is_goal_at_release:
        # The node before counts too, or the last step would bring a jolt that costs nothing.
        scales = np.convolve(is_closed[:-1] & ~is_closed[1:], [0.5, 0.5])
    slope = grasp.greatest_pull or _LINEAR_BEYOND * grasp.weight
    return [ObjectGoal(planned, Huber(float(grasp.weight), float(slope)), scales)]


@dataclass(frozen=True)
class ObjectGoal(Cost):
    """The α₃ term of the paper's equation 2, as a Huber cost."""

    planned: PlannedObject
    huber: Huber
    scales: Floats  # (nodes,)

    def expand(self, trajectory: Trajectory, quadratics: Quadratics) -> float:
        first = trajectory.states.shape[1] - self.planned.state_count
        errors = self.planned.contact_rows(trajectory).goal
        return _weigh_errors(self.scales, errors, first, self.huber, quadratics.states)


@lean_kernel
def _weigh_errors(
    scales: Floats, errors: tuple[Floats, Floats], first: int, huber: Huber, quadratics: Floats
) -> float:
    (values, jacobians), total = errors, 0.0
    for k, scale in enumerate(scales):
        square = 0.0
        for value in values[k]:
            square += value * value
        loss, weight = huber_loss(square, huber)
        total += scale * loss
        if len(quadratics) and scale > 0.0:
            for row, value in enumerate(values[k]):
                factors = scale * weight * value, scale * weight
                add_run_outer(quadratics[k], first, jacobians[k, row, :-3], factors)
    return total


class ForceMargins:
    """The object's own limits on the hand's force, while the contact is closed."""

    is_on_inputs = True

    def __init__(self, planned: PlannedObject) -> None:
        self._planned = planned

    def values(self, trajectory: Trajectory) -> Floats:
        planned, margins = self._planned, self._planned.contact_rows(trajectory).margins[0]
        return (
            np.where(planned.is_closed[:, None], margins, np.inf)
            if planned.is_ever_open
            else margins
        )

    def gradients(self, trajectory: Trajectory, values: Floats) -> tuple[Ints, Floats]:
        counts = trajectory.states.shape[1], self._planned.state_count, values.shape[1]
        return _margin_columns(*counts), self._planned.contact_rows(trajectory).margins[1]


@cache
def _margin_columns(state_count: int, own_count: int, row_count: int) -> Ints:
    columns = state_count + np.r_[-own_count:0, HAND_FORCE]
    return columns[None].repeat(row_count, axis=0)


class ObjectClearance(Clearance):
    """The distance from an object that the map leaves out, wherever the plan moves it."""

    def follow(self, planned: PlannedObject) -> None:
        self._planned, self.state_count = planned, planned.state_count

    def measure(self, trajectory: Trajectory, centres: Floats, gaps: Gaps) -> None:
        nodes, spheres = (trajectory.states, self._planned.parameters), (centres, self._needed)
        self._planned.compiled.measure(nodes, spheres, self._fade, gaps)
