"""The robot as the other layers see it: Pinocchio's tree, with its feet, arm and limits named."""

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.core.errors import suggest
from cfmpc_ros.core.signals import RobotState
from cfmpc_ros.robot.description.tree import UNLIMITED, build_tree
from cfmpc_ros.robot.description.urdf import read_urdf
from cfmpc_ros.robot.layout import BASE_DOFS, BASE_POSE_SIZE, FOOT_COUNT, Layout
from cfmpc_ros.robot.shapes import Kind
from cfmpc_ros.settings.config import Config
from cfmpc_ros.settings.section import FULL_TURN, require_radians

_LEAST_LEG_JOINTS = 3


class RobotModel:
    """A floating base with one coordinate for each joint.

    A *body* is a set of links with no moving joint between them. Body 0 is the base, and body
    j + 1 is the one that joint j moves; Pinocchio's joint number is the body's plus one.
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        self.urdf = read_urdf(config)
        self.tree = build_tree(self.urdf.tree_text)
        self.base_link = self.urdf.root_link
        self.joint_names: tuple[str, ...] = tuple(self.tree.names)[2:]
        self.joint_count = len(self.joint_names)
        self._frames = {
            frame.name: index
            for index, frame in enumerate(self.tree.frames)
            if frame.type == pin.FrameType.BODY
        }
        self._check_names()

        joints = [config.joints[name] for name in self.joint_names]
        self.rest_positions: Floats = np.array([joint.rest for joint in joints])
        self.armature: Floats = np.array([joint.armature for joint in joints])
        self.kp: Floats = np.array([joint.kp for joint in joints])
        self.kd: Floats = np.array([joint.kd for joint in joints])
        self.tree.armature = np.concatenate((np.zeros(BASE_DOFS), self.armature))
        self.lower_limits: Floats = self.tree.lowerPositionLimit[BASE_POSE_SIZE:].copy()
        self.upper_limits: Floats = self.tree.upperPositionLimit[BASE_POSE_SIZE:].copy()
        self.speed_limits: Floats = self.tree.velocityLimit[BASE_DOFS:].copy()
        self.effort_limits: Floats = self.tree.effortLimit[BASE_DOFS:].copy()
        self.endless_joints: Ints = np.flatnonzero(self.upper_limits >= UNLIMITED)  # continuous
        self.mass: float = pin.computeTotalMass(self.tree)
        self._check_rest()

        self.hand = config.hand
        self.feet = self._order_feet()  # left front, right front, left hind, right hind
        self.leg_joints: Ints = np.unique(np.concatenate([self.chain(f) for f in self.feet]))
        self.arm_joints: Ints = self.chain(self.hand or self.base_link)
        self.foot_radius = config.foot_radius or self.ball_radius(self.feet[0])
        feet_height = np.mean([self.rest_position(foot)[2] for foot in self.feet])
        self.standing_height = float(self.foot_radius - feet_height)
        self.layout = Layout(self.joint_count, len(self.contact_links))
        self._check_build()

    @property
    def links(self) -> tuple[str, ...]:
        return tuple(self._frames)

    @property
    def contact_links(self) -> tuple[str, ...]:
        """The feet, then the hand if there is one."""
        return (*self.feet, self.hand) if self.hand else self.feet

    def frame(self, link: str) -> int:
        """Pinocchio's frame number of a link."""
        return self._frames[link]

    def attachment(self, link: str) -> tuple[int, Floats]:
        """The body that a link belongs to, and the (4, 4) placement of the link in it."""
        frame = self.tree.frames[self.frame(link)]
        return frame.parentJoint - 1, frame.placement.homogeneous

    def mount(self, frame: str) -> Floats | None:
        """The (4, 4) pose in the base of a link that is fixed to it, or else None.

        Bags name links that the built-in URDF once had, so those count too.
        """
        if frame in self._frames:
            body, placement = self.attachment(frame)
            return None if body else placement
        former = self.urdf.former
        return former.pose(frame) if former and frame in former.frames else None

    def chain(self, link: str) -> Ints:
        """The joints from the base out to a link."""
        return self.joints_to(self.attachment(link)[0])

    def joints_to(self, body: int) -> Ints:
        """The joints from the base out to a body."""
        return np.array(list(self.tree.supports[body + 1])[2:], dtype=np.int64) - 2

    def rest_position(self, link: str) -> Floats:
        """Where a link is when the robot stands, in the base's frame."""
        return self.rest_placement(link)[:3, 3].copy()

    def rest_placement(self, link: str) -> Floats:
        """The (4, 4) placement of a link when the robot stands, in the base's frame."""
        data = self.tree.createData()
        q = np.concatenate((pin.neutral(self.tree)[:BASE_POSE_SIZE], self.rest_positions))
        pin.framesForwardKinematics(self.tree, data, q)
        return np.array(data.oMf[self.frame(link)].homogeneous)

    def standing_state(self, x: float = 0.0, y: float = 0.0, yaw: float = 0.0) -> RobotState:
        """The state of the robot at time 0, standing at rest on a floor at z = 0."""
        return RobotState(
            time=0.0,
            position=np.array([x, y, self.standing_height]),
            orientation=np.array([0.0, 0.0, np.sin(yaw / 2), np.cos(yaw / 2)]),
            linear_velocity=np.zeros(3),
            angular_velocity=np.zeros(3),
            joint_positions=self.rest_positions.copy(),
            joint_velocities=np.zeros(self.joint_count),
        )

    def require_link(self, link: str, key: str) -> None:
        """Raises an `InputError` for the setting `key` unless the URDF has this link."""
        if link not in self._frames:
            raise self.config.fault(
                key, f'the URDF has no link "{link}". {suggest(link, self._frames)}'
            )

    def _check_names(self) -> None:
        config = self.config
        named = {f"feet[{index}]": foot for index, foot in enumerate(config.feet)}
        named |= {key: getattr(config, key) for key in ("hand", "lidar", "imu")}
        for key, link in named.items():
            if link is not None:
                self.require_link(link, key)
        for name in config.joints:
            if name not in self.joint_names:
                cure = suggest(name, self.joint_names)
                raise self.config.fault(
                    f"joints.{name}", f"the URDF has no such moving joint. {cure}"
                )
        for name in self.joint_names:
            if name not in config.joints:
                raise self.config.fault(
                    "joints", f'the URDF\'s joint "{name}" is missing. Add it, or lock it.'
                )

    def _order_feet(self) -> tuple[str, ...]:
        places = np.array([self.rest_position(foot) for foot in self.config.feet])
        corners = (places - places.mean(axis=0))[:, :2] < 0
        order = 2 * corners[:, 0] + corners[:, 1]
        if len(set(order)) != FOOT_COUNT:
            raise self.config.fault(
                "feet", "they do not stand at four corners. Check them and each joint's `rest`."
            )
        return tuple(self.config.feet[index] for index in np.argsort(order))

    def ball_radius(self, link: str) -> float:
        """The radius [m] of the link's sphere, or 0. `hand_radius` overrides the hand's."""
        if link == self.hand and self.config.hand_radius is not None:
            return self.config.hand_radius
        balls = [s for s in self.urdf.shapes if s.link == link and s.kind == Kind.SPHERE]
        return float(balls[0].half_size[0]) if balls else 0.0

    def tip_shapes(self, link: str) -> list[int]:
        """The indices in `urdf.shapes` of the link's shapes, or of the next inwards on its body."""
        shapes, body = self.urdf.shapes, self.attachment(link)[0]
        while link in self.urdf.parents and all(shape.link != link for shape in shapes):
            link = self.urdf.parents[link]
        is_on_body = self.attachment(link)[0] == body
        return [index for index, shape in enumerate(shapes) if is_on_body and shape.link == link]

    def _check_rest(self) -> None:
        for index, name in enumerate(self.joint_names):
            lower, upper = self.lower_limits[index], self.upper_limits[index]
            if not lower <= self.rest_positions[index] <= upper:
                cure = f"Give a value from {lower:g} to {upper:g}, in radians."
                if lower <= np.radians(self.rest_positions[index]) <= upper:
                    cure += " This one looks like degrees."
                raise self.config.fault(f"joints.{name}.rest", f"outside the URDF's range. {cure}")
            try:  # a continuous joint's range holds any number
                require_radians(self.rest_positions[index], FULL_TURN)
            except ValueError as error:
                raise self.config.fault(f"joints.{name}.rest", str(error)) from None

    def _check_build(self) -> None:
        for foot in self.feet:
            if len(self.chain(foot)) < _LEAST_LEG_JOINTS:
                raise self.config.fault(
                    "feet", f'"{foot}" has under 3 joints. Name the leg\'s last link.'
                )
        if self.hand and (not len(self.arm_joints) or set(self.arm_joints) & set(self.leg_joints)):
            raise self.config.fault(
                "hand", f'"{self.hand}" is not on an arm. Name the arm\'s last link.'
            )
        if self.standing_height <= 0:
            raise self.config.fault(
                "joints", "at `rest` the feet are above the base. Bend the legs down."
            )
        if self.tree.inertias[1].mass <= 0:
            raise self.config.fault(
                "urdf", f'link "{self.base_link}" has no mass. Give it an <inertial>.'
            )
