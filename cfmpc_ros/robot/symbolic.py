"""The full centroidal dynamics (the paper's equation 1) as CasADi expressions.

Everything is worked out in the base's frame, where it depends on the joints alone, and turned into
the world's at the end. The base's twist then follows from the momentum with one 3×3 inverse.
"""

from collections.abc import Sequence

import casadi as ca
import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.jit.chain import Chain, Expression
from cfmpc_ros.robot.layout import BASE_DOFS, GRAVITY, Layout
from cfmpc_ros.robot.symbolic_tree import (
    Body,
    base_rotation,
    constant,
    momentum_jacobians,
    walk_tree,
)


def build_functions(
    tree: pin.Model, contacts: Sequence[tuple[int, Floats]], layout: Layout
) -> list[ca.Function]:
    """The functions that `centroidal.Functions` lists. A contact is a body and a point in it."""
    x, u = ca.SX.sym("x", layout.state_count), ca.SX.sym("u", layout.input_count)
    v = ca.vertcat(ca.SX.sym("base_twist", BASE_DOFS), u[layout.joint_speeds])  # Pinocchio's
    chain = Chain(ca.vertcat(x, u))
    bodies = walk_tree(tree, x[layout.joints], u[layout.joint_speeds])
    whole = bodies[0].subtree
    yaw, pitch, roll = ca.vertsplit(x[layout.base_angles])
    rotation = base_rotation(yaw, pitch, roll)

    # Line 3 of the equation, q̇_b = A_b⁻¹ (h − A_j v_j), in a frame moving with the centre of mass
    spin = whole.mass * (rotation.T @ x[layout.angular_momentum])
    momentum = ca.vertcat(ca.SX.zeros(3), spin)
    base_twist = whole.twist_for(momentum - bodies[0].subtree_momentum)
    by_positions, by_speeds = momentum_jacobians(bodies, base_twist)
    momentum_left = chain.jacobian(momentum)
    momentum_left[:, layout.joints] = -by_positions
    momentum_left[:, -layout.joint_count :] = -by_speeds
    base_twist = chain.stage(base_twist, whole.twist_for(momentum_left))
    centre_jacobian = ca.SX(3, layout.state_count + layout.input_count)
    centre_jacobian[:, layout.joints] = by_speeds[:3, :] / whole.mass
    centre = chain.stage(whole.moment / whole.mass, centre_jacobian)
    base_velocity = chain.stage(x[layout.linear_momentum] + rotation @ base_twist[:3])
    angular_velocity = chain.stage(rotation @ base_twist[3:])

    forces = ca.vertsplit(u[layout.forces], 3)
    moment, speeds = -ca.cross(chain.stage(rotation @ centre), sum(forces)), []
    places = []
    for (index, offset), force in zip(contacts, forces, strict=True):
        body = bodies[index]
        point = body.position + body.rotation @ constant(offset)
        places.append(x[layout.base_position] + rotation @ point)
        lever = chain.stage(rotation @ chain.stage(point))
        own_velocity = chain.stage(body.twist[:3] + ca.cross(body.twist[3:], point))
        moment += ca.cross(lever, force)
        speeds.append(base_velocity + ca.cross(angular_velocity, lever) + rotation @ own_velocity)
    flow, flow_jacobian = chain.finish(
        ca.vertcat(
            sum(forces) / whole.mass - ca.DM([0, 0, GRAVITY]),  # line 1: ṗ = Σf + mg
            moment / whole.mass,  # line 2: l̇ = Σ r × f
            base_velocity,  # line 3, with the next row
            _euler_rates(base_twist[3:], pitch, roll),
            u[layout.joint_speeds],  # line 4: q̇_j = v_j
        )
    )
    velocities, velocity_jacobian = chain.finish(ca.vertcat(*speeds))
    momentum = _momentum(bodies[0], v[:BASE_DOFS], rotation)
    return [
        _function("flow", [x, u], [flow]),
        _function("flow_jacobian", [x, u], [flow], flow_jacobian),
        _function("contact_velocity", [x, u], [velocities]),
        _function("contact_jacobian", [x, u], [velocities], velocity_jacobian),
        _function("kinematics", [x], _kinematics(bodies, x[layout.base_position], rotation, yaw)),
        _function("measurement", [x, v], [momentum, ca.vertcat(*places)]),
    ]


def _function(
    name: str, inputs: list[Expression], values: list[Expression], *jacobians: Expression
) -> ca.Function:
    outputs = [*map(ca.densify, values), *(ca.sparsify(jacobian.T) for jacobian in jacobians)]
    return ca.Function(name, inputs, outputs, {"cse": True})


def _euler_rates(spin: Expression, pitch: Expression, roll: Expression) -> Expression:
    """The rates of yaw, pitch and roll, from the angular velocity in the base's frame."""
    yaw_rate = (spin[1] * ca.sin(roll) + spin[2] * ca.cos(roll)) / ca.cos(pitch)
    pitch_rate = spin[1] * ca.cos(roll) - spin[2] * ca.sin(roll)
    return ca.vertcat(yaw_rate, pitch_rate, spin[0] + yaw_rate * ca.sin(pitch))


def _momentum(base: Body, twist: Expression, rotation: Expression) -> Expression:
    """The centroidal momentum over the mass, as in x, for the base's twist in its own frame."""
    whole = base.subtree
    linear, angular = ca.vertsplit(
        (whole.momentum_of(twist) + base.subtree_momentum) / whole.mass, 3
    )
    angular -= ca.cross(whole.moment / whole.mass, linear)
    return ca.vertcat(rotation @ linear, rotation @ angular)


def _kinematics(
    bodies: list[Body], origin: Expression, rotation: Expression, yaw: Expression
) -> list[Expression]:
    placements = [
        ca.vec(ca.horzcat(rotation @ body.rotation, origin + rotation @ body.position).T)
        for body in bodies
    ]
    up = constant(np.array([0.0, 0.0, 1.0]))
    euler_axes = (up, ca.vertcat(-ca.sin(yaw), ca.cos(yaw), 0), rotation[:, 0])
    twists = [constant(row) for row in np.eye(3, 6)]
    twists += [ca.vertcat(ca.SX.zeros(3), axis) for axis in euler_axes]
    twists += [ca.vec(rotation @ ca.reshape(body.joint_twist, 3, 2)) for body in bodies[1:]]
    return [ca.vertcat(*placements), ca.vertcat(*twists)]
