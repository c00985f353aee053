"""The full rigid-body dynamics at one state, from Pinocchio."""

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.wbc.tasks import Dynamics


def evaluate_dynamics(robot: RobotModel, data: pin.Data, q: Floats, v: Floats) -> Dynamics:
    """It leaves the base's pose and the centroidal momentum in `data`."""
    tree, axes = robot.tree, pin.LOCAL_WORLD_ALIGNED
    inverse_mass = pin.computeMinverse(tree, data, q).copy()
    pin.computeAllTerms(tree, data, q, v)
    count = robot.layout.contact_count
    jacobians, points = np.empty((count, 3, tree.nv)), np.empty((2, count, 3))
    for index, link in enumerate(robot.contact_links):
        frame = robot.frame(link)
        jacobians[index] = pin.getFrameJacobian(tree, data, frame, axes)[:3]
        points[0, index] = pin.updateFramePlacement(tree, data, frame).translation
        points[1, index] = pin.getFrameClassicalAcceleration(tree, data, frame, axes).linear
    whole = data.Ycrb[1].se3Action(data.oMi[1])
    return Dynamics(
        inverse_mass=inverse_mass,
        bias=data.nle.copy(),
        jacobians=jacobians,
        drifts=points[1],
        positions=points[0],
        velocity=v,
        mass=robot.mass,
        centre_of_mass=whole.lever.copy(),
        inertia=whole.inertia.copy(),
    )
