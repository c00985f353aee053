"""The closed contact of the hand: v_hand + k·p_hand = v_grasp + k·p_grasp."""

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.mpc.poses import Poses
from cfmpc_ros.mpc.terms.contacts import ContactConstraints
from cfmpc_ros.mpc.terms.object_terms import HAND_FORCE, PlannedObject
from cfmpc_ros.robot.kinematics import point_jacobians
from cfmpc_ros.robot.layout import FIRST_COORDINATE
from cfmpc_ros.slq.trajectory import Trajectory

_GAIN = 10.0  # [1/s] k, at which a gap between the hand and the grasp point closes
_ROWS = HAND_FORCE  # a contact's rows are numbered as its force is


class GraspConstraints:
    """The contact constraints, in which a closed hand is still, with the object's motion added."""

    def __init__(self, contacts: ContactConstraints, poses: Poses, planned: PlannedObject) -> None:
        self._contacts, self._poses, self._planned = contacts, poses, planned
        self._held = np.flatnonzero(planned.is_held[:-1])
        self.row_count = contacts.row_count

    def residuals(self, trajectory: Trajectory) -> Floats:
        residuals = self._contacts.residuals(trajectory)
        residuals[self._held, _ROWS] += self._gap(trajectory)[0]
        return residuals

    def expand(self, trajectory: Trajectory, rows: Floats) -> None:
        self._contacts.expand(trajectory, rows)
        gap, by_object = self._gap(trajectory)
        hand, held = self._poses.model.hand, self._held
        kinematics, points = (
            self._poses.kinematics(trajectory),
            self._poses.locate(trajectory, hand),
        )
        by_robot = _GAIN * point_jacobians(kinematics, hand.bodies, points)[held, 0]
        rows[held, _ROWS, -1] += gap
        rows[held, _ROWS, FIRST_COORDINATE : FIRST_COORDINATE + by_robot.shape[2]] += by_robot
        end = trajectory.states.shape[1]
        rows[held, _ROWS, end - self._planned.state_count : end] = by_object

    def _gap(self, trajectory: Trajectory) -> tuple[Floats, Floats]:
        """What the rows gain at the held steps, and its derivative by the object's state."""
        grasp, jacobian = (part[self._held] for part in self._planned.grasp(trajectory))
        hand = self._poses.locate(trajectory, self._poses.model.hand)[self._held, 0]
        by_object = -_GAIN * jacobian[:, :3, :-3] - jacobian[:, 3:, :-3]
        return _GAIN * (hand - grasp[:, :3]) - grasp[:, 3:], by_object
