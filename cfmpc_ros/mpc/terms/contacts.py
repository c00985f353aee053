"""The contact constraints, as state-input equalities.

    closed:         v = 0
    open:           f = 0
    swinging foot:  v_z + k·z = ż* + k·z*

Footholds are free: the cost on the legs' angles places them.
"""

from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Bools, Floats, Ints
from cfmpc_ros.core.kernels import inlined, kernel
from cfmpc_ros.core.lanes import LANES
from cfmpc_ros.core.native_call import call
from cfmpc_ros.core.rows import add_scaled, copy_scaled
from cfmpc_ros.mpc.poses import Poses
from cfmpc_ros.robot.kinematics import Kinematics, fill_point_gradient, unit_vector
from cfmpc_ros.robot.layout import FIRST_COORDINATE, FIRST_JOINT, FOOT_COUNT
from cfmpc_ros.slq.trajectory import Trajectory


class Footwork(NamedTuple):
    is_closed: Bools  # (nodes, contacts)
    climbs: Floats  # (steps, feet): ż* + k·z*
    gain: float  # k


class ContactConstraints:
    """Three rows for each contact, then one for each foot's height."""

    def __init__(self, poses: Poses, footwork: Footwork) -> None:
        self._poses, self.footwork = poses, footwork
        self.row_count = 3 * footwork.is_closed.shape[1] + FOOT_COUNT

    def residuals(self, trajectory: Trajectory) -> Floats:
        return self._residuals(trajectory, self._poses.contact_velocities(trajectory))

    def expand(self, trajectory: Trajectory, rows: Floats) -> None:
        model = self._poses.model
        nodes = (trajectory.states, trajectory.inputs)
        velocities = _fill_rows(model.functions.contact_jacobian, nodes, self.footwork, rows)
        feet = (model.contacts.bodies, self._poses.contacts(trajectory))
        _add_height_gradients(self._poses.kinematics(trajectory), feet, self.footwork, rows)
        rows[:, :, -1] = self._residuals(trajectory, velocities)

    def _residuals(self, trajectory: Trajectory, velocities: Floats) -> Floats:
        positions = self._poses.contacts(trajectory)
        return _residuals(positions, velocities, trajectory.inputs, self.footwork)


@kernel
def _residuals(positions: Floats, velocities: Floats, inputs: Floats, footwork: Footwork) -> Floats:
    contact_count = velocities.shape[1]
    residuals = np.zeros((len(velocities), 3 * contact_count + FOOT_COUNT))
    for k in range(len(velocities)):
        for contact in range(contact_count):
            is_closed = footwork.is_closed[k, contact]
            for axis in range(3):
                row = 3 * contact + axis
                residuals[k, row] = velocities[k, contact, axis] if is_closed else inputs[k, row]
            if contact < FOOT_COUNT and not is_closed:
                climb = velocities[k, contact, 2] + footwork.gain * positions[k, contact, 2]
                residuals[k, 3 * contact_count + contact] = climb - footwork.climbs[k, contact]
    return residuals


@kernel
def _fill_rows(
    function: int, nodes: tuple[Floats, Floats], footwork: Footwork, rows: Floats
) -> Floats:
    """Fills in the derivatives of the forces and velocities, and returns the velocities."""
    states, inputs = nodes
    contact_count = footwork.is_closed.shape[1]
    joint_count = inputs.shape[1] - 3 * contact_count
    velocities = np.empty((len(rows), contact_count, 3))
    jacobians = np.zeros((LANES, 3 * contact_count, FIRST_JOINT + joint_count + inputs.shape[1]))
    for k in range(len(rows)):
        if k % LANES == 0:
            call(function, (states[k:], inputs[k:]), (velocities[k : k + LANES], jacobians))
        jacobian = jacobians[k % LANES]
        for contact in range(contact_count):
            for row in range(3 * contact, 3 * contact + 3):
                if footwork.is_closed[k, contact]:
                    _copy_row(jacobian[row], joint_count, rows[k, row])
                else:
                    rows[k, row, states.shape[1] + row] = 1.0
            if contact < FOOT_COUNT and not footwork.is_closed[k, contact]:
                _copy_row(
                    jacobian[3 * contact + 2], joint_count, rows[k, 3 * contact_count + contact]
                )
    return velocities


@inlined
def _copy_row(by_robot: Floats, joint_count: int, row: Floats) -> None:
    """A velocity depends on the robot's state, first in z, and on the joint speeds, last."""
    copy_scaled(row, 1.0, by_robot[: FIRST_JOINT + joint_count])
    copy_scaled(row[-1 - joint_count :], 1.0, by_robot[-joint_count:])


@kernel
def _add_height_gradients(
    kinematics: Kinematics, feet: tuple[Ints, Floats], footwork: Footwork, rows: Floats
) -> None:
    (bodies, positions), gradient = feet, np.empty(kinematics.twists.shape[1])
    for k in range(len(rows)):
        for foot in range(FOOT_COUNT):
            if not footwork.is_closed[k, foot]:
                line = positions[k, foot], unit_vector(2)
                fill_point_gradient(kinematics, k, bodies[foot], line, gradient)
                row = rows[k, 3 * len(bodies) + foot, FIRST_COORDINATE:]
                add_scaled(row, footwork.gain, gradient)
