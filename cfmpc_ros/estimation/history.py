"""The estimate's recent past, against which odometry that comes late is compared."""

from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.estimation import quaternions as quat
from cfmpc_ros.estimation.quaternions import Quaternion
from cfmpc_ros.jit.kernels import lean_kernel
from cfmpc_ros.jit.vectors import Vector, load, minus, moved, scaled, store

SPAN = 0.5  # [s]
_SPACING = 0.002  # [s] at least, between two rows
_ROWS = 2 + int(SPAN / _SPACING)
_TIME, _POSITION, _ATTITUDE, _VELOCITY, _CORRECTIONS, _COLUMNS = 0, 1, 4, 8, 11, 14


class Snapshot(NamedTuple):
    """The estimate at one time, in the frame that the legs and the IMU keep."""

    time: float
    position: Vector
    attitude: Quaternion
    velocity: Vector  # by the legs, along the base's axes; NaN with no foot down
    corrections: Vector  # the sum of all corrections to the tilt until then


class History(NamedTuple):
    rows: Floats  # a ring buffer
    newest: np.ndarray  # (1,) the index of its newest row


def make_history() -> History:
    rows = np.zeros((_ROWS, _COLUMNS))
    rows[:, _TIME] = -np.inf
    return History(rows, np.zeros(1, np.int64))


@lean_kernel
def remember(history: History, snapshot: Snapshot) -> None:
    rows, index = history.rows, history.newest[0]
    if rows[index, _TIME] - rows[index - 1, _TIME] >= _SPACING:
        index = history.newest[0] = (index + 1) % len(rows)
    row = rows[index]
    row[_TIME] = snapshot.time
    store(row[_POSITION:], snapshot.position)
    quat.store(row[_ATTITUDE:], snapshot.attitude)
    store(row[_VELOCITY:], snapshot.velocity)
    store(row[_CORRECTIONS:], snapshot.corrections)


@lean_kernel
def recall(history: History, time: float) -> Snapshot:
    """Interpolates the estimate at `time`, or extrapolates a little past the newest row."""
    rows, index = history.rows, history.newest[0]
    for _ in range(len(rows) - 2):
        if rows[index - 1, _TIME] <= time:
            break
        index = (index - 1) % len(rows)
    early, late = rows[index - 1], rows[index]
    back = (late[_TIME] - time) / max(late[_TIME] - early[_TIME], _SPACING / 2)
    if early[_TIME] == -np.inf:
        early, back = late, 0.0
    position, attitude = load(late[_POSITION:]), quat.load(late[_ATTITUDE:])
    turn = quat.between(attitude, quat.load(early[_ATTITUDE:]))
    return Snapshot(
        time,
        moved(position, minus(load(early[_POSITION:]), position), min(back, 1.0)),
        quat.times(attitude, quat.exp(scaled(turn, min(back, 1.0)))),
        load(late[_VELOCITY:]),
        load(late[_CORRECTIONS:]),
    )
