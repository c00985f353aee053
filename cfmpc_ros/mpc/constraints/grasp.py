"""The closed contact of the hand: v_hand + k·p_hand = v_grasp + k·p_grasp."""

import numpy as np

from cfmpc_ros.core.arrays import Bools, Floats, Ints
from cfmpc_ros.jit.kernels import kernel, lean_kernel
from cfmpc_ros.jit.rows import add_scaled
from cfmpc_ros.mpc.constraints.contacts import ContactConstraints
from cfmpc_ros.mpc.objects.terms import HAND_FORCE, PlannedObject
from cfmpc_ros.mpc.poses import Poses
from cfmpc_ros.robot.kinematics import Kinematics, fill_point_jacobian
from cfmpc_ros.robot.layout import FIRST_COORDINATE, FOOT_COUNT
from cfmpc_ros.slq.trajectory import Trajectory

_GAIN = 10.0  # [1/s] k, at which a gap between the hand and the grasp point closes
_FIRST_ROW = HAND_FORCE.start  # a contact's rows are numbered as its force is


class GraspConstraints:
    """The contact constraints, in which a closed hand is still, with the object's motion added."""

    def __init__(self, contacts: ContactConstraints, poses: Poses, planned: PlannedObject) -> None:
        self._contacts, self._poses, self._planned = contacts, poses, planned
        self.row_count = contacts.row_count

    def residuals(self, trajectory: Trajectory) -> Floats:
        residuals = self._contacts.residuals(trajectory)
        if self._planned.is_ever_closed:
            hand = self._poses.contacts(trajectory)
            grasp = self._planned.contact_rows(trajectory).grasp[0]
            _add_gaps(self._planned.is_closed, hand, grasp, residuals)
        return residuals

    def expand(self, trajectory: Trajectory, rows: Floats, kinds: Ints) -> Floats:
        residuals = self._contacts.expand(trajectory, rows, kinds)
        if self._planned.is_ever_closed:
            poses, is_closed = self._poses, self._planned.is_closed
            contacts = poses.contacts(trajectory)
            grasp, jacobians = self._planned.contact_rows(trajectory).grasp
            _add_gaps(is_closed, contacts, grasp, residuals)
            hand = (poses.model.contacts.bodies[FOOT_COUNT], contacts)
            by_object = (trajectory.states.shape[1] - self._planned.state_count, jacobians)
            _add_slopes(is_closed, poses.kinematics(trajectory), hand, by_object, rows)
        return residuals


@lean_kernel
def _add_gaps(is_closed: Bools, contacts: Floats, grasp: Floats, residuals: Floats) -> None:
    for k in range(len(residuals)):
        for axis in range(3 * is_closed[k]):
            gap = contacts[k, FOOT_COUNT, axis] - grasp[k, axis]
            residuals[k, _FIRST_ROW + axis] += _GAIN * gap - grasp[k, 3 + axis]


@kernel
def _add_slopes(
    is_closed: Bools,
    kinematics: Kinematics,
    hand: tuple[int, Floats],
    by_object: tuple[int, Floats],
    rows: Floats,
) -> None:
    """`by_object` is the column of the object's first state, and the grasp point's Jacobians."""
    (body, contacts), (first, jacobians) = hand, by_object
    by_robot = np.empty((3, kinematics.twists.shape[1]))
    for k in range(len(rows)):
        if is_closed[k]:
            fill_point_jacobian(kinematics, k, body, contacts[k, FOOT_COUNT], by_robot)
            for axis in range(3):
                row = rows[k, _FIRST_ROW + axis]
                add_scaled(row[FIRST_COORDINATE:], _GAIN, by_robot[axis])
                for j in range(jacobians.shape[2]):
                    column = first + j + HAND_FORCE.start * (j >= jacobians.shape[2] - 3)
                    row[column] = -_GAIN * jacobians[k, axis, j] - jacobians[k, 3 + axis, j]
