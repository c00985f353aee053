"""The contact constraints, as state-input equalities.

    closed:         v = 0
    open:           f = 0
    swinging foot:  v_z + k·z = ż* + k·z*

Footholds are free: the cost on the legs' angles places them.
"""

from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Bools, Floats, Ints
from cfmpc_ros.core.terrain import Terrain
from cfmpc_ros.jit.kernels import inlined, kernel, lean_kernel
from cfmpc_ros.jit.lanes import LANES
from cfmpc_ros.jit.native_call import call
from cfmpc_ros.jit.rows import add_scaled, clear, copy_scaled
from cfmpc_ros.jit.vectors import unit_vector
from cfmpc_ros.mpc.poses import Poses
from cfmpc_ros.mpc.reference import Reference
from cfmpc_ros.robot.kinematics import Kinematics, fill_point_gradient
from cfmpc_ros.robot.layout import FIRST_COORDINATE, FIRST_JOINT, FOOT_COUNT
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.slq.problem import FULL_ROW, UNUSED_ROW
from cfmpc_ros.slq.trajectory import Trajectory


class SwingReference(NamedTuple):
    is_closed: Bools  # (nodes, contacts)
    climbs: Floats  # (steps, feet): ż* + k·z*
    gain: float  # k


def swing_reference(
    reference: Reference, is_closed: Bools, terrain: Terrain, robot: RobotModel
) -> SwingReference:
    gain, standing = robot.config.mpc.swing.gain, terrain.height + robot.foot_radius
    climbs = _climbs(reference.swing_heights, reference.grid.steps, standing, gain)
    return SwingReference(is_closed, climbs, gain)


@kernel
def _climbs(heights: Floats, steps: Floats, standing: float, gain: float) -> Floats:
    """ż* + k·z*, with the mean rate over each step, as the input is constant over it."""
    climbs = np.empty((len(heights) - 1, FOOT_COUNT))
    for k in range(len(climbs)):
        for foot in range(FOOT_COUNT):
            rate = (heights[k + 1, foot] - heights[k, foot]) / steps[k]
            climbs[k, foot] = rate + gain * (standing + heights[k, foot])
    return climbs


class ContactConstraints:
    """Three rows for each contact, then one for each foot's height."""

    def __init__(self, poses: Poses, swing: SwingReference) -> None:
        self._poses, self.swing = poses, swing
        self.row_count = 3 * swing.is_closed.shape[1] + FOOT_COUNT

    def residuals(self, trajectory: Trajectory) -> Floats:
        return self._residuals(trajectory, self._poses.contact_velocities(trajectory))

    def expand(self, trajectory: Trajectory, rows: Floats, kinds: Ints) -> Floats:
        model = self._poses.model
        nodes = (trajectory.states, trajectory.inputs)
        function, is_closed = model.functions.contact_jacobian, self.swing.is_closed
        velocities = _fill_rows(function, nodes, is_closed, rows, kinds)
        feet = (model.contacts.bodies, self._poses.contacts(trajectory))
        kinematics = self._poses.kinematics(trajectory)
        gradient = np.empty(kinematics.moves.shape[1])
        _add_height_gradients(kinematics, feet, self.swing, gradient, rows)
        return self._residuals(trajectory, velocities)

    def _residuals(self, trajectory: Trajectory, velocities: Floats) -> Floats:
        positions = self._poses.contacts(trajectory)
        return _residuals(positions, velocities, trajectory.inputs, self.swing)


@kernel
def _residuals(
    positions: Floats, velocities: Floats, inputs: Floats, swing: SwingReference
) -> Floats:
    contact_count = velocities.shape[1]
    residuals = np.zeros((len(velocities), 3 * contact_count + FOOT_COUNT))
    for k in range(len(velocities)):
        for contact in range(contact_count):
            is_closed = swing.is_closed[k, contact]
            for axis in range(3):
                row = 3 * contact + axis
                residuals[k, row] = velocities[k, contact, axis] if is_closed else inputs[k, row]
            if contact < FOOT_COUNT and not is_closed:
                climb = velocities[k, contact, 2] + swing.gain * positions[k, contact, 2]
                residuals[k, 3 * contact_count + contact] = climb - swing.climbs[k, contact]
    return residuals


@kernel
def _fill_rows(
    function: int, nodes: tuple[Floats, Floats], is_closed: Bools, rows: Floats, kinds: Ints
) -> Floats:
    """Fills in the derivatives of the forces and velocities, and returns the velocities."""
    (states, inputs), contact_count = nodes, is_closed.shape[1]
    joint_count = inputs.shape[1] - 3 * contact_count
    velocities = np.empty((len(rows), contact_count, 3))
    jacobians = np.zeros((LANES, 3 * contact_count, FIRST_JOINT + joint_count + inputs.shape[1]))
    for k in range(0, len(rows), LANES):
        call(function, (states[k:], inputs[k:]), (velocities[k : k + LANES], jacobians))
        _place_rows(jacobians, joint_count, is_closed[k:], rows[k : k + LANES], kinds[k:])
    return velocities


@lean_kernel
def _place_rows(
    jacobians: Floats, joint_count: int, is_closed: Bools, rows: Floats, kinds: Ints
) -> None:
    contact_count = is_closed.shape[1]
    for k in range(len(rows)):
        for row in range(3 * contact_count):
            kinds[k, row] = FULL_ROW if is_closed[k, row // 3] else row
            if is_closed[k, row // 3]:
                _copy_row(jacobians[k, row], joint_count, rows[k, row])
        for foot in range(FOOT_COUNT):
            row = 3 * contact_count + foot
            kinds[k, row] = UNUSED_ROW if is_closed[k, foot] else FULL_ROW
            if not is_closed[k, foot]:
                _copy_row(jacobians[k, 3 * foot + 2], joint_count, rows[k, row])


@inlined
def _copy_row(by_robot: Floats, joint_count: int, row: Floats) -> None:
    """A velocity depends on the robot's state, first in z, and on the joint speeds, last."""
    count = FIRST_JOINT + joint_count
    copy_scaled(row, 1.0, by_robot[:count])
    clear(row[count:-joint_count])
    copy_scaled(row[-joint_count:], 1.0, by_robot[-joint_count:])


@lean_kernel
def _add_height_gradients(
    kinematics: Kinematics,
    feet: tuple[Ints, Floats],
    swing: SwingReference,
    gradient: Floats,
    rows: Floats,
) -> None:
    bodies, positions = feet
    for k in range(len(rows)):
        for foot in range(FOOT_COUNT):
            if not swing.is_closed[k, foot]:
                line = positions[k, foot], unit_vector(2)
                fill_point_gradient(kinematics, k, bodies[foot], line, gradient)
                row = rows[k, 3 * len(bodies) + foot, FIRST_COORDINATE:]
                add_scaled(row, swing.gain, gradient)
