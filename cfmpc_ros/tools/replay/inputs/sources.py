"""Chooses where a replay's poses come from, and so which clouds it can place."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from cfmpc_ros.core.errors import InputError, suggest
from cfmpc_ros.core.frames import frame_name
from cfmpc_ros.core.signals import WORLD_FRAME
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.config import Config, Frame, load_config
from cfmpc_ros.settings.mapping import MapSettings
from cfmpc_ros.settings.sensors import Camera
from cfmpc_ros.tools.replay.inputs import topics
from cfmpc_ros.tools.replay.inputs.conventions import find_skew, find_twist_in_world
from cfmpc_ros.tools.replay.inputs.frames import FrameTree, Mount
from cfmpc_ros.tools.replay.inputs.index import Index, Segment, segments
from cfmpc_ros.tools.replay.inputs.options import TF, BagOptions, Transform
from cfmpc_ros.tools.replay.inputs.readings import StateInputs
from cfmpc_ros.tools.replay.inputs.streams import UNNAMED, Kind, Stream
from cfmpc_ros.tools.replay.inputs.topics import listing

_USUAL_GAIT = "trot"


@dataclass
class Sources:
    """What a replay uses of a bag. With no `joints`, the bag lacks this robot's state."""

    tree: FrameTree
    settings: MapSettings
    clouds: list[Stream]  # and depth images
    unplaced: dict[Stream, str]  # the clouds that cannot be placed, each with the cause
    is_fixed: bool = False  # the world is then the first cloud's frame
    by_bag_time: bool = False
    state_inputs: StateInputs = field(default_factory=StateInputs)
    commands: list[Stream] = field(default_factory=list)
    cameras: list[Camera] = field(default_factory=list)  # the robot's that may be in this bag
    timed: set[Stream] = field(default_factory=set)  # the clouds whose points have times
    deskewed: set[Stream] = field(default_factory=set)  # those of them that come deskewed
    twist_in_world: tuple[bool, bool] = (False, False)  # of the linear and the angular velocity
    frames: dict[str, Frame] = field(default_factory=dict)  # TF's mounts, for the robot's model
    absent_cameras: set[str] = field(default_factory=set)  # of a robot that stands in for another
    gait: str | None = None  # for the MPC to begin with, where the bag cannot name one
    why_no_state: str = ""  # though the bag has the robot's joints
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def joints(self) -> list[Stream]:
        return self.state_inputs.joints

    @property
    def frame(self) -> str:
        return self.tree.world or self.tree.anchor

    @property
    def has_whole_state(self) -> bool:
        """Whether the joints come with the poses, as the robot's own estimator gave them."""
        odometry = self.tree.odometry
        return odometry is not None and any(s.channel == odometry.channel for s in self.joints)

    def require_state(self, bag: Path) -> None:
        if not self.joints:
            raise InputError(
                f"{bag}: the nodes need the robot's joint states, with poses or an IMU. "
                "Without --ros it is mapped all the same."
            )

    def segments(self) -> list[Segment]:
        clocks = self.joints
        if not clocks:
            first = self.clouds[0]
            clocks = [*self.tree.streams_to(self.tree.viewpoint(first.names[0])), first]
        return segments(clocks[0], by_bag_time=self.by_bag_time)

    def suit(self, robot: RobotModel) -> RobotModel:
        """Returns the robot with the settings that these sources call for.

        If it ran with `estimator.enabled`, the bag's poses are its own estimate. They are still
        used, as they tell where the estimate had got to when the recording began.
        """
        config, changes = robot.config, dict[str, Any]()
        if self.joints and config.estimator.enabled != self.tree.is_estimated:
            changes["estimator.enabled"] = self.tree.is_estimated
        if not self.clouds and config.safety.needs_map:
            changes["safety.needs_map"] = False
        if self.deskewed and self.deskewed >= self.timed:  # so that the nodes know it too
            changes["map.deskew"] = "never"
        if self.frames:
            changes["frames"] = {name: frame.model_dump() for name, frame in self.frames.items()}
        if self.absent_cameras:  # or they would count as lost
            fitted = {n: c for n, c in config.cameras.items() if n not in self.absent_cameras}
            config = config.model_copy(update={"cameras": fitted})
        is_same = not (changes or self.absent_cameras)
        return robot if is_same else RobotModel(config.changed(changes, "the replay"))


