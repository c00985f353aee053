"""The full centroidal dynamics (the paper's equation 1) as CasADi expressions.

Everything is worked out in the base's frame, where it depends on the joints alone, and turned into
the world's at the end. The base's twist then follows from the momentum with one 3×3 inverse.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.robot.layout import GRAVITY, Layout

Expression = Any  # casadi.SX
_ROUND_OFF = 1e-10  # what a right angle in a URDF leaves of a zero


@dataclass(frozen=True)
class _Body:
    """A body's pose in the base's frame, and its motion with the base held still."""

    rotation: Expression
    position: Expression
    twist: Expression  # (linear, angular) about the base's origin
    joint_twist: Expression  # the same, for a unit speed of its own joint


def build_functions(
    tree: pin.Model, contacts: Sequence[tuple[int, Floats]], layout: Layout
) -> list[ca.Function]:
    """The functions that `CentroidalModel` documents. A contact is a body and a point in it."""
    x, u = ca.SX.sym("x", layout.state_count), ca.SX.sym("u", layout.input_count)
    bodies = _walk_tree(tree, x[layout.joints], u[layout.joint_speeds])
    mass, centre, inertia, limb_momentum = _centroidal_quantities(tree, bodies)
    yaw, pitch, roll = ca.vertsplit(x[layout.base_angles])
    rotation = _turn([0, 0, 1], yaw) @ _turn([0, 1, 0], pitch) @ _turn([1, 0, 0], roll)

    # q̇_b = A_b⁻¹ (h − A_j v_j)
    spin = ca.inv(inertia) @ (mass * (rotation.T @ x[layout.angular_momentum]) - limb_momentum[3:])
    drift = -limb_momentum[:3] / mass - ca.cross(spin, centre)

    def velocity(twist: Expression, point: Expression) -> Expression:
        relative = drift + twist[:3] + ca.cross(spin + twist[3:], point)
        return x[layout.linear_momentum] + rotation @ relative

    points = [bodies[b].position + bodies[b].rotation @ _constant(p) for b, p in contacts]
    forces = ca.vertsplit(u[layout.forces], 3)
    moments = (ca.cross(rotation @ (p - centre), f) for p, f in zip(points, forces, strict=True))
    flow = ca.vertcat(
        sum(forces) / mass - ca.DM([0, 0, GRAVITY]),
        sum(moments) / mass,
        velocity(bodies[0].twist, bodies[0].position),
        _euler_rates(spin, pitch, roll),
        u[layout.joint_speeds],
    )
    speeds = ca.vertcat(
        *(velocity(bodies[b].twist, p) for (b, _), p in zip(contacts, points, strict=True))
    )
    z = ca.vertcat(x, u)
    return [
        _function("flow", [x, u], [flow]),
        _function("flow_jacobian", [x, u], [flow, ca.jacobian(flow, z).T]),
        _function("contact_velocity", [x, u], [speeds]),
        _function("contact_jacobian", [x, u], [speeds, ca.jacobian(speeds, z).T]),
        _function("kinematics", [x], _kinematics(bodies, x[layout.base_position], rotation, yaw)),
    ]


def _function(name: str, inputs: list[Expression], outputs: list[Expression]) -> ca.Function:
    return ca.Function(name, inputs, [ca.densify(output) for output in outputs], {"cse": True})


def _constant(values: Floats) -> Expression:
    return ca.SX(ca.DM(np.where(np.abs(values) < _ROUND_OFF, 0.0, values)))


def _turn(axis: Sequence[float] | Floats, angle: Expression) -> Expression:
    along = np.outer(axis, axis)
    across, cross = _constant(np.eye(3) - along), ca.skew(_constant(np.asarray(axis, float)))
    return _constant(along.astype(float)) + ca.cos(angle) * across + ca.sin(angle) * cross


def _walk_tree(tree: pin.Model, positions: Expression, speeds: Expression) -> list[_Body]:
    data = tree.createData()
    pin.forwardKinematics(tree, data, pin.neutral(tree))
    bodies = [_Body(_constant(np.eye(3)), ca.SX.zeros(3), ca.SX.zeros(6), ca.SX.zeros(6))]
    for index in range(tree.njoints - 2):
        joint = index + 2
        parent, placement = bodies[tree.parents[joint] - 1], tree.jointPlacements[joint]
        slide, axis = np.split(np.array(data.joints[joint].S).ravel(), 2)
        rotation = parent.rotation @ _constant(placement.rotation)
        linear, angular = rotation @ _constant(slide), rotation @ _constant(axis)
        position = parent.position + parent.rotation @ _constant(placement.translation)
        position += linear * positions[index]
        if axis.any():
            rotation = rotation @ _turn(axis, positions[index])
        unit = ca.vertcat(linear + ca.cross(position, angular), angular)
        bodies.append(_Body(rotation, position, parent.twist + unit * speeds[index], unit))
    return bodies


def _centroidal_quantities(
    tree: pin.Model, bodies: list[_Body]
) -> tuple[float, Expression, Expression, Expression]:
    """The mass, its centre, the inertia about that, and the momentum A_j·v_j about it."""
    mass = 0.0
    moment, linear, angular = (ca.SX.zeros(3) for _ in range(3))
    inertia = ca.SX.zeros(3, 3)
    for body, link in zip(bodies, list(tree.inertias)[1:], strict=True):
        centre = body.position + body.rotation @ _constant(link.lever)
        own = ca.tril2symm(ca.tril(body.rotation @ _constant(link.inertia) @ body.rotation.T))
        momentum = link.mass * (body.twist[:3] + ca.cross(body.twist[3:], centre))
        mass += link.mass
        moment += link.mass * centre
        inertia += own + link.mass * _point_inertia(centre)
        linear += momentum
        angular += own @ body.twist[3:] + ca.cross(centre, momentum)
    centre = moment / mass
    momentum = ca.vertcat(linear, angular - ca.cross(centre, linear))
    return mass, centre, inertia - mass * _point_inertia(centre), momentum


def _point_inertia(point: Expression) -> Expression:
    return -ca.skew(point) @ ca.skew(point)


def _euler_rates(spin: Expression, pitch: Expression, roll: Expression) -> Expression:
    """The rates of yaw, pitch and roll, from the angular velocity in the base's frame."""
    yaw_rate = (spin[1] * ca.sin(roll) + spin[2] * ca.cos(roll)) / ca.cos(pitch)
    pitch_rate = spin[1] * ca.cos(roll) - spin[2] * ca.sin(roll)
    return ca.vertcat(yaw_rate, pitch_rate, spin[0] + yaw_rate * ca.sin(pitch))


def _kinematics(
    bodies: list[_Body], origin: Expression, rotation: Expression, yaw: Expression
) -> list[Expression]:
    placements = [
        ca.vec(ca.horzcat(rotation @ body.rotation, origin + rotation @ body.position).T)
        for body in bodies
    ]
    up = _constant(np.array([0.0, 0.0, 1.0]))
    euler_axes = (up, ca.vertcat(-ca.sin(yaw), ca.cos(yaw), 0), rotation[:, 0])
    twists = [_constant(row) for row in np.eye(3, 6)]
    twists += [ca.vertcat(ca.SX.zeros(3), axis) for axis in euler_axes]
    twists += [ca.vec(rotation @ ca.reshape(body.joint_twist, 3, 2)) for body in bodies[1:]]
    return [ca.vertcat(*placements), ca.vertcat(*twists)]
