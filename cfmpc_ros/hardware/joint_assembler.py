"""Puts one reading of all the joints together from the messages on `joint_states`."""

import math
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.readings import JointReading
from cfmpc_ros.nodes.conversions.joint_cdr import JointReader

_STAMPS_IN_STEP = 2  # a source that shared this many stamps in a row will share the next
_UNSTAMPED = 4  # messages in a row whose stamp is zero, or stays while their positions change
_MAX_SOURCES = 64


@dataclass
class _Source:
    """The `JointState` messages that have one list of names."""

    places: list[tuple[int, int]]  # of each of the robot's joints: in the robot, and in those names
    is_whole: bool  # whether the names are just the robot's, in its order
    stamps: deque[float] = field(default_factory=lambda: deque(maxlen=_STAMPS_IN_STEP))


class JointAssembler:
    """There is a reading for each new stamp of the fastest source, with the newest of every joint.

    Sources that share their stamps, as a driver's do, are waited for, so that a reading is of one
    instant whatever the order of arrival. A source with its own stamps delays nothing, but there
    is no reading while a part of it is over `max_age` [s] old. A velocity that is missing or not
    finite comes from the change in position. A source whose stamps stand still goes by arrival,
    and its readings are stamped zero.
    """

    def __init__(self, joint_names: Sequence[str], max_age: float = math.inf) -> None:
        self._names, self._max_age = tuple(joint_names), max_age
        self._index = {name: index for index, name in enumerate(joint_names)}
        self._reader = JointReader()
        # By source: its last stamp and positions, and for how many messages that stamp has stuck.
        self._stuck: dict[tuple[str, ...], tuple[float, tuple[float, ...], int]] = {}
        self._restart()

    def _restart(self) -> None:
        self._sources: dict[tuple[str, ...], _Source] = {}
        self._last: tuple[tuple[str, ...] | None, _Source] = None, _Source([], False)  # a cache
        self._stamps: deque[float] = deque(maxlen=_STAMPS_IN_STEP + 1)
        count = len(self._names)
        self._times, self._velocities = [-math.inf] * count, [0.0] * count
        self._positions, self._efforts = [math.nan] * count, [math.nan] * count
        self._is_new = self._is_unstamped = False
        self._began_at = -math.inf  # the stamp that began the last reading

    @property
    def missing(self) -> list[str]:
        """The joints that `joint_states` lacks or has stopped having, once it has had any."""
        if not self._stamps:
            return []
        return [
            name for name, joint in self._index.items() if not self._is_fresh(self._times[joint])
        ]

    def add(self, data: bytes) -> None:
        """Takes a `JointState`. A malformed one raises an `InputError` and changes nothing."""
        stamp, names, positions, velocities, efforts = self._reader.read(data)
        source = self._last[1] if names is self._last[0] else self._source(names)
        if not source.places:
            return
        if len(positions) != len(names):
            raise InputError("joint_states: give one `position` for each `name`.")
        last_stamp, last_positions, count = self._stuck.get(names, (math.nan, (), 0))
        count = count + (positions != last_positions or not stamp) if stamp == last_stamp else 0
        self._stuck[names], self._is_unstamped = (stamp, positions, count), count >= _UNSTAMPED
        if self._is_unstamped:
            stamp = time.monotonic()
        if source.stamps and stamp < source.stamps[-1]:  # the clock has gone back
            self._restart()
            source = self._source(names)
        if not len(velocities) == len(efforts) == len(names):
            velocities, efforts = _column(velocities, names), _column(efforts, names)
        # Another source takes over the pace only if it sends twice in a row.
        sets_pace = self._times[source.places[0][0]] >= self._began_at
        if source.is_whole and math.isfinite(sum(velocities)):  # as nearly always
            self._positions[:], self._velocities[:] = positions, velocities
            self._times[:], self._efforts[:] = [stamp] * len(names), efforts
        else:
            self._place(source, stamp, (positions, velocities, efforts))
        _advance(source.stamps, stamp)
        if _advance(self._stamps, stamp) and sets_pace:
            self._is_new, self._began_at = True, stamp

    def _place(self, source: _Source, stamp: float, columns: tuple[Sequence[float], ...]) -> None:
        positions, velocities, efforts = columns
        elapsed = stamp - source.stamps[-1] if source.stamps else 0.0
        for joint, column in source.places:
            if math.isfinite(velocities[column]):
                self._velocities[joint] = velocities[column]
            elif elapsed > 0.0:
                self._velocities[joint] = (positions[column] - self._positions[joint]) / elapsed
            self._times[joint], self._positions[joint] = stamp, positions[column]
            self._efforts[joint] = efforts[column]

    def take(self) -> JointReading | None:
        """Returns the newest reading, only once, when all sources that are in step have sent."""
        if not self._is_new:
            return None
        *earlier, stamp = self._stamps
        if earlier and self._is_due_after(deque(earlier)):
            return None
        if not self._is_fresh(min(self._times)):
            return None
        self._is_new = False
        efforts = np.array(self._efforts) if math.isfinite(sum(self._efforts)) else None
        stamp = 0.0 if self._is_unstamped else stamp
        return JointReading(stamp, np.array(self._positions), np.array(self._velocities), efforts)

    def _is_due_after(self, earlier: deque[float]) -> bool:
        """Returns whether a source has had just these stamps, and so is yet to send the next."""
        return any(source.stamps == earlier for source in self._sources.values())

    def _is_fresh(self, stamp: float) -> bool:
        return stamp > -math.inf and self._stamps[-1] - stamp <= self._max_age

    def _source(self, names: tuple[str, ...]) -> _Source:
        if names not in self._sources:
            if len(self._sources) == _MAX_SOURCES:  # a publisher keeps changing its order
                del self._sources[next(iter(self._sources))]
                self._stuck.clear()
            places = {self._index[n]: column for column, n in enumerate(names) if n in self._index}
            self._sources[names] = _Source(list(places.items()), names == self._names)
        self._last = names, self._sources[names]
        return self._sources[names]


def _column(values: tuple[float, ...], names: Sequence[str]) -> tuple[float, ...]:
    """Returns NaNs unless there is a value for each name."""
    return values if len(values) == len(names) else (math.nan,) * len(names)


def _advance(stamps: deque[float], stamp: float) -> bool:
    """Appends the stamp if it is the newest, and returns whether it is."""
    is_newest = not stamps or stamp > stamps[-1]
    if is_newest:
        stamps.append(stamp)
    return is_newest
