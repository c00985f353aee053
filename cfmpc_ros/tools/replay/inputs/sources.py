"""Chooses where a replay's poses come from, and so which clouds it can place."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from cfmpc_ros.core.errors import InputError, suggest
from cfmpc_ros.core.frames import frame_name
from cfmpc_ros.core.signals import WORLD_FRAME
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.config import Config, load_config
from cfmpc_ros.settings.mapping import MapSettings
from cfmpc_ros.settings.sensors import Camera
from cfmpc_ros.tools.replay.inputs import topics
from cfmpc_ros.tools.replay.inputs.chosen import Sources
from cfmpc_ros.tools.replay.inputs.frames import FrameTree, Mount
from cfmpc_ros.tools.replay.inputs.index import Index
from cfmpc_ros.tools.replay.inputs.options import TF, BagOptions, Transform
from cfmpc_ros.tools.replay.inputs.settling import settle
from cfmpc_ros.tools.replay.inputs.streams import UNNAMED, Kind, Stream
from cfmpc_ros.tools.replay.inputs.topics import listing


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
        return self._completed(sources)

    def _cameras(self) -> list[Camera]:
        """Another robot may have a camera of the same name as the built-in robot's."""
        joints = self._index.streams(Kind.JOINTS)
        is_known = self._options.robot or topics.has_legs(joints, self._robot)
        foreign = [] if is_known else list(load_config().cameras.values())
        return [camera for camera in self._robot.config.cameras.values() if camera not in foreign]

    def _completed(self, sources: Sources) -> Sources:
        sources.warnings += [*self._sensors.warnings, *self._imu_notes]
        sources.notes += self._sensors.notes
        settle(sources, self._index, self._robot, is_robot_named=bool(self._options.robot))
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
        return self._completed(sources)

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
        odometries = [(each, each.tree.odometry) for each in able if each.tree.odometry]
        moving = [each for each, odometry in odometries if not odometry.is_constant]
        if whole := next((each for each in moving if each.has_whole_state), None):
            return whole
        frames = WORLD_FRAME, self._robot.base_link
        own = [each for each in moving if (each.tree.world, each.tree.body) == frames]
        if len(own) == 1 and len(odometries) > 1:
            return own[0]
        return None if moving else next((each for each in able if each.has_whole_state), None)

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
