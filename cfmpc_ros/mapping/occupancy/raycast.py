"""Marks the voxels that a scan's rays cross.

The grid of scan numbers is far larger than a core's cache. So the rays are drawn in bits, and a
number is written only where it tells something: in a voxel that is reached for the first time, and
near a cell.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from cfmpc_ros.core.arrays import Bools, Floats, Ints
from cfmpc_ros.jit.kernels import inlined, kernel, lean_kernel
from cfmpc_ros.jit.vectors import Vector
from cfmpc_ros.mapping.sensors.rays import Ending, Rays

Words = NDArray[np.uint64]

_EDGE = 1e-3  # rays stop this far inside the block, so that rounding cannot take them out [voxels]
_FRACTION = 32  # bits of a fixed-point number
_ONE = float(1 << _FRACTION)
_WORD = 64  # [bits]
_RUN = 32  # steps of a line that are worked out at once, in vectors
_NO_END = -1


class ScanOrigin(NamedTuple):
    """Where and when a scan was taken."""

    position: Floats  # (3,) of the sensor, from the block's corner and inside it [voxels]
    resolution: float  # [m]
    max_range: float  # [m]
    scan: int  # its number, from 1 up
    time: float  # [s]


class Marks(NamedTuple):
    """Three bits for each voxel, in (nx, ny, words) arrays. The last two are zero between scans."""

    numbered: Words  # if set, the voxel has a scan's number; if not, it may have
    crossed: Words
    ended: Words


def no_marks(shape: tuple[int, ...]) -> Marks:
    nx, ny, nz = shape
    return Marks(*np.full((len(Marks._fields), nx, ny, -(-nz // _WORD)), 0, np.uint64))


@kernel
def any_crossed(crossed_in: NDArray[np.int32], marks: Marks, first: Ints, shape: Ints) -> Bools:
    """Whether a ray has reached each column of a block of that `shape`, from the voxel `first`."""
    found, top = np.zeros((shape[0], shape[1]), np.bool_), first[2] + shape[2]
    word, place = divmod(first[2], _WORD)
    for i in range(shape[0]):
        for j in range(shape[1]):
            x, y = first[0] + i, first[1] + j
            bits = marks.numbered[x, y, word] >> np.uint64(place)
            is_numbered = bits != 0 and first[2] + np.int64(trailing_zeros(bits)) < top
            found[i, j] = is_numbered or crossed_in[x, y, first[2] : top].any()
    return found


@kernel
def cast_rays(
    crossed_in: NDArray[np.int32],
    marks: Marks,
    is_watched: Bools,
    origin: ScanOrigin,
    rays: Rays,
    lengths: Floats,
) -> None:
    """Writes the scan's number in the voxels along the rays, as far as their `lengths` [m]. In a
    column that `is_watched` it replaces any other number, and elsewhere at least a zero.

    All rays that end in one voxel are cast as one, to its centre. So a dense scan costs little more
    than a sparse one, and the order of its points does not matter.
    """
    ends = _ends(rays, lengths, origin, crossed_in.shape)
    start = origin.position[0], origin.position[1], origin.position[2]
    low_i = high_i = int(start[0])
    low_j = high_j = int(start[1])
    crossed, line = marks.crossed.reshape(-1), np.empty(max(crossed_in.shape) + 2 * _RUN, np.uint32)
    _, ny, words = marks.crossed.shape
    strides = _WORD * ny * words, _WORD * words
    for n in range(_keep_distinct(ends, marks.ended.reshape(-1), strides)):
        i, j, k = ends[0, n], ends[1, n], ends[2, n]
        span = i + 0.5 - start[0], j + 0.5 - start[1], k + 0.5 - start[2]
        for step in range(np.uint64(_trace(start, span, strides, line))):
            _set(crossed, line[step])
        low_i, high_i, low_j, high_j = min(low_i, i), max(high_i, i), min(low_j, j), max(high_j, j)
    _number(crossed_in, marks, is_watched, origin.scan, (low_i, high_i), (low_j, high_j))


@kernel
def _ends(
    rays: Rays, lengths: Floats, origin: ScanOrigin, shape: tuple[int, int, int]
) -> NDArray[np.int32]:
    """Returns the (3, n) voxels in which the rays end or leave the block."""
    (nx, ny, nz), ends = shape, np.empty((3, len(lengths)), np.int32)
    x0, y0, z0 = origin.position[0], origin.position[1], origin.position[2]
    flat = rays.vector.reshape(-1)  # a fixed stride lets the loop vectorise
    for ray in range(len(lengths)):
        reach = min(lengths[ray], origin.max_range)
        scale = reach / (rays.length[ray] * origin.resolution)
        x, y, z = flat[3 * ray] * scale, flat[3 * ray + 1] * scale, flat[3 * ray + 2] * scale
        share = min(_share_inside(x0, x, nx), _share_inside(y0, y, ny), _share_inside(z0, z, nz))
        is_cast = (rays.ending[ray] != Ending.ROBOT.value) & (reach > 0.0)
        ends[0, ray] = np.int32(x0 + share * x if is_cast else _NO_END)
        ends[1, ray], ends[2, ray] = np.int32(y0 + share * y), np.int32(z0 + share * z)
    return ends


@inlined
def _share_inside(start: float, span: float, size: int) -> float:
    gap = (size - start if span > 0.0 else start) - _EDGE
    return gap / abs(span) if abs(span) > gap else 1.0


@lean_kernel
def _keep_distinct(ends: NDArray[np.int32], ended: Words, strides: tuple[int, int]) -> int:
    """Moves the distinct `ends` to the front, and returns their number."""
    count = np.uint64(0)
    for ray in range(ends.shape[1]):
        i, j, k = ends[0, ray], ends[1, ray], ends[2, ray]
        if i != _NO_END:
            ends[0, count], ends[1, count], ends[2, count] = i, j, k
            count += np.uint64(_set(ended, i * strides[0] + j * strides[1] + k))
    return int(count)


@inlined
def _trace(start: Vector, span: Vector, strides: tuple[int, int], line: NDArray[np.uint32]) -> int:
    """Writes the bit indices of a line's voxels to `line`, and returns their number. It steps by at
    most a voxel along each axis, in fixed point, which needs no branches."""
    steps = int(max(abs(span[0]), abs(span[1]), abs(span[2]))) + 1
    scale = _ONE / steps
    x, y, z = int(start[0] * _ONE), int(start[1] * _ONE), int(start[2] * _ONE)
    dx, dy, dz = int(span[0] * scale), int(span[1] * scale), int(span[2] * scale)
    for first in range(0, steps + 1, _RUN):
        run = line[first:]
        for n in range(_RUN):
            i, j = np.int32((x + n * dx) >> _FRACTION), np.int32((y + n * dy) >> _FRACTION)
            run[n] = i * strides[0] + j * strides[1] + ((z + n * dz) >> _FRACTION)
        x, y, z = x + _RUN * dx, y + _RUN * dy, z + _RUN * dz
    return steps + 1


@inlined
def _set(words: Words, number: int) -> bool:
    """Sets a bit, and returns whether it was clear."""
    word, place = divmod(np.uint64(number), np.uint64(_WORD))
    old, bit = words[word], np.uint64(1) << place
    words[word] = old | bit
    return bool(not old & bit)


@lean_kernel
def _number(
    crossed_in: NDArray[np.int32],
    marks: Marks,
    is_watched: Bools,
    scan: int,
    rows: tuple[int, int],
    columns: tuple[int, int],
) -> None:
    """Writes the scan's number where it has marks, in those ranges of x and y, and clears them."""
    numbered, crossed, ended = marks
    for i in range(np.uint64(rows[0]), np.uint64(rows[1] + 1)):
        for word in range(np.uint64(crossed.shape[2])):
            for j in range(np.uint64(columns[0]), np.uint64(columns[1] + 1)):
                at = i, j, word
                bits = crossed[at] if is_watched[i, j] else crossed[at] & ~numbered[at]
                numbered[at] |= bits
                crossed[at] = ended[at] = 0
                while bits:
                    crossed_in[i, j, word * np.uint64(_WORD) + trailing_zeros(bits)] = scan
                    bits &= bits - np.uint64(1)
