"""A door's leaf, which the hand pushes."""

from typing import NamedTuple

import casadi as ca

from cfmpc_ros.mpc.objects.model import Expression, ObjectModel

_FRICTION, _FREE_SHEAR = 0.1, 1.0  # the latter [N] keeps the rows positive with no push
_LATCH = 0.05  # [rad] within which the closer's torque fades, as the frame takes it
_ROUNDING = 1e-6  # [m²] keeps the distance smooth on the leaf's own plane


class LeafParameters(NamedTuple):
    hinge_x: Expression
    hinge_y: Expression
    yaw: Expression  # this and the next three are as in `DoorState`
    side: Expression
    width: Expression
    thickness: Expression
    grasp_along: Expression  # from the hinge
    grasp_behind: Expression  # from the leaf's middle plane
    grasp_z: Expression
    inertia: Expression
    damping: Expression
    closing_torque: Expression
    greatest_force: Expression
    start_time: Expression  # the angle's reference leaves `start_angle` then, at `rate`
    start_angle: Expression
    rate: Expression
    end_angle: Expression


class HingedLeaf(ObjectModel):
    """I θ̈ = J_oᵀf − c θ̇ − closer. Its state is (θ, θ̇), and its goal is a ramp in θ."""

    state_count, parameter_count, goal_count, margin_count = 2, len(LeafParameters._fields), 1, 6

    def flow(self, state: Expression, force: Expression, parameters: Expression) -> Expression:
        leaf = _named(parameters)
        lever = ca.jacobian(self.grasp_point(state, parameters), state)[:, 0]
        closing = leaf.closing_torque * ca.tanh(ca.fmax(state[0], 0) / _LATCH)
        torque = ca.dot(lever, force) - leaf.damping * state[1] - closing
        return ca.vertcat(state[1], torque / leaf.inertia)

    def grasp_point(self, state: Expression, parameters: Expression) -> Expression:
        leaf = _named(parameters)
        along, opening = _axes(state, leaf)
        level = leaf.grasp_along * along - leaf.grasp_behind * opening
        return ca.vertcat(leaf.hinge_x + level[0], leaf.hinge_y + level[1], leaf.grasp_z)

    def goal_error(self, state: Expression, parameters: Expression) -> Expression:
        leaf = _named(parameters)
        travel = leaf.rate * (parameters[-1] - leaf.start_time)
        change = ca.fmin(ca.fmax(leaf.end_angle - leaf.start_angle, -travel), travel)
        return state[0] - leaf.start_angle - change

    def force_margins(
        self, state: Expression, force: Expression, parameters: Expression
    ) -> Expression:
        """The hand can only push, and nearly square on, or it would slip."""
        leaf = _named(parameters)
        along, opening = _axes(state, leaf)
        push, shear = ca.dot(opening, force[:2]), ca.vertcat(ca.dot(along, force[:2]), force[2])
        grip = _FRICTION * push + _FREE_SHEAR
        return ca.vertcat(push, leaf.greatest_force - push, grip - shear, grip + shear)

    def distance(self, state: Expression, point: Expression, parameters: Expression) -> Expression:
        """In plan view, as the leaf is taller than the robot."""
        leaf = _named(parameters)
        along = _axes(state, leaf)[0]
        offset = point[:2] - ca.vertcat(leaf.hinge_x, leaf.hinge_y)
        nearest = ca.fmin(ca.fmax(ca.dot(offset, along), 0), leaf.width) * along
        return ca.sqrt(ca.sumsqr(offset - nearest) + _ROUNDING) - leaf.thickness / 2


def _named(parameters: Expression) -> LeafParameters:
    return LeafParameters(*parameters.elements()[:-1])


def _axes(state: Expression, leaf: LeafParameters) -> tuple[Expression, Expression]:
    """As `DoorState.axes`, in plan view."""
    heading = leaf.yaw + leaf.side * state[0]
    cos, sin = ca.cos(heading), ca.sin(heading)
    return leaf.side * ca.vertcat(sin, -cos), ca.vertcat(cos, sin)
