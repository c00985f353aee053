"""Marks the voxels that a scan's rays cross."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.kernels import inlined, lean_kernel
from cfmpc_ros.mapping.rays import Ending, Rays

_EDGE = 1e-3  # rays stop this far inside the block, so that rounding cannot take them out [voxels]
_BITS = 32  # of a fixed-point number's fraction
_ONE = float(1 << _BITS)


class Source(NamedTuple):
    """Where and when a scan was taken."""

    position: Floats  # (3,) of the sensor, from the block's corner and inside it [voxels]
    resolution: float  # [m]
    max_range: float  # [m]
    scan: int  # its number, from 1 up
    time: float  # [s]


@lean_kernel
def cast_rays(
    crossed_in: NDArray[np.int32],
    ended_in: NDArray[np.int32],
    source: Source,
    rays: Rays,
    lengths: Floats,
) -> None:
    """Writes the scan's number in the voxels along `lengths` [m] of the rays, and where they end.

    All rays that end in one voxel are cast as one, to its centre. So a dense scan costs little
    more than a sparse one, and the order of its points does not matter.
    """
    nx, ny, nz = crossed_in.shape
    x0, y0, z0 = source.position[0], source.position[1], source.position[2]
    for ray in range(len(rays.length)):
        reach = min(lengths[ray], source.max_range)
        if rays.ending[ray] == Ending.ROBOT.value or reach <= 0.0:
            continue
        scale = reach / (rays.length[ray] * source.resolution)
        x, y, z = (
            rays.vector[ray, 0] * scale,
            rays.vector[ray, 1] * scale,
            rays.vector[ray, 2] * scale,
        )
        share = min(_share_inside(x0, x, nx), _share_inside(y0, y, ny), _share_inside(z0, z, nz))
        i, j, k = int(x0 + share * x), int(y0 + share * y), int(z0 + share * z)
        if ended_in[i, j, k] != source.scan:
            ended_in[i, j, k] = source.scan
            _mark_line(crossed_in, source, (i + 0.5 - x0, j + 0.5 - y0, k + 0.5 - z0))


@inlined
def _share_inside(start: float, span: float, size: int) -> float:
    room = (size - start if span > 0.0 else start) - _EDGE
    return room / abs(span) if abs(span) > room else 1.0


@inlined
def _mark_line(
    crossed_in: NDArray[np.int32], source: Source, span: tuple[float, float, float]
) -> None:
    """Steps by at most a voxel along each axis, in fixed point, which needs no branches."""
    steps = int(max(abs(span[0]), abs(span[1]), abs(span[2]))) + 1
    start, pace = source.position, _ONE / steps
    x, y, z = int(start[0] * _ONE), int(start[1] * _ONE), int(start[2] * _ONE)
    dx, dy, dz = int(span[0] * pace), int(span[1] * pace), int(span[2] * pace)
    for _ in range(steps + 1):
        crossed_in[np.uint64(x >> _BITS), np.uint64(y >> _BITS), np.uint64(z >> _BITS)] = (
            source.scan
        )
        x, y, z = x + dx, y + dy, z + dz
