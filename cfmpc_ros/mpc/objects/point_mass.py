"""A point mass, in the hand or in flight."""

from typing import NamedTuple

from cfmpc_ros.mpc.objects.model import Expression, ObjectModel
from cfmpc_ros.robot.layout import GRAVITY

_SOFTEST_LANDING = 0.5  # [m/s] keeps the time of flight smooth for a target above the arc
_FORCE_ROUNDING = 1.0  # [N]


class MassParameters(NamedTuple):
    mass: Expression
    greatest_force: Expression
    target_x: Expression  # where the centre is to land
    target_y: Expression
    target_z: Expression


class PointMass(ObjectModel):
    """Its state is its position and velocity. Its goal is the place where it would land.

    The goal's last row is the height by which the arc's top falls short of the target.
    """

    state_count, parameter_count, goal_count, margin_count = 6, len(MassParameters._fields), 3, 1

    def flow(self, state: Expression, force: Expression, parameters: Expression) -> Expression:
        rate = state[[3, 4, 5, 3, 4, 5]]
        rate[3:] = force / self._named(parameters).mass
        rate[5] -= GRAVITY
        return rate

    def grasp_point(self, state: Expression, parameters: Expression) -> Expression:
        return state[:3]

    def goal_error(self, state: Expression, parameters: Expression) -> Expression:
        named = self._named(parameters)
        fall = state[5] ** 2 + 2 * GRAVITY * (state[2] - named.target_z)  # landing speed, squared
        floored = (fall + (fall**2 + _SOFTEST_LANDING**4) ** 0.5) / 2
        flight = (state[5] + floored**0.5) / GRAVITY
        error = state[:3] + flight * state[3:6]
        error[0] -= named.target_x
        error[1] -= named.target_y
        error[2] = (fall - floored) / (2 * GRAVITY)
        return error

    def force_margins(
        self, state: Expression, force: Expression, parameters: Expression
    ) -> Expression:
        return (
            self._named(parameters).greatest_force - (force.T @ force + _FORCE_ROUNDING**2) ** 0.5
        )

    def _named(self, parameters: Expression) -> MassParameters:
        return MassParameters(*parameters.elements()[:-1])
