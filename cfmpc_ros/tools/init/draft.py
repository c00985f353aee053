"""From a URDF to the contents of a robot's file, with an account of each decision."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cfmpc_ros.collision.build import planning_shape
from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.robot.description.document import Document, read_document
from cfmpc_ros.robot.layout import FOOT_COUNT
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.collision import PlanningShape
from cfmpc_ros.settings.config import make_config
from cfmpc_ros.settings.gaits import FEET
from cfmpc_ros.tools.init import scaling
from cfmpc_ros.tools.init.anatomy import ARM_JOINTS, find_limbs
from cfmpc_ros.tools.init.arm_rest import find_arm_rest
from cfmpc_ros.tools.init.notes import describe_inputs, mimic_notes, shape_notes, uncovered_notes
from cfmpc_ros.tools.init.options import InitOptions
from cfmpc_ros.tools.init.pairs import choose_pairs
from cfmpc_ros.tools.init.parts import Part, fit_parts, shape_entry
from cfmpc_ros.tools.init.preparation import fill_limits, find_base, require, within_range
from cfmpc_ros.tools.init.sensors import IMU_TYPES, LIDAR_TYPES, declared_sensor, place_lidar
from cfmpc_ros.tools.init.skeleton import Skeleton
from cfmpc_ros.tools.init.standing_pose import StandingPose
from cfmpc_ros.tools.init.tips import Tip, find_foot, find_hand, hand_radius

_LIGHTEST = 0.1  # [kg]


class Draft:
    """A robot file in the making: its keys in `settings`, and what was guessed in `notes`."""

    def __init__(self, urdf: Path, options: InitOptions) -> None:
        self._options, self._urdf = options, urdf
        self.notes: list[str] = []
        self.settings: dict[str, Any] = {"version": 1, "urdf": str(urdf.resolve()), "frames": {}}
        self.settings |= {"packages": options.packages, "xacro_arguments": options.xacro_arguments}
        document = read_document(urdf, options.packages, options.xacro_arguments)
        self.inputs = describe_inputs(document.inputs, options.xacro_arguments)
        try:
            self._find_limbs(document)
            self._find_tips()
            self._find_rest()
            parts = fit_parts(self._skeleton, self._legs, self._arm, self._tips)
            self._find_sensors(parts)
            self.notes += uncovered_notes(self._skeleton, self._arm, self._tips[-1])
        except InputError as error:
            others = f" It was expanded with: {self.inputs}." if self.inputs else ""
            raise InputError(f"{urdf}: {error}{others}") from None
        robot = self._list_joints()
        self.settings["mpc"] = scaling.mpc_settings(robot, self.size)
        self._list_collisions(robot, parts)

    def _find_limbs(self, document: Document) -> None:
        """Leaves a skeleton in which only the legs and the arm move."""
        options = self._options
        base = require("--base", "link", options.base or find_base(document), list(document.links))
        if base != document.free_root():
            self.settings["base"] = base
        document.reroot(base)
        for flag in ("feet", "hand", "lidar", "imu"):
            for link in options.feet if flag == "feet" else filter(None, [getattr(options, flag)]):
                require(f"--{flag}", "link", link, list(document.links))
        self._lacking = fill_limits(document)
        for name in options.locked:
            require("--lock", "moving joint", name, list(self._lacking))
        leaders = {mimic.get("joint") for mimic in document.robot.iterfind("joint/mimic")}
        locked = {
            name: within_range("--lock", document, name, at) for name, at in options.locked.items()
        }
        whole = Skeleton(document.copy(locked))
        if whole.masses[0] < _LIGHTEST:
            raise InputError(f'link "{base}" has no mass to speak of. Give it an <inertial>.')
        # A joint that leads others from beyond the shortest arm works a gripper.
        fingers = [
            name
            for joint, name in enumerate(whole.names)
            if name in leaders and len(whole.chain(whole.link_of(joint))) > ARM_JOINTS.start
        ]
        if fingers and not options.hand:
            locked |= {name: within_range("--lock", document, name, None) for name in fingers}
            whole = Skeleton(document.copy(locked))
        limbs = find_limbs(whole, options)
        spare = (name for name in whole.names if not any(name in limb for limb in limbs))
        locked |= {name: within_range("--lock", document, name, None) for name in spare}
        self.settings["locked"] = locked
        self._skeleton = Skeleton(document.copy(locked))
        fixed = (name for name in document.moving_joints() if name not in self._skeleton.names)
        self._locked_links = {document.end(name, "child") for name in fixed}
        self._number_limbs(limbs)
        self.notes += mimic_notes(document.followers(locked))
        self.notes += shape_notes(self._skeleton, self._legs, self._arm)

    def _number_limbs(self, limbs: list[list[str]]) -> None:
        skeleton = self._skeleton
        *legs, self._arm = (list(map(skeleton.names.index, limb)) for limb in limbs)
        hips = np.array([skeleton.pivot(leg[0]) for leg in legs])
        is_less = hips < hips.mean(axis=0)
        self._legs = [legs[index] for index in np.argsort(2 * is_less[:, 0] + is_less[:, 1])]

    def _find_tips(self) -> None:
        skeleton, options = self._skeleton, self._options
        self._tips = [find_foot(skeleton, leg[-1]) for leg in self._legs]
        names = [f"{foot}_foot" for foot in FEET]
        self.settings["feet"] = list(map(self._name_tip, names, self._tips))
        if any(tip.is_bare for tip in self._tips):
            self.notes.append("The feet have no collision shapes, so they got balls: see `frames`.")
        if self._arm:
            hand = find_hand(skeleton, self._arm, options.hand, self._locked_links)
            self._tips.append(hand)
            self.settings["hand"] = self._name_tip("tool", hand)
            self.settings["hand_radius"] = round(hand_radius(skeleton, self._arm[-1], hand), 3)

    def _name_tip(self, name: str, tip: Tip) -> str:
        if tip.is_bare:
            return self._add_frame(name, tip.link, tip.offset, radius=scaling.rounded(tip.radius))
        return self._add_frame(name, tip.link, tip.offset) if tip.offset.any() else tip.link

    def _add_frame(self, name: str, link: str, position: Floats, **more: float) -> str:
        while name in self._skeleton.links:
            name += "_"
        frame = {"link": link, "position": (position + 0.0).tolist()}
        self.settings["frames"][name] = frame | more
        return name

    def _find_rest(self) -> None:
        skeleton, options, reach = self._skeleton, self._options, 0.0
        given = {}
        for name, angle in options.rest.items():
            joint = skeleton.names.index(require("--rest", "moving joint", name, skeleton.names))
            given[joint] = within_range("--rest", skeleton.document, name, angle)
        standing = StandingPose(skeleton, self._legs, self._tips[:FOOT_COUNT], options, given)
        positions = standing.solve(skeleton.neutral)
        if self._arm:
            rest = find_arm_rest(skeleton, self._arm, self._tips[-1], positions)
            positions, reach = rest.positions, rest.reach
        self._rest = np.clip(
            standing.solve(positions).round(3) + 0.0, skeleton.lower, skeleton.upper
        )
        standing.check(self._rest)
        skeleton.pose(self._rest)
        self.size = scaling.Size.of(skeleton.masses.sum(), standing.leg_length, reach)
        self.reach = reach
        # Only a ball's radius is the same in every pose.
        foot = self._tips[0]
        soles = skeleton.points(skeleton.shapes_of(self._legs[0][-1]))[:, 2]
        radius = foot.position(skeleton)[2] - soles.min(initial=np.inf)
        is_ball = foot.is_bare or abs(radius - foot.radius) < 0.02 * foot.radius
        self.settings["foot_radius"] = round(float(foot.radius if is_ball else radius), 4)
        self.notes += standing.notes()

    def _find_sensors(self, parts: list[Part]) -> None:
        skeleton, options = self._skeleton, self._options
        lidar = options.lidar or declared_sensor(skeleton, LIDAR_TYPES)
        if lidar is None:
            position = place_lidar(skeleton, parts, self._arm)
            lidar = self._add_frame("lidar", skeleton.urdf.root_link, position)
            self.notes.append(
                "No <gazebo> element declares an upright LiDAR, so one was placed on the torso. "
                "If the robot has one, name its link with --lidar LINK."
            )
        self.settings["lidar"] = lidar
        if imu := options.imu or declared_sensor(skeleton, IMU_TYPES):
            self.settings["imu"] = imu
        else:
            self.notes.append("The IMU is taken to be at the base. --imu LINK names its link.")

    def _list_joints(self) -> RobotModel:
        skeleton, joints = self._skeleton, {}
        arm_mass = float(skeleton.masses[1:][self._arm].sum())
        for joint in (joint for limb in (*self._legs, self._arm) for joint in limb):
            name = skeleton.names[joint]
            guesses = {
                "range": np.round([skeleton.lower[joint], skeleton.upper[joint]], 3).tolist()
            }
            guesses |= scaling.guess_limits(self.size, arm_mass, is_on_arm=joint in self._arm)
            joints[name] = {"rest": float(self._rest[joint]), "armature": 0, "kp": 0, "kd": 0}
            joints[name] |= {key: guesses[key] for key in guesses if key in self._lacking[name]}
        if guessed := [name for name in joints if self._lacking[name]]:
            self.notes.append(
                f"The URDF lacks limits for {', '.join(guessed)}. Guesses are under `joints`: "
                "put the drives' own figures there."
            )
        self.settings["joints"] = joints
        robot = RobotModel(make_config(self.settings, self._urdf.with_name("robot.yaml")))
        for name, drive in scaling.drive_settings(robot, self.size).items():
            joints[name] |= drive
        return robot

    def _list_collisions(self, robot: RobotModel, parts: list[Part]) -> None:
        taken, named, shapes = {shape.name for shape in robot.urdf.shapes}, [], {}
        for part in parts:
            name = part.shape.name
            while name in taken:
                name += "_"
            shapes[name] = shape_entry(part.shape)
            named.append(replace(part, shape=planning_shape(name, PlanningShape(**shapes[name]))))
        spheres = {part.shape.name: scaling.sphere_settings(part, self.size) for part in named}
        collision = self.settings["collision"] = {"shapes": shapes, "spheres": spheres}
        collision["max_sphere_radius"] = scaling.largest_sphere(self.size)
        if not robot.hand:
            return
        pairs = choose_pairs(robot, self._skeleton, named, scaling.wanted_self_margin(self.size))
        collision |= {"pairs": _grouped(pairs.body), "leg_pairs": _grouped(pairs.legs)}
        self.settings["mpc"]["self_margin"] = pairs.margin
        if not pairs.body and not pairs.legs:
            self.settings["mpc"]["avoid_self"] = False
            self.notes.append("The arm can meet no other part, so `mpc.avoid_self` is off.")
        if pairs.unguarded:
            listed = ", ".join(f"{a} and {b}" for a, b in pairs.unguarded)
            self.notes.append(
                f"These are too near at rest to be kept apart, and are not guarded: {listed}. "
                "If another rest pose parts them, give it with --rest JOINT=ANGLE."
            )


def _grouped(pairs: list[tuple[str, str]]) -> list[list[list[str]]]:
    """Groups pairs as `collision.pairs` lists them: inner parts with the same partners together."""
    outer: dict[str, list[str]] = {}
    for a, b in pairs:
        outer.setdefault(a, []).append(b)
    inner: dict[tuple[str, ...], list[str]] = {}
    for a, partners in outer.items():
        inner.setdefault(tuple(partners), []).append(a)
    return [[names, list(partners)] for partners, names in inner.items()]
