"""The full rigid-body dynamics at one state, from Pinocchio."""

import numpy as np
import pinocchio as pin

from cfmpc_ros.collision.vectors import cross, load, moved, store
from cfmpc_ros.core.arrays import Bools, Floats
from cfmpc_ros.core.kernels import lean_kernel
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.wbc.tasks import Dynamics

_BASE = 6  # entries of v


class RigidBodies:
    def __init__(self, robot: RobotModel) -> None:
        self._robot, self.data = robot, robot.tree.createData()
        attached = [robot.attachment(link) for link in robot.contact_links]
        self._contacts = [(body + 1, placement[:3, 3].copy()) for body, placement in attached]
        self._moves = np.zeros((len(attached), robot.tree.nv), np.bool_)
        self._moves[:, :_BASE] = True
        for contact, link in enumerate(robot.contact_links):
            self._moves[contact, _BASE + robot.chain(link)] = True

    def evaluate(self, q: Floats, v: Floats) -> Dynamics:
        """It leaves the base's pose and the centroidal momentum in `data`."""
        tree, data = self._robot.tree, self.data
        inverse_mass = pin.computeMinverse(tree, data, q).copy()
        pin.computeAllTerms(tree, data, q, v)
        poses = data.oMi
        positions = np.array([poses[joint].act(offset) for joint, offset in self._contacts])
        jacobians, drifts = np.zeros((len(positions), 3, len(v))), np.empty(positions.shape)
        _follow_contacts(data.J.T.copy(), v, self._moves, positions, jacobians, drifts)
        whole = data.Ycrb[1].se3Action(poses[1])
        return Dynamics(
            inverse_mass=inverse_mass,
            bias=data.nle.copy(),
            jacobians=jacobians,
            drifts=drifts,
            positions=positions,
            velocity=v,
            mass=self._robot.mass,
            centre_of_mass=whole.lever.copy(),
            inertia=whole.inertia.copy(),
        )


@lean_kernel
def _follow_contacts(
    twists: Floats, v: Floats, moves: Bools, points: Floats, jacobians: Floats, drifts: Floats
) -> None:
    """Writes J and J̇v of each point, from the coordinates' unit twists at the world's origin.

    Pinocchio would take three calls for each, which cost more than all its arithmetic.
    """
    for contact in range(len(points)):
        point = load(points[contact])
        speed = spin = drift = (0.0, 0.0, 0.0)  # of the chain so far, at the point
        for i in range(len(v)):
            if moves[contact, i]:
                axis = load(twists[i, 3:])
                column = moved(load(twists[i]), cross(axis, point), 1.0)
                store(jacobians[contact, :, i], column)
                if i >= _BASE:  # a joint's twist is carried along by all before it
                    drift = moved(moved(drift, cross(spin, column), v[i]), cross(speed, axis), v[i])
                speed, spin = moved(speed, column, v[i]), moved(spin, axis, v[i])
        store(drifts[contact], moved(drift, cross(spin, speed), 1.0))
