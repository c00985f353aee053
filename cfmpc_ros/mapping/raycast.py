"""Casts a scan's rays through the window, and marks the voxels that they cross and end in."""

from math import floor, inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfmpc_ros.core.arrays import Floats, Singles
from cfmpc_ros.core.kernels import lean_kernel
from cfmpc_ros.mapping.patches import add_return
from cfmpc_ros.mapping.rays import Ending, Rays

UNTOUCHED, CROSSED, HIT = 0, 1, 2

# Earlier scans weigh as this many returns at most: enough that a partial view does not shrink a
# surface at once, few enough to follow a change.
_SURFACE_MEMORY = 128
_EDGE = 1e-6  # rays stop this far inside the window, so that rounding cannot take them out [voxels]


class Traces(NamedTuple):
    """What rays leave in the window's voxels."""

    mark: NDArray[np.uint8]  # (nx, ny, nz) by the present scan
    moments: Singles  # (nx, ny, nz, MOMENTS) of the returns
    returns: NDArray[np.int32]  # (nx, ny, nz) how many those stand for; 0 if there are none


class Source(NamedTuple):
    position: Floats  # (3,) of the sensor, from the window's corner and inside it [voxels]
    resolution: float  # [m]
    max_range: float  # [m]


@lean_kernel
def cast_rays(traces: Traces, source: Source, rays: Rays) -> None:
    """Marks every ray's voxels. Hits come last, so one return outweighs any number of crossings."""
    per_metre = 1.0 / source.resolution
    for ray in range(len(rays.length)):
        if rays.ending[ray] != Ending.ROBOT.value:
            scale = per_metre * min(source.max_range / rays.length[ray], 1.0)
            _mark_crossed(traces.mark, source.position, _scaled(rays.vector, ray, scale))
    for ray in range(len(rays.length)):
        if rays.ending[ray] == Ending.OBSTACLE.value and rays.length[ray] <= source.max_range:
            _mark_hit(traces, source.position, _scaled(rays.vector, ray, per_metre))


@lean_kernel
def _scaled(vectors: Floats, n: int, scale: float) -> tuple[float, float, float]:
    return scale * vectors[n, 0], scale * vectors[n, 1], scale * vectors[n, 2]


@lean_kernel
def _mark_crossed(mark: NDArray[np.uint8], start: Floats, span: tuple[float, float, float]) -> None:
    """Amanatides and Woo's walk over the voxels from `start` to `start + span`."""
    nx, ny, nz = mark.shape
    step_x, next_x, pace_x, exit_x = _crossings(start[0], span[0], nx)
    step_y, next_y, pace_y, exit_y = _crossings(start[1], span[1], ny)
    step_z, next_z, pace_z, exit_z = _crossings(start[2], span[2], nz)
    end = min(exit_x, exit_y, exit_z, 1.0)
    voxel = (int(start[0]) * ny + int(start[1])) * nz + int(start[2])
    flat, reached = mark.flat, 0.0
    while reached < end:
        flat[voxel] = CROSSED
        if next_x <= next_y and next_x <= next_z:
            voxel, reached, next_x = voxel + step_x * ny * nz, next_x, next_x + pace_x
        elif next_y <= next_z:
            voxel, reached, next_y = voxel + step_y * nz, next_y, next_y + pace_y
        else:
            voxel, reached, next_z = voxel + step_z, next_z, next_z + pace_z


@lean_kernel
def _crossings(start: float, span: float, size: int) -> tuple[int, float, float, float]:
    """A ray's direction on one axis and, as fractions of its length: where it first leaves a
    voxel, how far it goes through each further one, and where it leaves the window."""
    if abs(span) < _EDGE:
        return 0, inf, inf, inf
    pace = 1.0 / abs(span)
    if span > 0.0:
        return 1, (floor(start) + 1.0 - start) * pace, pace, (size - start - _EDGE) * pace
    return -1, (start - floor(start)) * pace, pace, (start - _EDGE) * pace


@lean_kernel
def _mark_hit(traces: Traces, start: Floats, span: tuple[float, float, float]) -> None:
    nx, ny, nz = traces.mark.shape
    x, y, z = start[0] + span[0], start[1] + span[1], start[2] + span[2]
    if 0.0 <= x < nx and 0.0 <= y < ny and 0.0 <= z < nz:
        i, j, k = int(x), int(y), int(z)
        if traces.mark[i, j, k] != HIT:
            traces.mark[i, j, k] = HIT
            traces.returns[i, j, k] = min(traces.returns[i, j, k], _SURFACE_MEMORY)
        traces.returns[i, j, k] += 1
        add_return(traces.moments[i, j, k], traces.returns[i, j, k], x - i, y - j, z - k)
