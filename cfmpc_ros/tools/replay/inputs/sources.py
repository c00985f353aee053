"""Chooses where a replay's poses come from, and so which clouds it can place."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from cfmpc_ros.core.errors import InputError, suggest
from cfmpc_ros.core.frames import frame_name
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.config import Config
from cfmpc_ros.settings.mapping import MapSettings
from cfmpc_ros.settings.sensors import Camera
from cfmpc_ros.tools.replay.inputs import topics
from cfmpc_ros.tools.replay.inputs.frames import FrameTree, Mount
from cfmpc_ros.tools.replay.inputs.index import Index, Segment, segments
from cfmpc_ros.tools.replay.inputs.options import TF, BagOptions, Transform
from cfmpc_ros.tools.replay.inputs.readings import ReadingStreams
from cfmpc_ros.tools.replay.inputs.sensors import likely_cameras, overruled_mounts
from cfmpc_ros.tools.replay.inputs.streams import UNNAMED, Kind, Stream
from cfmpc_ros.tools.replay.inputs.topics import listing


@dataclass
class Sources:
    """What a replay uses of a bag. With no `joints`, the bag lacks this robot's state."""

    rig: FrameTree
    settings: MapSettings  # to map them with
    clouds: list[Stream]
    unplaced: dict[Stream, str]  # the other clouds, and why
    is_fixed: bool = False  # the world is then the first cloud's frame
    by_bag_time: bool = False
    senses: ReadingStreams = field(default_factory=ReadingStreams)
    orders: list[Stream] = field(default_factory=list)
    cameras: list[Camera] = field(default_factory=list)  # those that may be the bag's
    lack: str = ""  # why the rig gives no state, though the joints fit
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def joints(self) -> list[Stream]:
        return self.senses.joints

    @property
    def frame(self) -> str:
        return self.rig.world or self.rig.anchor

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
            clocks = [*self.rig.streams_to(self.rig.viewpoint(first.names[0])), first]
        return segments(clocks[0], by_bag_time=self.by_bag_time)

    def suit(self, robot: RobotModel) -> RobotModel:
        """The robot with the settings that these sources call for.

        Where it ran with `estimator.enabled`, the bag's poses are its own estimate. They are used,
        as they tell where that had got to when the recording began.
        """
        config, changes = robot.config, dict[str, Any]()
        if self.joints and config.estimator.enabled != self.rig.is_estimated:
            changes["estimator.enabled"] = self.rig.is_estimated
        if not self.clouds and config.safety.needs_map:
            changes["safety.needs_map"] = False
        return RobotModel(config.changed(changes, "the replay")) if changes else robot


