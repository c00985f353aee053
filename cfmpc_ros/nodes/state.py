"""Puts the robot's state together from `odom` and `joint_states`."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.readings import JointReading, Odometry
from cfmpc_ros.core.signals import RobotState
from cfmpc_ros.nodes.base_wire import read_odometry
from cfmpc_ros.nodes.joint_wire import JointReader
from cfmpc_ros.recording.messages import Message, time_of

_STAMPS_IN_STEP = 2  # a source that shared this many stamps in a row will share the next
_MOST_SOURCES = 64


@dataclass
class _Source:
    """The `JointState` messages that have one list of names."""

    count: int  # of the robot's joints in those messages
    columns: Ints | slice  # of those joints
    joints: Ints | slice  # the same, in the robot's order
    stamps: deque[float] = field(default_factory=lambda: deque(maxlen=_STAMPS_IN_STEP))


class StateAssembler:
    """There is a state for each new stamp on `joint_states`, made of the newest of everything.

    Sources that share their stamps, as a driver's do, are waited for, so that a state is of one
    instant whatever the order of arrival. A source with its own stamps delays nothing, but there
    is no state while a part of it is over `patience` old [s].
    """

    def __init__(
        self, joint_names: Sequence[str], base_link: str | None = None, patience: float = math.inf
    ) -> None:
        self._index = {name: index for index, name in enumerate(joint_names)}
        self._base_link, self._patience = base_link, patience
        self._reader = JointReader()
        self._restart()

    def _restart(self) -> None:
        self.odometry: Odometry | None = None  # the newest
        self._sources: dict[tuple[str, ...], _Source] = {}
        self._stamps: deque[float] = deque(maxlen=_STAMPS_IN_STEP + 1)
        self._odometry_stamps: deque[float] = deque(maxlen=_STAMPS_IN_STEP)
        # For each joint: its stamp, position, velocity and effort.
        self._table = np.full((4, len(self._index)), np.nan)
        self._times, self._positions, self._velocities, self._efforts = self._table
        self._velocities[:] = 0.0
        self._is_new = False

    @property
    def is_split(self) -> bool:
        """Whether `joint_states` has carried more than one list of names."""
        return len(self._sources) > 1

    @property
    def missing_joints(self) -> list[str]:
        """Those that `joint_states` has never had or has stopped having, once it has had any."""
        if not self._stamps:
            return []
        is_fresh = self._stamps[-1] - self._times <= self._patience
        return [name for name, index in self._index.items() if not is_fresh[index]]

    def add_odometry(self, data: bytes) -> None:
        """Raises an `InputError`, and changes nothing, if it is bad. So does `add_joints`."""
        odometry = read_odometry(data, self._base_link)
        self._restart_if_earlier(self._odometry_stamps, odometry.time)
        _advance(self._odometry_stamps, odometry.time)
        self.odometry = odometry

    def add_joints(self, data: bytes) -> None:
        message = self._reader.read(data)
        source, stamp = self._source(tuple(message.name)), time_of(message)
        if not source.count:
            return
        if len(message.position) != len(message.name):
            raise InputError("joint_states: give one `position` for each `name`.")
        positions = np.asarray(message.position)[source.columns]
        if not _is_finite(positions):
            raise InputError("joint_states: a position is a NaN or an infinity. Check the driver.")
        if self._restart_if_earlier(source.stamps, stamp):
            source = self._source(tuple(message.name))
        self._velocities[source.joints] = self._read_velocities(message, source, positions)
        self._positions[source.joints], self._times[source.joints] = positions, stamp
        self._efforts[source.joints] = _read_column(message, "effort", source)
        _advance(source.stamps, stamp)
        self._is_new |= _advance(self._stamps, stamp)

    def take(self) -> RobotState | None:
        """The newest state, once. Those that it has overtaken are never seen."""
        base = self.odometry
        if not (self._is_new and base and self._stamps[-1] - base.time <= self._patience):
            return None
        joints = self.take_joints()
        return base.with_joints(joints) if joints else None

    def take_joints(self, *, waits: bool = True) -> JointReading | None:
        """As `take`, whether or not there is odometry. `waits` is for sources that are in step."""
        if not self._is_new:
            return None
        *earlier, time = self._stamps
        histories = self._odometry_stamps, *(source.stamps for source in self._sources.values())
        if waits and earlier and any(list(stamps) == earlier for stamps in histories):
            return None
        if not time - self._times.min() <= self._patience:
            return None
        self._is_new = False
        _, positions, velocities, efforts = self._table.copy()
        has_efforts = _is_finite(efforts)
        return JointReading(time, positions, velocities, efforts if has_efforts else None)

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
            self._sources[names] = _Source(len(joints), _selection(columns), _selection(joints))
        return self._sources[names]

    def _read_velocities(self, message: Message, source: _Source, positions: Floats) -> Floats:
        """Those that are missing or not finite come from the change in position."""
        given = _read_column(message, "velocity", source)
        if _is_finite(given):
            return given
        estimates = self._velocities[source.joints]
        if source.stamps and (elapsed := time_of(message) - source.stamps[-1]) > 0:
            estimates = (positions - self._positions[source.joints]) / elapsed
        return np.where(np.isfinite(given), given, estimates)


def _selection(indices: list[int]) -> Ints | slice:
    """A slice where one will do, as it is several times as quick."""
    first = indices[0] if indices else 0
    is_run = indices == list(range(first, first + len(indices)))
    return slice(first, first + len(indices)) if is_run else np.array(indices, np.int64)


def _read_column(message: Message, name: str, source: _Source) -> Floats:
    """NaN unless the message has a value for each of its names."""
    values = getattr(message, name)
    if len(values) != len(message.name):
        return np.full(source.count, np.nan)
    return np.asarray(values)[source.columns]


def _is_finite(values: Floats) -> bool:
    return math.isfinite(sum(values.tolist()))  # NumPy's own sum costs more for so few


def _advance(stamps: deque[float], stamp: float) -> bool:
    """Appends the stamp if it is the newest, and returns whether it is."""
    is_newest = not stamps or stamp > stamps[-1]
    if is_newest:
        stamps.append(stamp)
    return is_newest
