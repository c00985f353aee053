"""A panel on an upright hinge, which the hand pushes against a closer."""

from typing import NamedTuple

import casadi as ca

from cfmpc_ros.mpc.objects.model import Expression, ObjectModel

_FRICTION, _FREE_SHEAR = 0.1, 1.0  # the latter [N] keeps the rows positive with no push
_LATCH = 0.05  # [rad] within which the closer's torque fades, as the frame takes it
_ROUNDING = 1e-6  # [m²] keeps the distance smooth on the panel's own plane


class PanelParameters(NamedTuple):
    hinge_x: Expression
    hinge_y: Expression
    yaw: Expression  # the heading in which the panel begins to open
    side: Expression  # of the hinge, for one who faces that way: 1 on the left, −1 on the right
    width: Expression
    thickness: Expression
    grasp_along: Expression  # from the hinge
    grasp_behind: Expression  # from the panel's middle plane
    grasp_z: Expression
    inertia: Expression
    damping: Expression
    closing_torque: Expression
    greatest_force: Expression
    start_time: Expression  # the angle's reference leaves `start_angle` then, at `rate`
    start_angle: Expression
    rate: Expression
    end_angle: Expression


class HingedPanel(ObjectModel):
    """I θ̈ = J_oᵀf − c θ̇ − closer. Its state is (θ, θ̇), and its goal is a ramp in θ."""

    state_count, parameter_count, goal_count, margin_count = 2, len(PanelParameters._fields), 1, 6

    def flow(self, state: Expression, force: Expression, parameters: Expression) -> Expression:
        panel = _named(parameters)
        lever = ca.jacobian(self.grasp_point(state, parameters), state)[:, 0]
        closing = panel.closing_torque * ca.tanh(ca.fmax(state[0], 0) / _LATCH)
        torque = ca.dot(lever, force) - panel.damping * state[1] - closing
        return ca.vertcat(state[1], torque / panel.inertia)

    def grasp_point(self, state: Expression, parameters: Expression) -> Expression:
        panel = _named(parameters)
        along, opening = _axes(state, panel)
        level = panel.grasp_along * along - panel.grasp_behind * opening
        return ca.vertcat(panel.hinge_x + level[0], panel.hinge_y + level[1], panel.grasp_z)

    def goal_error(self, state: Expression, parameters: Expression) -> Expression:
        panel = _named(parameters)
        travel = panel.rate * (parameters[-1] - panel.start_time)
        change = ca.fmin(ca.fmax(panel.end_angle - panel.start_angle, -travel), travel)
        return state[0] - panel.start_angle - change

    def force_margins(
        self, state: Expression, force: Expression, parameters: Expression
    ) -> Expression:
        """The hand can only push, and nearly square on, or it would slip."""
        panel = _named(parameters)
        along, opening = _axes(state, panel)
        push, shear = ca.dot(opening, force[:2]), ca.vertcat(ca.dot(along, force[:2]), force[2])
        grip = _FRICTION * push + _FREE_SHEAR
        return ca.vertcat(push, panel.greatest_force - push, grip - shear, grip + shear)

    def distance(self, state: Expression, point: Expression, parameters: Expression) -> Expression:
        """In plan view, as the panel is taller than the robot."""
        panel = _named(parameters)
        along = _axes(state, panel)[0]
        offset = point[:2] - ca.vertcat(panel.hinge_x, panel.hinge_y)
        nearest = ca.fmin(ca.fmax(ca.dot(offset, along), 0), panel.width) * along
        return ca.sqrt(ca.sumsqr(offset - nearest) + _ROUNDING) - panel.thickness / 2


def _named(parameters: Expression) -> PanelParameters:
    return PanelParameters(*parameters.elements()[:-1])


def _axes(state: Expression, panel: PanelParameters) -> tuple[Expression, Expression]:
    """In plan view: unit vectors along the panel from its hinge, and the way that it opens."""
    heading = panel.yaw + panel.side * state[0]
    cos, sin = ca.cos(heading), ca.sin(heading)
    return panel.side * ca.vertcat(sin, -cos), ca.vertcat(cos, sin)
