"""Puts the robot's state together from `odom` and `joint_states`."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.signals import WORLD_FRAME, RobotState
from cfmpc_ros.recording.messages import Message, time_of

_STAMPS_IN_STEP = 2  # a source that shared this many stamps in a row will share the next
_MOST_SOURCES = 64
_UNIT_TOLERANCE = 0.01  # on a quaternion's length


@dataclass
class _Source:
    """The `JointState` messages that have one list of names."""

    columns: Ints  # of the robot's joints in those messages
    joints: Ints  # the same joints, in the robot's order
    stamps: deque[float] = field(default_factory=lambda: deque(maxlen=_STAMPS_IN_STEP))


class StateAssembler:
    """There is a state for each new stamp on `joint_states`, made of the newest of everything.

    Sources that share their stamps, as a driver's do, are waited for, so that a state is of one
    instant whatever the order of arrival. A source with its own stamps delays nothing.
    """

    def __init__(self, joint_names: Sequence[str]) -> None:
        self._index = {name: index for index, name in enumerate(joint_names)}
        self._restart()

    def _restart(self) -> None:
        self._sources: dict[tuple[str, ...], _Source] = {}
        self._stamps: deque[float] = deque(maxlen=_STAMPS_IN_STEP + 1)
        self._odometry_stamps: deque[float] = deque(maxlen=_STAMPS_IN_STEP)
        self._base: Floats | None = None  # position, orientation, linear and angular velocity
        self._positions = np.full(len(self._index), np.nan)
        self._velocities = np.zeros(len(self._index))
        self._is_new = False

    @property
    def missing_joints(self) -> list[str]:
        """Those that `joint_states` has never had, once it has had any."""
        missing = [name for name, i in self._index.items() if math.isnan(self._positions[i])]
        return missing if self._stamps else []

    def add_odometry(self, message: Message) -> None:
        """Raises an `InputError`, and changes nothing, if it is bad. So does `add_joints`."""
        frame, pose, twist = message.header.frame_id, message.pose.pose, message.twist.twist
        if frame not in ("", WORLD_FRAME):
            raise InputError(f'odom: its frame is "{frame}". Give it in "{WORLD_FRAME}".')
        p, q, v, w = pose.position, pose.orientation, twist.linear, twist.angular
        length = math.hypot(q.x, q.y, q.z, q.w)
        if not abs(length - 1.0) < _UNIT_TOLERANCE:
            raise InputError("odom: its orientation is no unit quaternion. Check the estimator.")
        xyzw = q.x / length, q.y / length, q.z / length, q.w / length
        values = p.x, p.y, p.z, *xyzw, v.x, v.y, v.z, w.x, w.y, w.z
        if not math.isfinite(sum(values)):
            raise InputError("odom: it holds a NaN or an infinity. Check the estimator.")
        self._restart_if_earlier(self._odometry_stamps, stamp := time_of(message))
        _advance(self._odometry_stamps, stamp)
        self._base = np.array(values)

    def add_joints(self, message: Message) -> None:
        source, stamp = self._source(tuple(message.name)), time_of(message)
        if not len(source.joints):
            return
        if len(message.position) != len(message.name):
            raise InputError("joint_states: give one `position` for each `name`.")
        positions = np.asarray(message.position)[source.columns]
        if not math.isfinite(positions.sum()):
            raise InputError("joint_states: a position is a NaN or an infinity. Check the driver.")
        if self._restart_if_earlier(source.stamps, stamp):
            source = self._source(tuple(message.name))
        self._velocities[source.joints] = self._read_velocities(message, source, positions)
        self._positions[source.joints] = positions
        _advance(source.stamps, stamp)
        self._is_new |= _advance(self._stamps, stamp)

    def take(self) -> RobotState | None:
        """The newest state, once. Those that it has overtaken are never seen."""
        base = self._base
        if not self._is_new or base is None or math.isnan(self._positions.sum()):
            return None
        *earlier, time = self._stamps
        histories = self._odometry_stamps, *(source.stamps for source in self._sources.values())
        if earlier and any(list(stamps) == earlier for stamps in histories):
            return None
        self._is_new = False
        position, orientation, linear, angular = base[:3], base[3:7], base[7:10], base[10:]
        joints = self._positions.copy(), self._velocities.copy()
        return RobotState(time, position, orientation, linear, angular, *joints)

    def _restart_if_earlier(self, stamps: deque[float], stamp: float) -> bool:
        """Forgets everything if the clock has gone back, and returns whether it has."""
        has_gone_back = bool(stamps) and stamp < stamps[-1]
        if has_gone_back:
            self._restart()
        return has_gone_back

    def _source(self, names: tuple[str, ...]) -> _Source:
        if names not in self._sources:
            if len(self._sources) == _MOST_SOURCES:  # a publisher keeps changing its order
                del self._sources[next(iter(self._sources))]
            columns = [column for column, name in enumerate(names) if name in self._index]
            joints = [self._index[names[column]] for column in columns]
            self._sources[names] = _Source(np.array(columns, np.int64), np.array(joints, np.int64))
        return self._sources[names]

    def _read_velocities(self, message: Message, source: _Source, positions: Floats) -> Floats:
        """Those that are missing or not finite come from the change in position."""
        given = np.full(len(positions), np.nan)
        if len(message.velocity) == len(message.name):
            given = np.asarray(message.velocity)[source.columns]
        if math.isfinite(given.sum()):
            return given
        estimates = self._velocities[source.joints]
        if source.stamps and (elapsed := time_of(message) - source.stamps[-1]) > 0:
            estimates = (positions - self._positions[source.joints]) / elapsed
        return np.where(np.isfinite(given), given, estimates)


def _advance(stamps: deque[float], stamp: float) -> bool:
    """Appends the stamp if it is the newest, and returns whether it is."""
    is_newest = not stamps or stamp > stamps[-1]
    if is_newest:
        stamps.append(stamp)
    return is_newest