class SourceSelector:
    """Tries each source of poses that the bag has, within what the user's flags allow."""

    def __init__(self, index: Index, options: BagOptions, robot: RobotModel) -> None:
        self._index, self._options, self._robot = index, options, robot
        self._settings = robot.config.map
        self._sensors = topics.find_range_sensors(index, options.points, robot.config)
        self._clouds = self._sensors.streams
        self._frames = [cloud.names[0] for cloud in self._clouds]
        self._joints = [] if options.fixed else topics.find_joints(index, options.joints, robot)
        self._missing = topics.missing_joints(self._joints, robot)
        self._has_own_state = any(stream.is_of_state for stream in self._joints)
        self._has_legs = topics.has_legs(self._joints, robot)
        self._state_inputs = topics.find_state_inputs(index, self._joints, options.imu, robot)
        self._imu_notes = self._drop_untimely_imu() if self._has_legs else []
        self._has_imu = bool(self._state_inputs.imu) and self._has_legs
        if not self._clouds and not self._has_legs:
            others = self._other_robot() if index.streams(Kind.JOINTS) and not options.fixed else []
            first_line = f"{index.bag.name}: {topics.no_clouds(index)}"
            raise InputError("\n".join([first_line, *self._sensors.warnings, *others]))
        first = (self._clouds or self._joints)[0]
        self._transforms = sorted(
            index.streams(Kind.TRANSFORM),
            key=lambda stream: (topics.shared_namespaces(stream, first), stream.count),
        )
        self._mounts = [_mount(transform) for transform in options.transform]

    def choose(self) -> Sources:
        """Raises an `InputError` with every cause that it finds, if there is nothing to do."""
        candidates = [] if self._options.fixed else self._candidates()
        if not self._clouds:
            return self._without_clouds(candidates)
        sources = self._best(candidates) if candidates else self._fixed_sensor()
        faults = [] if sources.clouds else self._no_poses(candidates)
        # A cloud in the world's frame has no ranges to judge.
        tree = sources.tree
        clouds = [c for c in sources.clouds or self._clouds if not tree.is_world(c.names[0])]
        if clouds and (fault := topics.range_fault(self._index, clouds, self._robot.config)):
            (sources.notes if sources.joints and sources.clouds else faults).append(fault)
        if faults:
            raise InputError(
                f"{self._index.bag.name}: nothing can be mapped.\n" + "\n".join(faults)
            )
        sources.cameras = self._cameras()
        links = (tree.sensor_link(cloud.names[0], self._robot) for cloud in sources.clouds)
        for link in dict.fromkeys(filter(None, links)) if sources.joints else ():
            if not (self._is_stand_in and self._mount_by_tf(sources, link)):
                sources.warnings += tree.mount_warnings(link, self._robot)
        self._find_deskewed(sources)
        return self._with_notes(sources)

    @property
    def _is_stand_in(self) -> bool:
        """Whether the built-in robot stands in for a similar one, whose sensors TF knows better."""
        return not self._options.robot and (bool(self._missing) or self._has_own_state)

    def _mount_by_tf(self, sources: Sources, frame: str) -> bool:
        """Has the robot's model place the frame as static TF does. Returns whether TF does."""
        if mount := sources.tree.mount_in_base(frame, self._robot):
            sources.frames[frame] = mount
        return mount is not None

    def _find_deskewed(self, sources: Sources) -> None:
        if sources.is_fixed or self._settings.deskew != "auto":
            return
        tree, segment = sources.tree, sources.segments()[-1]
        for cloud in sources.clouds:
            if cloud.kind is Kind.DEPTH or tree.is_world(cloud.names[0]):
                continue
            if skew := find_skew(self._index, tree, cloud, segment, self._robot):
                sources.timed.add(cloud)
                sources.deskewed |= {cloud} if skew.is_deskewed else set()
                verdict = "has been deskewed already" if skew.is_deskewed else "is to be deskewed"
                sources.notes.append(
                    f"{cloud.topic} {verdict}, as {skew.reason}. --set map.deskew decides."
                )

    def _settle_state(self, sources: Sources) -> None:
        """Settles what the joints, the IMU and the twist leave open."""
        robot, odometry = self._robot, sources.tree.odometry
        if self._missing:
            sources.warnings.append(
                f"The bag lacks the joints {listing(self._missing)} of the robot "
                f"{robot.config.file.stem}, so the self filter and the MPC take them to be at "
                "rest. For a robot without them, run `cfmpc init URDF` and give its file to "
                "--robot."
            )
        if self._is_stand_in:
            seen = {sources.tree.sensor_link(cloud.names[0], robot) for cloud in sources.clouds}
            cameras = robot.config.cameras
            sources.absent_cameras = {name for name in cameras if cameras[name].link not in seen}
        if sources.has_whole_state:
            sources.state_inputs = StateInputs(sources.joints)
        given = {stream.command for stream in sources.commands}
        if self._has_own_state and "cmd_vel" in given and "gait" not in given:
            sources.gait = _USUAL_GAIT
            sources.notes.append(f"The bag has velocities but no gait, so it is {_USUAL_GAIT}.")
        for imu in sources.state_inputs.imu:
            if self._is_stand_in or imu.names[0] not in robot.links:
                self._mount_by_tf(sources, imu.names[0])
        if odometry and odometry.is_of_state:
            sources.twist_in_world = find_twist_in_world(
                self._index, odometry, sources.segments()[-1]
            )
            if any(sources.twist_in_world):
                sources.notes.append(
                    f"The poses on {odometry.topic} show that its twist is along the world's axes."
                )
        if topics.runs_nav2(self._index):
            sources.notes.append("Nav2 ran, so any goal_pose is left to it, as on the robot.")

    def _cameras(self) -> list[Camera]:
        """Another robot may have a camera of the same name as the built-in robot's."""
        joints = self._index.streams(Kind.JOINTS)
        is_known = self._options.robot or topics.has_legs(joints, self._robot)
        foreign = [] if is_known else list(load_config().cameras.values())
        return [camera for camera in self._robot.config.cameras.values() if camera not in foreign]

    def _with_notes(self, sources: Sources) -> Sources:
        sources.warnings += [*self._sensors.warnings, *self._imu_notes]
        sources.notes += self._sensors.notes
        if sources.joints:
            self._settle_state(sources)
        if len(files := self._index.bag.files) > 1:
            sources.notes.append(
                f"The bag is {len(files)} files: {listing(f.name for f in files)}."
            )
        return sources

    def _drop_untimely_imu(self) -> list[str]:
        imu, by_bag_time = self._state_inputs.imu, self._options.bag_time
        if not imu or imu[0].period(by_bag_time).overlaps(self._joints[0].period(by_bag_time)):
            return []
        self._state_inputs.imu = []
        return [
            f"{imu[0].topic} is not used, as its stamps are from another time than the joints'. "
            "Put the drivers on one clock, or add --bag-time."
        ]

    def _candidates(self) -> list[Sources]:
        """Returns one for each source of poses. The estimator is the last resort, unless asked."""
        config, options = self._robot.config, self._options
        is_asked = config.estimator.enabled and config.was_changed("estimator.enabled")
        if is_asked and not (self._has_imu and options.poses is None and options.frame is None):
            raise InputError(
                f"{self._index.bag.name}: estimator.enabled needs the robot's joints and an IMU, "
                "and neither --poses nor --frame. Leave it out."
            )
        candidates = [] if is_asked else [self._place(tree) for tree in self._trees()]
        is_placed = any(each.clouds or each.joints for each in candidates)
        if self._has_imu and not (is_placed or options.poses or options.frame):
            tree = self._tree()
            tree.leave_to_estimator(self._robot.base_link)
            own = self._place(tree)
            own.warnings += [
                f"{each.tree.source} is not used. {each.why_no_state}" for each in candidates
            ]
            return [own] if own.clouds or not (self._clouds and candidates) else candidates
        return candidates

    def _without_clouds(self, candidates: Sequence[Sources]) -> Sources:
        if not (able := [each for each in candidates if each.joints]):
            cure = "For the MPC alone, record the robot's IMU or its odometry beside its joints."
            lines = topics.no_clouds(self._index), *(each.why_no_state for each in candidates), cure
            raise InputError(f"{self._index.bag.name}: " + "\n".join(lines))
        sources = self._best(able)
        sources.notes.append(
            "With no clouds, the MPC plans with no map but map.prior. "
            + topics.cure_for_no_clouds(self._index)
        )
        return self._with_notes(sources)

    def _tree(self, odometry: Stream | None = None) -> FrameTree:
        tree = FrameTree(self._transforms, self._mounts, odometry, self._robot.base_link)
        tree.other_worlds = topics.world_frames(self._index)
        return tree

    def _trees(self) -> Iterator[FrameTree]:
        wanted, frame = self._options.poses, frame_name(self._options.frame or "") or None
        odometries = sorted(self._index.streams(Kind.ODOMETRY), key=lambda stream: stream.count)
        if wanted != TF:
            chosen = topics.named(odometries, [wanted] if wanted else [], "--poses")
            for odometry in {s.topic: s for s in chosen if frame in (None, s.names[0])}.values():
                yield self._tree(odometry)
        tree = self._tree()
        known = tree.tf.names | {odometry.names[0] for odometry in odometries}
        if frame and frame not in known:
            raise InputError(f"--frame {frame}: the bag has no such frame. {suggest(frame, known)}")
        if frame and wanted not in (None, TF) and all(s.names[0] != frame for s in chosen):
            raise InputError(f"--frame {frame}: {wanted} is in another frame. Give only one flag.")
        tree.find_world(self._frames or [self._robot.base_link], frame)
        if wanted in (None, TF) and tree.world and (tree.body or tree.world not in self._frames):
            yield tree
        elif wanted == TF:
            raise InputError("--poses tf: the bag's TF has no poses. Leave the flag out.")

    def _place(self, tree: FrameTree) -> Sources:
        robot, sources = self._robot, Sources(tree, self._settings, [], {})
        sources.by_bag_time = self._options.bag_time
        if not self._has_legs:
            sources.notes += self._other_robot()
        else:
            tree.complete(robot.base_link, robot)
            fault = self._why_unplaced(tree, robot.base_link, self._joints[0])
            if fault or tree.world in robot.links:
                no_pose = "The bag has no pose of the base. Record its odometry."
                sources.why_no_state = fault or no_pose
                sources.notes.append(f"There is no self filter and no MPC. {sources.why_no_state}")
            else:
                sources.state_inputs = self._state_inputs
                sources.commands = topics.find_commands(self._index, self._joints[0])
        of_clouds = [cloud.names[0] for cloud in self._clouds if cloud.kind is Kind.CLOUD]
        for cloud, frame in zip(self._clouds, self._frames, strict=True):
            is_on_robot = bool(sources.joints) and frame in robot.links
            if not (is_on_robot or tree.is_world(frame)):
                # Another robot may have links of the same names.
                tree.complete(frame, robot if self._options.robot or self._has_legs else None)
            seen_from = robot.base_link if is_on_robot else frame
            if tree.is_world(frame) and tree.is_estimated:
                fault = f'It is in "{frame}", which needs poses. Record the odometry too.'
            elif tree.is_world(frame) and not all(map(tree.is_world, of_clouds)):
                fault = f'It is in "{frame}", so it is made from other clouds. --points selects it.'
            else:
                fault = self._why_unplaced(tree, tree.viewpoint(seen_from), cloud)
            if fault:
                sources.unplaced[cloud] = fault
            else:
                sources.clouds.append(cloud)
        return sources

    def _why_unplaced(self, tree: FrameTree, frame: str, stream: Stream) -> str | None:
        """Returns why `frame` cannot be placed at the times of the stream's messages, if so."""
        is_joined, faults = tree.joins(frame, tree.anchor), []
        by_bag_time = self._options.bag_time
        for pose in tree.streams_to(frame if is_joined else tree.body or tree.anchor):
            if not pose.period(by_bag_time).overlaps(stream.period(by_bag_time)):
                fault = (
                    f"The poses on {pose.topic} are from another time: their stamps run from "
                    f"{pose.period(by_bag_time)}, and those of {stream.topic} from "
                    f"{stream.period(by_bag_time)}. Put the drivers on one clock"
                )
                is_near = pose.received.overlaps(stream.received)
                cure = ", or add --bag-time to go by when the messages were recorded."
                faults = [fault + (cure if is_near else ".")]
        if not is_joined:
            body, root = tree.body or tree.anchor, tree.tf.ancestry(frame)[-1]
            faults.append(
                f'No transform joins the frame "{frame}" to "{body}". Record /tf_static, or add '
                f"--transform {body} {root} X Y Z ROLL PITCH YAW."
            )
        return " ".join(faults) or None

    def _best(self, candidates: Sequence[Sources]) -> Sources:
        """Prefers odometry, which has the twist. If there are several, TF is the robot's pick."""
        most = max(len(each.clouds) for each in candidates)
        able = [each for each in candidates if len(each.clouds) == most]
        able = [each for each in able if each.joints] or able
        if not all(each.tree.odometry for each in able):  # TF says what it is that moves
            able = [each for each in able if each.tree.body != UNNAMED] or able
        names = listing(each.tree.source for each in able)
        if len(able) > 1 and (own := self._robots_own(able)):
            own.notes.append(
                f"Poses could come from {names}. The robot's own are used, and --poses chooses."
            )
            return own
        odometries = [each for each in able if each.tree.odometry]
        if (most or not self._clouds) and len(odometries) == len(able) > 1:
            raise InputError(
                f"{self._index.bag.name}: several topics have poses that could be used: {names}. "
                "Choose one with --poses TOPIC."
            )
        best = odometries[0] if len(odometries) == 1 else able[-1]
        if len(odometries) > 1:
            best.notes.append(f"Poses could come from {names}. --poses chooses.")
        return best

    def _robots_own(self, able: Sequence[Sources]) -> Sources | None:
        """Returns the whole state, or else the base's odometry if several topics have poses."""
        moving = [s for s in able if s.tree.odometry and not s.tree.odometry.is_constant]
        if whole := next((each for each in moving or able if each.has_whole_state), None):
            return whole
        frames = WORLD_FRAME, self._robot.base_link
        own = [each for each in moving if (each.tree.world, each.tree.body) == frames]
        return own[0] if len(own) == 1 < len(moving) else None

    def _fixed_sensor(self) -> Sources:
        tree, first = FrameTree(self._transforms, self._mounts), self._clouds[0]
        tree.fix_to(first.names[0])
        apart = [cloud for cloud in self._clouds if not tree.joins(cloud.names[0], tree.anchor)]
        if any(cloud.kind is first.kind for cloud in apart):
            frames = listing(f'{c.topic} (in "{c.names[0]}")' for c in self._clouds)
            raise InputError(
                f"{self._index.bag.name}: no transform joins the clouds' frames: {frames}. Choose "
                "with --points TOPIC, or add --transform PARENT CHILD X Y Z ROLL PITCH YAW."
            )
        # With no poses to meet, a sensor's clock matters only if it is on its own, and runs.
        clouds = [cloud for cloud in self._clouds if cloud not in apart]
        has_clock = len(clouds) == 1 and first.stamped.last > first.stamped.first
        by_bag_time = self._options.bag_time or bool(first.restarts)
        by_bag_time |= not has_clock and sum(cloud.count for cloud in clouds) > 1
        settings = _for_a_fixed_sensor(self._robot.config)
        unplaced = dict.fromkeys(apart, f'No transform joins its frame to "{tree.anchor}".')
        return Sources(tree, settings, clouds, unplaced, is_fixed=True, by_bag_time=by_bag_time)

    def _other_robot(self) -> list[str]:
        if not (streams := self._index.streams(Kind.JOINTS)):
            return ["The bag has no joint states, so there is no self filter and no MPC."]
        return [
            f"The joints on {listing(stream.topic for stream in streams)} do not fit the robot "
            f"{self._robot.config.file.stem}: they lack {listing(self._missing)}. So there is no "
            "self filter and no MPC. For those, run `cfmpc init URDF` and give its file to --robot."
        ]

    @staticmethod
    def _no_poses(candidates: Sequence[Sources]) -> list[str]:
        faults = (f"{c.topic}: {why}" for each in candidates for c, why in each.unplaced.items())
        cure = "To map without poses, as from a sensor that stands still, add --fixed."
        return [*dict.fromkeys(faults), cure]


def _for_a_fixed_sensor(config: Config) -> MapSettings:
    """A camera's z points forward, so the window is a cube, unless its height has been set."""
    settings = config.map
    is_default = settings.vertical_reach == MapSettings().vertical_reach
    if not is_default or config.was_changed("map.vertical_reach"):
        return settings
    reach = max(min(settings.reach, settings.tallest), settings.vertical_reach)
    return settings.model_copy(update={"vertical_reach": reach})


def _mount(transform: Transform) -> Mount:
    xyzw = Rotation.from_euler("xyz", transform[5:]).as_quat()
    return Mount(
        frame_name(transform[0]), frame_name(transform[1]), np.append(transform[2:5], xyzw)
    )
