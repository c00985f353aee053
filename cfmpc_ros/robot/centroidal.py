"""The centroidal model of a robot (the paper's equation 1), as compiled code."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.jit.cache import source_fingerprint
from cfmpc_ros.jit.native import load_functions
from cfmpc_ros.robot.kinematics import BodyPoints, Kinematics, fill_kinematics, fill_velocities
from cfmpc_ros.robot.layout import BASE_DOFS, FIRST_JOINT, FOOT_COUNT
from cfmpc_ros.robot.model import RobotModel


class Functions(NamedTuple):
    """Addresses of generated code. Jacobians are row-major, by (x, u), and must come zeroed."""

    flow: int  # (x, u) → ẋ
    flow_jacobian: int  # (x, u) → ẋ, its Jacobian
    contact_velocity: int  # (x, u) → (contacts, 3) velocities in the world
    contact_jacobian: int  # (x, u) → those, their Jacobian
    kinematics: int  # x → placements, twists, as in `Kinematics`
    measurement: int  # (x but for its momentum, Pinocchio's v) → that, the contacts in the world


class CentroidalModel:
    """The robot's generated functions, which depend only on its tree, inertias and contacts."""

    def __init__(self, robot: RobotModel) -> None:
        self.layout = robot.layout
        attached = [robot.attachment(link) for link in robot.contact_links]
        self.contacts = BodyPoints(
            np.array([body for body, _ in attached], dtype=np.int64),
            np.array([placement[:3, 3] for _, placement in attached]),
        )
        bodies, offsets = self.contacts
        self.feet = BodyPoints(bodies[:FOOT_COUNT], offsets[:FOOT_COUNT])
        self.hand = BodyPoints(bodies[FOOT_COUNT:], offsets[FOOT_COUNT:])  # one point, or none
        self._moves = np.zeros((robot.joint_count + 1, robot.tree.nv), dtype=np.bool_)
        self._moves[:, :BASE_DOFS] = True
        for body in range(1, robot.joint_count + 1):
            self._moves[body, BASE_DOFS + robot.joints_to(body)] = True

        def build() -> list[Any]:
            from cfmpc_ros.robot.symbolic import build_functions  # CasADi is slow to import

            return build_functions(robot.tree, list(zip(*self.contacts, strict=True)), self.layout)

        key = self._cache_key(robot.tree)
        addresses = load_functions(key, Functions._fields, build, serial=("flow", "measurement"))
        self.functions = Functions(*addresses)
        self.rest_kinematics = self.kinematics_in_base(robot.rest_positions[None])

    def kinematics_in_base(self, poses: Floats) -> Kinematics:
        """The pose of every body in the base's frame, for (n, joints) joint positions."""
        return self.kinematics(np.hstack((np.zeros((len(poses), FIRST_JOINT)), poses)))

    def kinematics(self, states: Floats) -> Kinematics:
        """The pose of every body in the world, for each row of the C-contiguous `states`."""
        bodies, coordinates = self._moves.shape
        count = len(states)
        placements, twists = np.empty((count, bodies, 3, 4)), np.empty((count, coordinates, 6))
        fill_kinematics(self.functions.kinematics, states, placements, twists)
        return Kinematics(placements, twists, self._moves)

    def contact_velocities(self, states: Floats, inputs: Floats) -> Floats:
        """(n, contacts, 3) in the world, for n C-contiguous rows of states and inputs."""
        velocities = np.empty((len(states), len(self.contacts.bodies), 3))
        fill_velocities(self.functions.contact_velocity, states, inputs, velocities)
        return velocities

    def _cache_key(self, tree: pin.Model) -> str:
        data = tree.createData()
        pin.forwardKinematics(tree, data, pin.neutral(tree))
        numbers = [np.array(list(tree.parents)), *self.contacts]
        for joint in range(1, tree.njoints):
            numbers += [
                tree.jointPlacements[joint].homogeneous,
                tree.inertias[joint].toDynamicParameters(),
                np.array(data.joints[joint].S),
            ]
        generator = source_fingerprint(Path(__file__).with_name("symbolic.py"))
        return generator + np.concatenate([np.ravel(part) for part in numbers]).tobytes().hex()
