"""Undoes the sensor's motion within a sweep."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from cfmpc_ros.core.arrays import Floats, Singles
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.kernels import lean_kernel

_KNOTS = 17  # between these, blending matrices is as good as turning
# A stretch of the sweep that differs this much from the others holds a jump of the odometry.
_JUMP_SHIFT = 0.08  # [m]
_JUMP_TURN = 0.08  # [rad]


class Sweep(NamedTuple):
    """The sensor's path while it took a scan. Outside these times it is taken to stand still."""

    offsets: Floats  # (m ≥ 2,) rising, from the scan's time [s]
    poses: Floats  # (m, 4, 4) from the sensor's frame to the world


def undo_motion(points: Floats, offsets: Singles, sweep: Sweep, sensor_pose: Floats) -> Floats:
    """Where a sensor that stood at `sensor_pose` would have seen the (n, 3) `points`, each of which
    was taken at its own of the (n,) `offsets` [s]. They stay as they are if the odometry jumped."""
    times, poses = _checked(sweep)
    relative = np.linalg.inv(sensor_pose) @ poses
    turns = Rotation.from_matrix(relative[:, :3, :3])
    if _has_jump(times, relative[:, :3, 3], turns):
        return points
    even = np.linspace(times[0], times[-1], _KNOTS)
    knots = np.empty((_KNOTS, 3, 4))
    knots[:, :, :3] = Slerp(times, turns)(even).as_matrix()
    knots[:, :, 3] = np.column_stack([np.interp(even, times, x) for x in relative[:, :3, 3].T])
    places = np.nan_to_num((offsets - times[0]) / (even[1] - even[0])).astype(np.float64)
    moved = np.empty_like(points)
    _move(points, places.clip(0.0, _KNOTS - 1.0), knots, moved)
    return moved


def _checked(sweep: Sweep) -> tuple[Floats, Floats]:
    times, poses = np.asarray(sweep.offsets, float), np.asarray(sweep.poses, float)
    is_shaped = times.ndim == 1 and len(times) >= 2 and poses.shape == (len(times), 4, 4)
    if not (is_shaped and np.isfinite(poses).all() and (np.diff(times) > 0.0).all()):
        raise InputError("a sweep needs two or more rising times, and a finite 4×4 pose for each.")
    return times, poses


def _has_jump(times: Floats, positions: Floats, turns: Rotation) -> bool:
    spans = np.diff(times)[:, None]
    steps = np.diff(positions, axis=0), (turns[:-1].inv() * turns[1:]).as_rotvec()
    shift, turn = (np.abs(s - spans * np.median(s / spans, axis=0)).max() for s in steps)
    return bool(shift > _JUMP_SHIFT or turn > _JUMP_TURN)


@lean_kernel
def _move(points: Floats, places: Floats, knots: Floats, moved: Floats) -> None:
    for n in range(len(points)):
        x, y, z = points[n, 0], points[n, 1], points[n, 2]
        k = min(int(places[n]), _KNOTS - 2)
        for axis in range(3):
            a, b = knots[k, axis], knots[k + 1, axis]
            before = a[0] * x + a[1] * y + a[2] * z + a[3]
            after = b[0] * x + b[1] * y + b[2] * z + b[3]
            moved[n, axis] = before + (places[n] - k) * (after - before)
