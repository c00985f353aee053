"""Vertical extrapolation: where a surface probably continues outside the sensors' view.

Close by, a LiDAR sees a band at its own height, with a hole where the arm is in the way. The hand
works above that band. So a surface is assumed to continue upwards unless its top has been seen, and
across a narrow hole that no ray has passed. Each such guess is a vertical line.
"""

import math

import numpy as np

from cfmpc_ros.core.arrays import Bools, Floats, Ints
from cfmpc_ros.jit.kernels import kernel
from cfmpc_ros.mapping.occupancy.cells import NONE, Cells, voxel_of

_RANGE = 2.0  # [m] from the sensor, along x and y
_TOP_RADIUS = 0.45  # [m] a top that was seen this near by is taken to be the surface's own
_WIDEST_HOLE = 0.6  # [m]
_ENDLESS = 100.0  # [m] the length of a line whose top is unknown
_X, _Y, _BOTTOM, _TOP = range(4)


@kernel
def extrapolate_vertically(cells: Cells, sensor: Floats, resolution: float) -> Floats:
    """Returns the (n, 4) lines near the `sensor`: x, y, bottom and top in the world [m]."""
    columns, places, is_open = _columns(cells, sensor / resolution, _RANGE / resolution)
    count, lines = 0, np.empty((4 * len(places), 4))
    nx, ny, _ = cells.row_at.shape
    is_taken = np.zeros((nx, ny), np.bool_)
    own = np.flatnonzero(is_open)
    for a in own:
        lines[count], is_taken[columns[a, 0], columns[a, 1]] = places[a], True
        top = _likely_top(places, is_open, int(a), _TOP_RADIUS / resolution)
        lines[count, _BOTTOM] = places[a, _TOP]
        lines[count, _TOP] = min(top, places[a, _TOP] + _ENDLESS / resolution)
        count += 1
    for first, a in enumerate(own):
        for second, b in enumerate(own[:first]):
            x, y = places[b, _X] - places[a, _X], places[b, _Y] - places[a, _Y]
            if x * x + y * y > (_WIDEST_HOLE / resolution) ** 2:
                continue
            steps, k = math.ceil(math.hypot(x, y)), min(columns[a, 2], columns[b, 2])
            for step in range(1, steps):
                at = places[a, _X] + x * step / steps, places[a, _Y] + y * step / steps
                i, j = math.floor(at[0]) - cells.corner[0], math.floor(at[1]) - cells.corner[1]
                i, j = min(max(i, 0), nx - 1), min(max(j, 0), ny - 1)
                if count < len(lines) and not is_taken[i, j] and _may_be_occupied(cells, i, j, k):
                    lines[count, _X], lines[count, _Y], is_taken[i, j] = at[0], at[1], True
                    lines[count, _BOTTOM] = min(places[a, _BOTTOM], places[b, _BOTTOM])
                    lines[count, _TOP] = min(lines[first, _TOP], lines[second, _TOP])
                    count += 1
    return lines[:count] * resolution


@kernel
def find_tops(cells: Cells, resolution: float) -> Floats:
    """Returns the rows of `DistanceField.tops`: the highest surface in each column."""
    columns, places, _ = _columns(cells, np.zeros(3), math.inf)
    for n, (i, j, k) in enumerate(columns):
        since, is_seen = max(cells.state[cells.row_at[i, j, k]].born_in, 1), False
        for scan in cells.crossed_in[i, j, k + 2 :]:
            is_seen |= scan >= since
        x, y, z = places[n, _X], places[n, _Y], places[n, _TOP]
        places[n] = x * resolution, y * resolution, z * resolution, 1.0 * is_seen
    return places


@kernel
def _may_be_occupied(cells: Cells, i: int, j: int, k: int) -> bool:
    """Whether a voxel is unseen, or has only been grazed on the way to a surface in its column."""
    if cells.crossed_in[i, j, k] == 0:
        return True
    for row in cells.row_at[i, j]:  # noqa: SIM110 (Numba has no generators)
        if row != NONE and cells.is_occupied[row]:
            return True
    return False


@kernel
def _columns(cells: Cells, sensor: Floats, reach: float) -> tuple[Ints, Floats, Bools]:
    """For each column of voxels that holds a surface: its highest such voxel in the grids; the
    surface's x and y there, its bottom and top [voxels]; and whether nothing above was seen."""
    index, count = np.full(cells.row_at.shape[:2], -1, np.int64), 0
    columns, places = np.empty((len(cells.is_live), 3), np.int64), np.empty((len(cells.is_live), 4))
    for row in np.flatnonzero(cells.is_occupied):
        i, j, k = voxel_of(cells, int(row))
        patch = cells.patch[row]
        if max(abs(patch.x - sensor[0]), abs(patch.y - sensor[1])) > reach:
            continue
        n = int(index[i, j])
        if n < 0:
            n, index[i, j] = count, count
            columns[n, 0], columns[n, 1], columns[n, 2], places[n, _BOTTOM] = i, j, -1, math.inf
            count += 1
        places[n, _BOTTOM] = min(places[n, _BOTTOM], patch.z)
        if k > columns[n, 2]:
            columns[n, 2], places[n, _TOP] = k, patch.z
            places[n, _X], places[n, _Y] = patch.x, patch.y
    is_open = np.empty(count, np.bool_)
    for n in range(count):
        # A ray may graze the very next voxel on its way to the same surface.
        is_open[n] = not cells.crossed_in[columns[n, 0], columns[n, 1], columns[n, 2] + 2 :].any()
    return columns[:count], places[:count], is_open


@kernel
def _likely_top(places: Floats, is_open: Bools, column: int, near: float) -> float:
    """Returns the top of the highest column near by, or infinity if that was not seen either."""
    seen = unseen = -math.inf
    for n, place in enumerate(places):
        if (place[_X] - places[column, _X]) ** 2 + (place[_Y] - places[column, _Y]) ** 2 < near**2:
            if is_open[n]:
                unseen = max(unseen, place[_TOP])
            else:
                seen = max(seen, place[_TOP])
    return seen if seen > unseen + 1.0 else math.inf
