"""Deskewing: undoes the sensor's motion within a sweep."""

from itertools import pairwise
from math import ceil
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Floats, Singles
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.jit.kernels import lean_kernel

_KNOT_TURN = 0.05  # [rad] at most, from one knot of the path to the next
# A stretch of the sweep that differs this much from the others holds a jump of the odometry.
_JUMP_SHIFT = 0.08  # [m]
_JUMP_TURN = 0.08  # [rad]


class Sweep(NamedTuple):
    """The sensor's path while it took a scan. Outside these times it is taken to stand still."""

    offsets: Floats  # (m ≥ 2,) rising, from the scan's time [s]
    poses: Floats  # (m, 4, 4) from the sensor's frame to the world


def deskew(points: Floats, offsets: Singles, sweep: Sweep, sensor_pose: Floats) -> Floats:
    """Returns the (n, 3) `points` as a sensor that stood at `sensor_pose` would have seen them.
    `offsets` are their (n,) times [s]. They stay as they are if the odometry jumped."""
    times, poses = _checked(sweep)
    relative = np.linalg.inv(sensor_pose) @ poses
    shifts, turns = np.diff(relative[:, :3, 3], axis=0), relative[:, :3, :3]
    twists = np.array([pin.log3(a.T @ b) for a, b in pairwise(turns)])
    if _has_jump(times, shifts, _JUMP_SHIFT) or _has_jump(times, twists, _JUMP_TURN):
        return points
    # Blending matrices is as good as turning only over a small angle, so knots are put in between.
    parts = max(ceil(np.abs(twists).max() / _KNOT_TURN), 1)
    places = np.arange((len(times) - 1) * parts + 1) / parts
    knots = np.empty((len(places), 3, 4))
    for knot, place in zip(knots, places, strict=True):
        n = min(int(place), len(twists) - 1)
        knot[:, :3] = turns[n] @ pin.exp3((place - n) * twists[n])
        knot[:, 3] = relative[n, :3, 3] + (place - n) * shifts[n]
    moved = np.empty_like(points)
    _move(points, np.interp(offsets, times, parts * np.arange(len(times))), knots, moved)
    return moved


def _checked(sweep: Sweep) -> tuple[Floats, Floats]:
    times, poses = np.asarray(sweep.offsets, float), np.asarray(sweep.poses, float)
    is_shaped = times.ndim == 1 and len(times) >= 2 and poses.shape == (len(times), 4, 4)
    if not (is_shaped and np.isfinite(poses).all() and (np.diff(times) > 0.0).all()):
        raise InputError("a sweep needs two or more rising times, and a finite 4×4 pose for each.")
    return times, poses


def _has_jump(times: Floats, steps: Floats, limit: float) -> bool:
    spans = np.diff(times)[:, None]
    rates = np.sort(steps / spans, axis=0)
    return bool(np.abs(steps - spans * rates[len(rates) // 2]).max() > limit)


@lean_kernel
def _move(points: Floats, places: Floats, knots: Floats, moved: Floats) -> None:
    for n in range(len(points)):
        x, y, z = points[n, 0], points[n, 1], points[n, 2]
        k = min(int(places[n]), len(knots) - 2)
        for axis in range(3):
            a, b = knots[k, axis], knots[k + 1, axis]
            before = a[0] * x + a[1] * y + a[2] * z + a[3]
            after = b[0] * x + b[1] * y + b[2] * z + b[3]
            moved[n, axis] = before + (places[n] - k) * (after - before)
