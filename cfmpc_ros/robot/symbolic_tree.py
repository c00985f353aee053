"""Pinocchio's tree as CasADi expressions, in the base's frame and with the base fixed.

Twists and momenta are (linear, angular), about the base's origin.
"""

from dataclasses import dataclass

import casadi as ca
import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.jit.chain import Expression

_ROUND_OFF = 1e-10  # what a right angle in a URDF leaves of a zero


@dataclass(frozen=True)
class Inertia:
    mass: float
    moment: Expression  # mass times its centre
    rotational: Expression  # about the base's origin

    def __add__(self, other: "Inertia") -> "Inertia":
        return Inertia(
            self.mass + other.mass, self.moment + other.moment, self.rotational + other.rotational
        )

    def momentum_of(self, twist: Expression) -> Expression:
        linear = self.mass * twist[:3] + ca.cross(twist[3:], self.moment)
        return ca.vertcat(linear, self.rotational @ twist[3:] + ca.cross(self.moment, twist[:3]))

    def twist_for(self, momenta: Expression) -> Expression:
        """The inverse of `momentum_of`, for each column. About the centre of mass it is 3×3."""
        lever = ca.skew(self.moment / self.mass)
        about_centre = _symmetric(self.rotational + self.mass * (lever @ lever))
        angular = _symmetric(ca.inv_minor(about_centre)) @ (momenta[3:, :] - lever @ momenta[:3, :])
        return ca.vertcat(momenta[:3, :] / self.mass + lever @ angular, angular)


@dataclass
class Body:
    parent: int
    rotation: Expression
    position: Expression
    twist: Expression
    joint_twist: Expression  # for a unit speed of its own joint
    subtree: Inertia  # of it and all that it carries
    subtree_momentum: Expression


def constant(values: Floats) -> Expression:
    return ca.SX(ca.DM(np.where(np.abs(values) < _ROUND_OFF, 0.0, values)))


def _axis_rotation(unit: Floats, angle: Expression) -> Expression:
    """The rotation matrix about a unit axis."""
    along = np.outer(unit, unit)
    across = ca.cos(angle) * constant(np.eye(3) - along) + ca.sin(angle) * ca.skew(constant(unit))
    return constant(along) + across


def base_rotation(yaw: Expression, pitch: Expression, roll: Expression) -> Expression:
    """The rotation matrix from the base's frame to the world."""
    x, y, z = np.eye(3)
    return _axis_rotation(z, yaw) @ _axis_rotation(y, pitch) @ _axis_rotation(x, roll)


def walk_tree(tree: pin.Model, positions: Expression, speeds: Expression) -> list[Body]:
    data = tree.createData()
    pin.forwardKinematics(tree, data, pin.neutral(tree))
    pose, still = (constant(np.eye(3)), ca.SX.zeros(3)), ca.SX.zeros(6)
    bodies = [Body(0, *pose, still, still, _placed(tree.inertias[1], *pose), still)]
    for index in range(tree.njoints - 2):
        joint = index + 2
        parent, placement = bodies[tree.parents[joint] - 1], tree.jointPlacements[joint]
        slide, axis = np.split(np.array(data.joints[joint].S).ravel(), 2)
        rotation = parent.rotation @ constant(placement.rotation)
        linear, angular = rotation @ constant(slide), rotation @ constant(axis)
        position = parent.position + parent.rotation @ constant(placement.translation)
        position += linear * positions[index]
        if axis.any():
            rotation = rotation @ _axis_rotation(axis, positions[index])
        unit = ca.vertcat(linear + ca.cross(position, angular), angular)
        twist = parent.twist + unit * speeds[index]
        inertia = _placed(tree.inertias[joint], rotation, position)
        motion = (twist, unit, inertia, inertia.momentum_of(twist))
        bodies.append(Body(tree.parents[joint] - 1, rotation, position, *motion))
    for body in reversed(bodies[1:]):
        parent = bodies[body.parent]
        parent.subtree += body.subtree
        parent.subtree_momentum = parent.subtree_momentum + body.subtree_momentum
    return bodies


def momentum_jacobians(bodies: list[Body], base_twist: Expression) -> tuple[Expression, Expression]:
    """How the whole momentum changes with the joints' positions and speeds, at a fixed base twist.

    A joint carries its subtree's momentum round with it, except for the part that the subtree has
    from its parent's twist: ∂h/∂q = S ×* h_subtree − I_subtree (S × v_parent).
    """
    by_positions, by_speeds = [], []
    for body in bodies[1:]:
        linear, angular = body.joint_twist[:3], body.joint_twist[3:]
        h = body.subtree_momentum + body.subtree.momentum_of(base_twist)
        v = bodies[body.parent].twist + base_twist
        carried = (ca.cross(angular, h[:3]), ca.cross(angular, h[3:]) + ca.cross(linear, h[:3]))
        turned = (ca.cross(angular, v[:3]) + ca.cross(linear, v[3:]), ca.cross(angular, v[3:]))
        by_positions.append(ca.vertcat(*carried) - body.subtree.momentum_of(ca.vertcat(*turned)))
        by_speeds.append(body.subtree.momentum_of(body.joint_twist))
    return ca.horzcat(*by_positions), ca.horzcat(*by_speeds)


def _placed(link: pin.Inertia, rotation: Expression, position: Expression) -> Inertia:
    centre = position + rotation @ constant(link.lever)
    own = rotation @ constant(link.inertia) @ rotation.T
    rotational = _symmetric(own - ca.skew(link.mass * centre) @ ca.skew(centre))
    return Inertia(link.mass, link.mass * centre, rotational)


def _symmetric(matrix: Expression) -> Expression:
    """Shares each pair of entries, so that only one of them is computed."""
    return ca.tril2symm(ca.tril(matrix))
