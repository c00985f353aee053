"""The terms that involve an object: its goal, the limits on the force, and the distance to it."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from cfmpc_ros.core.arrays import Bools, Floats, Ints
from cfmpc_ros.jit.kernels import lean_kernel
from cfmpc_ros.mpc.constraints.spheres import Clearance, Gaps
from cfmpc_ros.mpc.costs.position import Pull, huber
from cfmpc_ros.mpc.objects.handling import Handling
from cfmpc_ros.mpc.objects.model import Held
from cfmpc_ros.robot.layout import FOOT_COUNT
from cfmpc_ros.slq.problem import Cost
from cfmpc_ros.slq.quadratics import Quadratics, add_run_outer
from cfmpc_ros.slq.trajectory import Trajectory

HAND_FORCE = slice(3 * FOOT_COUNT, 3 * FOOT_COUNT + 3)  # of u


class PlannedObject:
    """An object over one horizon. Its state is the last part of x."""

    def __init__(self, handling: Handling, parameters: Floats, is_held: Bools) -> None:
        """`parameters` and `is_held` have a row for each node."""
        self.handling, self.parameters, self.is_held = handling, parameters, is_held
        self.state_count = handling.object.model.state_count
        self.is_ever_held, self.is_ever_free = (
            state in is_held.tolist() for state in (True, False)
        )
        self._trajectory: Trajectory | None = None

    def held(self, trajectory: Trajectory) -> Held:
        """It remembers the last trajectory's, as several terms ask in turn."""
        if trajectory is not self._trajectory:
            self._trajectory, forces = trajectory, (trajectory.inputs, HAND_FORCE.start)
            self._held = self.handling.object.held(trajectory.states, forces, self.parameters)
        return self._held


@dataclass(frozen=True)
class ObjectGoal(Cost):
    """The α₃ term of the paper's equation 2, with a bounded pull."""

    planned: PlannedObject
    pull: Pull
    scales: Floats  # (nodes,)

    def expand(self, trajectory: Trajectory, quadratics: Quadratics) -> float:
        first = trajectory.states.shape[1] - self.planned.state_count
        errors = self.planned.held(trajectory).goal
        return _pull_errors(self.scales, errors, first, self.pull, quadratics.states)


@lean_kernel
def _pull_errors(
    scales: Floats, errors: tuple[Floats, Floats], first: int, pull: Pull, quadratics: Floats
) -> float:
    (values, jacobians), total = errors, 0.0
    for k, scale in enumerate(scales):
        square = 0.0
        for value in values[k]:
            square += value * value
        loss, weight = huber(square, pull)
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
        planned, margins = self._planned, self._planned.held(trajectory).margins[0]
        return (
            np.where(planned.is_held[:, None], margins, np.inf) if planned.is_ever_free else margins
        )

    def gradients(self, trajectory: Trajectory, values: Floats) -> tuple[Ints, Floats]:
        counts = trajectory.states.shape[1], self._planned.state_count, values.shape[1]
        return _margin_columns(*counts), self._planned.held(trajectory).margins[1]


@cache
def _margin_columns(state_count: int, own_count: int, row_count: int) -> Ints:
    columns = state_count + np.r_[-own_count:0, HAND_FORCE]
    return columns[None].repeat(row_count, axis=0)


class ObjectClearance(Clearance):
    """From an object that the map leaves out, wherever the plan moves it."""

    def follow(self, planned: PlannedObject) -> None:
        self._planned, self.state_count = planned, planned.state_count

    def measure(self, trajectory: Trajectory, centres: Floats, gaps: Gaps) -> None:
        nodes, spheres = (trajectory.states, self._planned.parameters), (centres, self._needed)
        self._planned.handling.object.measure(nodes, spheres, self._fade, gaps)
