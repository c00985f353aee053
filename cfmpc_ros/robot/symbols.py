"""The robot at one node of a plan, as CasADi expressions for a user's own terms."""

from collections.abc import Sequence

import casadi as ca
import numpy as np

from cfmpc_ros.core.errors import InputError, suggest
from cfmpc_ros.jit.chain import Expression
from cfmpc_ros.robot.layout import FIRST_JOINT
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.robot.symbolic_tree import base_rotation, constant, walk_tree


class Symbols:
    """The state, input and time of one node. Units are SI, and vectors are in the world."""

    def __init__(self, robot: RobotModel, parameter_count: int) -> None:
        self._robot, layout = robot, robot.layout
        self.state = ca.SX.sym("x", layout.state_count)
        self.input = ca.SX.sym("u", layout.input_count)
        self.time = ca.SX.sym("t")
        self.parameters = ca.SX.sym("p", parameter_count)
        self.centre_of_mass_velocity = self.state[layout.linear_momentum]
        self.yaw, self.pitch, self.roll = ca.vertsplit(self.state[layout.base_angles])
        self._base_rotation = base_rotation(self.yaw, self.pitch, self.roll)
        self._bodies = walk_tree(
            robot.tree, self.state[layout.joints], self.input[layout.joint_speeds]
        )

    def rotation(self, link: str) -> Expression:
        """The (3, 3) rotation from the link's frame to the world."""
        body, placement = self._attachment(link)
        return self._base_rotation @ self._bodies[body].rotation @ constant(placement[:3, :3])

    def position(self, link: str, offset: Sequence[float] = (0.0, 0.0, 0.0)) -> Expression:
        """The position in the world of the point at `offset` [m] in the link's frame."""
        index, placement = self._attachment(link)
        body = self._bodies[index]
        in_base = body.position + body.rotation @ constant(placement[:3] @ [*offset, 1.0])
        return self.state[self._robot.layout.base_position] + self._base_rotation @ in_base

    def joint_position(self, joint: str) -> Expression:
        return self.state[FIRST_JOINT + _index(joint, self._robot.joint_names, "moving joint")]

    def joint_speed(self, joint: str) -> Expression:
        speeds = self.input[self._robot.layout.joint_speeds]
        return speeds[_index(joint, self._robot.joint_names, "moving joint")]

    def force(self, link: str) -> Expression:
        """The contact force on a foot or the hand [N]."""
        first = 3 * _index(link, self._robot.contact_links, "foot or hand")
        return self.input[first : first + 3]

    def _attachment(self, link: str) -> tuple[int, np.ndarray]:
        _index(link, self._robot.links, "link")
        return self._robot.attachment(link)


def _index(name: str, names: Sequence[str], kind: str) -> int:
    if name not in names:
        raise InputError(f'the robot has no {kind} "{name}". {suggest(name, names)}')
    return names.index(name)
