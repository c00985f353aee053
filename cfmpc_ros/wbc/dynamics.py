"""The full rigid-body dynamics at one state, from Pinocchio."""

from dataclasses import dataclass

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.signals import RobotState
from cfmpc_ros.robot.model import RobotModel


@dataclass(frozen=True)
class Dynamics:
    """M q̈ + b = Sᵀτ + Jᵀf, with q̈ the rate of Pinocchio's v. Vectors are in the world."""

    inverse_mass: Floats  # M⁻¹, rotors included
    bias: Floats  # b
    jacobians: Floats  # (contacts, 3, nv)
    drifts: Floats  # (contacts, 3): J̇v
    positions: Floats  # (contacts, 3)
    velocities: Floats  # (contacts, 3)
    centre_of_mass: Floats
    inertia: Floats  # (3, 3) of the whole robot about that centre


def evaluate_dynamics(robot: RobotModel, data: pin.Data, state: RobotState) -> Dynamics:
    tree, q, v = robot.tree, state.configuration, state.velocity
    inverse_mass = np.linalg.inv(pin.crba(tree, data, q))
    bias = pin.nonLinearEffects(tree, data, q, v).copy()
    pin.ccrba(tree, data, q, v)
    centre, inertia = data.com[0].copy(), data.Ig.inertia.copy()
    pin.computeJointJacobians(tree, data, q)
    pin.forwardKinematics(tree, data, q, v, np.zeros(tree.nv))
    frames, axes = [robot.frame(link) for link in robot.contact_links], pin.LOCAL_WORLD_ALIGNED
    positions = np.array([pin.updateFramePlacement(tree, data, f).translation for f in frames])
    jacobians = np.array([pin.getFrameJacobian(tree, data, f, axes)[:3] for f in frames])
    drifts = np.array(
        [pin.getFrameClassicalAcceleration(tree, data, f, axes).linear for f in frames]
    )
    return Dynamics(
        inverse_mass, bias, jacobians, drifts, positions, jacobians @ v, centre, inertia
    )