class SourceSelector:
    def __init__(self, index: Index, request: BagOptions, robot: RobotModel) -> None:
        self._index, self._request, self._robot = index, request, robot
        self._settings = robot.config.map
        self._clouds = topics.find_clouds(index, request.points)
        self._frames = [cloud.names[0] for cloud in self._clouds]
        self._joints = [] if request.fixed else topics.find_joints(index, request.joints, robot)
        self._missing = topics.missing_joints(self._joints, robot)
        self._senses = topics.find_senses(index, self._joints, request.imu, robot)
        self._imu_notes = [] if self._missing else self._drop_untimely_imu()
        self._has_imu = bool(self._senses.imu) and not self._missing
        if not self._clouds and self._missing:
            others = self._other_robot() if index.streams(Kind.JOINTS) and not request.fixed else []
            raise InputError("\n".join([f"{index.bag.name}: {topics.no_clouds(index)}", *others]))
        first = (self._clouds or self._joints)[0]
        self._transforms = sorted(
            index.streams(Kind.TRANSFORM),
            key=lambda stream: (topics.kinship(stream, first), stream.count),
        )
        self._mounts = [_mount(transform) for transform in request.transform]

    def choose(self) -> Sources:
        """Raises an `InputError` with every cause that it finds, if there is nothing to do."""
        options = [] if self._request.fixed else self._options()
        if not self._clouds:
            return self._without_clouds(options)
        sources = self._best(options) if options else self._fix()
        faults = [] if sources.clouds else self._no_poses(options)
        # A cloud in the world's frame has no ranges to judge.
        clouds = [c for c in sources.clouds or self._clouds if not sources.rig.is_world(c.names[0])]
        if clouds and (fault := topics.range_fault(self._index, clouds, self._settings)):
            (sources.notes if sources.joints and sources.clouds else faults).append(fault)
        if faults:
            raise InputError(
                f"{self._index.bag.name}: nothing can be mapped.\n" + "\n".join(faults)
            )
        is_named = bool(self._request.robot)
        sources.cameras = likely_cameras(self._index, self._robot, is_named=is_named)
        if sources.joints:
            sources.warnings += overruled_mounts(sources.rig, sources.clouds, self._robot)
        return self._noted(sources)

    def _noted(self, sources: Sources) -> Sources:
        sources.warnings += self._imu_notes
        if len(files := self._index.bag.files) > 1:
            sources.notes.append(
                f"The bag is {len(files)} files: {listing(f.name for f in files)}."
            )
        return sources

    def _drop_untimely_imu(self) -> list[str]:
        imu, by_bag_time = self._senses.imu, self._request.bag_time
        if not imu or imu[0].period(by_bag_time).overlaps(self._joints[0].period(by_bag_time)):
            return []
        self._senses.imu = []
        return [
            f"{imu[0].topic} is not used, as its stamps are from another time than the joints'. "
            "Put the drivers on one clock, or add --bag-time."
        ]

    def _options(self) -> list[Sources]:
        """The legs and the IMU alone place the robot where nothing else does, or on request."""
        config, request = self._robot.config, self._request
        is_asked = config.estimator.enabled and config.was_changed("estimator.enabled")
        if is_asked and not (self._has_imu and request.poses is None and request.frame is None):
            raise InputError(
                f"{self._index.bag.name}: estimator.enabled needs the robot's joints and an IMU, "
                "and neither --poses nor --frame. Leave it out."
            )
        options = [] if is_asked else [self._place(rig) for rig in self._rigs()]
        is_placed = any(option.clouds or option.joints for option in options)
        if self._has_imu and not (is_placed or request.poses or request.frame):
            rig = FrameTree(self._transforms, self._mounts)
            rig.leave_to_estimator(self._robot.base_link)
            own = self._place(rig)
            own.warnings += [
                f"{option.rig.source} is not used. {option.lack}" for option in options
            ]
            return [own] if own.clouds or not (self._clouds and options) else options
        return options

    def _without_clouds(self, options: Sequence[Sources]) -> Sources:
        if not (able := [option for option in options if option.joints]):
            cure = "For the MPC alone, record the robot's IMU or its odometry beside its joints."
            lines = topics.no_clouds(self._index), *(option.lack for option in options), cure
            raise InputError(f"{self._index.bag.name}: " + "\n".join(lines))
        sources = self._best(able)
        sources.notes.append(
            "With no clouds, the MPC plans with no map but map.prior. "
            + topics.cure_for_no_clouds(self._index)
        )
        return self._noted(sources)

    def _rigs(self) -> Iterator[FrameTree]:
        wanted, frame = self._request.poses, frame_name(self._request.frame or "") or None
        odometries = sorted(self._index.streams(Kind.ODOMETRY), key=lambda stream: stream.count)
        if wanted != TF:
            chosen = topics.named(odometries, [wanted] if wanted else [], "--poses")
            for odometry in {s.topic: s for s in chosen if frame in (None, s.names[0])}.values():
                yield FrameTree(self._transforms, self._mounts, odometry)
        rig = FrameTree(self._transforms, self._mounts)
        known = rig.tree.names | {odometry.names[0] for odometry in odometries}
        if frame and frame not in known:
            raise InputError(f"--frame {frame}: the bag has no such frame. {suggest(frame, known)}")
        if frame and wanted not in (None, TF) and all(s.names[0] != frame for s in chosen):
            raise InputError(f"--frame {frame}: {wanted} is in another frame. Give only one flag.")
        rig.find_world(self._frames or [self._robot.base_link], frame)
        if wanted in (None, TF) and rig.world and (rig.body or rig.world not in self._frames):
            yield rig
        elif wanted == TF:
            raise InputError("--poses tf: the bag's TF has no poses. Leave the flag out.")

    def _place(self, rig: FrameTree) -> Sources:
        robot, sources = self._robot, Sources(rig, self._settings, [], {})
        sources.by_bag_time = self._request.bag_time
        if self._missing:
            sources.notes += self._other_robot()
        else:
            rig.complete(robot.base_link, robot)
            fault = self._fault(rig, robot.base_link, self._joints[0])
            if fault or rig.world in robot.links:
                sources.lack = fault or "The bag has no pose of the base. Record its odometry."
                sources.notes.append(f"There is no self filter and no MPC. {sources.lack}")
            else:
                sources.senses = self._senses
                sources.orders = topics.find_orders(self._index, self._joints[0])
        for cloud, frame in zip(self._clouds, self._frames, strict=True):
            is_on_robot = bool(sources.joints) and frame in robot.links
            if not (is_on_robot or rig.is_world(frame)):
                # Another robot may have links of the same names.
                rig.complete(frame, robot if self._request.robot or not self._missing else None)
            seen_from = robot.base_link if is_on_robot else frame
            if rig.is_world(frame) and rig.is_estimated:
                fault = f'It is in "{frame}", which needs poses. Record the odometry too.'
            elif rig.is_world(frame) and not all(map(rig.is_world, self._frames)):
                fault = f'It is in "{frame}", so it is made from other clouds. --points selects it.'
            else:
                fault = self._fault(rig, rig.viewpoint(seen_from), cloud)
            if fault:
                sources.unplaced[cloud] = fault
            else:
                sources.clouds.append(cloud)
        return sources

    def _fault(self, rig: FrameTree, frame: str, stream: Stream) -> str | None:
        """Why the rig cannot place `frame` at the times of the stream's messages."""
        is_joined, faults = rig.joins(frame, rig.anchor), []
        by_bag_time = self._request.bag_time
        for pose in rig.streams_to(frame if is_joined else rig.body or rig.anchor):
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
            body, root = rig.body or rig.anchor, rig.tree.ancestry(frame)[-1]
            faults.append(
                f'No transform joins the frame "{frame}" to "{body}". Record /tf_static, or add '
                f"--transform {body} {root} X Y Z ROLL PITCH YAW."
            )
        return " ".join(faults) or None

    def _best(self, options: Sequence[Sources]) -> Sources:
        """Odometry is preferred, as it has the twist. Among several, TF is the robot's own pick."""
        most = max(len(option.clouds) for option in options)
        able = [option for option in options if len(option.clouds) == most]
        able = [option for option in able if option.joints] or able
        if not all(option.rig.odometry for option in able):  # TF says what it is that moves
            able = [option for option in able if option.rig.body != UNNAMED] or able
        odometries = [option for option in able if option.rig.odometry]
        names = listing(option.rig.source for option in able)
        if (most or not self._clouds) and len(odometries) == len(able) > 1:
            raise InputError(
                f"{self._index.bag.name}: several topics have poses that could be used: {names}. "
                "Choose one with --poses TOPIC."
            )
        best = odometries[0] if len(odometries) == 1 else able[-1]
        if len(odometries) > 1:
            best.notes.append(f"Poses could come from {names}. --poses chooses.")
        return best

    def _fix(self) -> Sources:
        rig, first = FrameTree(self._transforms, self._mounts), self._clouds[0]
        rig.hold(first.names[0])
        if not all(rig.joins(frame, rig.anchor) for frame in self._frames):
            options = listing(f'{c.topic} (in "{c.names[0]}")' for c in self._clouds)
            raise InputError(
                f"{self._index.bag.name}: no transform joins the clouds' frames: {options}. Choose "
                "with --points TOPIC, or add --transform PARENT CHILD X Y Z ROLL PITCH YAW."
            )
        # With no poses to meet, a sensor's clock matters only if it is on its own, and runs.
        has_clock = len(self._clouds) == 1 and first.stamped.last > first.stamped.first
        by_bag_time = self._request.bag_time or bool(first.restarts)
        by_bag_time |= not has_clock and sum(cloud.count for cloud in self._clouds) > 1
        settings = _for_a_fixed_sensor(self._robot.config)
        return Sources(rig, settings, self._clouds, {}, is_fixed=True, by_bag_time=by_bag_time)

    def _other_robot(self) -> list[str]:
        if not (streams := self._index.streams(Kind.JOINTS)):
            return ["The bag has no joint states, so there is no self filter and no MPC."]
        return [
            f"The joints on {listing(stream.topic for stream in streams)} do not fit the robot "
            f"{self._robot.config.file.stem}: they lack {listing(self._missing)}. So there is no "
            "self filter and no MPC. For those, run `cfmpc init URDF` and give its file to --robot."
        ]

    @staticmethod
    def _no_poses(options: Sequence[Sources]) -> list[str]:
        faults = (f"{c.topic}: {why}" for option in options for c, why in option.unplaced.items())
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
