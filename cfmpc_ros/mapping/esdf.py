"""FIESTA's incremental distance update: each voxel knows its nearest obstacle and passes it on.

Distances here are in voxels and squared, so they are exact integers. Three things differ from
FIESTA, all for speed. A voxel holds the offset to its obstacle, which a move of the window leaves
valid. The voxels of deleted obstacles are found by one sweep, which costs less than keeping
FIESTA's linked lists. And an obstacle is offered only to the neighbours that lie away from it.
"""

from itertools import product
from math import ceil, prod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfmpc_ros.core.arrays import Bools, Ints, Singles
from cfmpc_ros.core.kernels import lean_kernel
from cfmpc_ros.mapping.window import scroll

_BORDER = -1  # below every distance, so the layer round the window takes no offer
_ORPHAN = np.iinfo(np.int16).max  # has just lost its obstacle, or entered the window
_INSIDE = (slice(1, -1),) * 3

_SIGNS = np.array(list(product((-1, 0, 1), repeat=3)))
_STEPS = _SIGNS[_SIGNS.any(axis=1)]  # to the 26 neighbours
# For each row of _SIGNS, the steps that go back along no axis: 7 of them, for most voxels.
_IS_OUTWARD = (_SIGNS[:, None] * _STEPS >= 0).all(axis=2)
_OUTWARD = _STEPS[np.argsort(~_IS_OUTWARD, axis=1, kind="stable")]
_OUTWARD_COUNT = _IS_OUTWARD.sum(axis=1)


class _Voxels(NamedTuple):
    """The window with a border of one voxel, flattened in C order."""

    squared: NDArray[np.int16]  # (n,) distance to the nearest obstacle
    offset: NDArray[np.int8]  # (n, 3) from that obstacle to the voxel
    shape: tuple[int, ...]
    far: int  # `squared` of a voxel with no obstacle within the cap


class _Queue(NamedTuple):
    """The update queue: a ring that holds each voxel at most once, and so cannot overflow."""

    ring: NDArray[np.int32]
    holds: Bools


class Esdf:
    """Distances between voxel centres, up to a cap: never under the exact ones, rarely over."""

    def __init__(self, shape: tuple[int, ...], resolution: float, cap: float) -> None:
        padded = tuple(size + 2 for size in shape)
        count, far = prod(padded), ceil((cap / resolution) ** 2)
        self._voxels = _Voxels(
            np.full(count, _BORDER, np.int16), np.zeros((count, 3), np.int8), padded, far
        )
        self._squared = self._voxels.squared.reshape(padded)[_INSIDE]
        self._squared[:] = far
        self._offset = self._voxels.offset.reshape(*padded, 3)[_INSIDE]
        self._queue = _Queue(np.zeros(count, np.int32), np.zeros(count, np.bool_))
        self._metres = np.minimum(np.sqrt(np.arange(far + 1)) * resolution, cap).astype(np.float32)
        self._has_moved = False

    @property
    def offsets(self) -> NDArray[np.int8]:
        """(nx, ny, nz, 3) from the nearest obstacle to each voxel under the cap [voxels]."""
        return self._offset

    def move(self, move: Ints) -> None:
        """Moves the window by whole voxels, forgetting what leaves. An `update` must follow."""
        scroll(self._squared, move, _ORPHAN)
        scroll(self._offset, move, 0)
        self._has_moved = True

    def update(self, inserted: Ints, deleted: Ints) -> None:
        """Works off the insert and delete queues: (n, 3) voxels that turned occupied, and free."""
        self._squared[tuple(deleted.T)] = _ORPHAN
        self._squared[tuple(inserted.T)] = 0
        self._offset[tuple(inserted.T)] = 0
        seeds = np.unique(np.ravel_multi_index(tuple(inserted.T + 1), self._voxels.shape))
        length = len(seeds)
        self._queue.ring[:length] = seeds
        self._queue.holds[seeds] = True
        if len(deleted) or self._has_moved:
            _find_orphans(self._voxels)
            length = _adopt_orphans(self._voxels, self._queue, length)
        _propagate(self._voxels, self._queue, length)
        self._has_moved = False

    def distances(self) -> Singles:
        """A new array of every voxel's distance [m]."""
        distance = np.empty(self._squared.shape, np.float32)
        _convert(self._voxels, self._metres, distance)
        return distance


@lean_kernel
def _find_orphans(voxels: _Voxels) -> None:
    """Marks the voxels whose obstacle was deleted or has left the window."""
    squared, offset, (nx, ny, nz), far = voxels
    for i in range(1, nx - 1):
        for j in range(1, ny - 1):
            for k in range(1, nz - 1):
                voxel = np.uint64((i * ny + j) * nz + k)
                if squared[voxel] < far:
                    x, y, z = i - offset[voxel, 0], j - offset[voxel, 1], k - offset[voxel, 2]
                    is_inside = 0 <= x < nx and 0 <= y < ny and 0 <= z < nz
                    if not is_inside or squared[np.uint64((x * ny + y) * nz + z)] != 0:
                        squared[voxel] = _ORPHAN


@lean_kernel
def _adopt_orphans(voxels: _Voxels, queue: _Queue, length: int) -> int:
    """Gives each orphan the nearest of its neighbours' obstacles. Returns the queue's length."""
    squared, offset, (_, ny, nz), far = voxels
    for voxel in range(len(squared)):
        if squared[voxel] != _ORPHAN:
            continue
        best = far
        for n in range(len(_STEPS)):
            dx, dy, dz = _STEPS[n, 0], _STEPS[n, 1], _STEPS[n, 2]
            other = np.uint64(voxel + (dx * ny + dy) * nz + dz)
            if 0 <= squared[other] < far:
                x, y, z = offset[other, 0] - dx, offset[other, 1] - dy, offset[other, 2] - dz
                if x * x + y * y + z * z < best:
                    best = x * x + y * y + z * z
                    offset[voxel, 0], offset[voxel, 1], offset[voxel, 2] = x, y, z
        squared[voxel] = best
        if best < far:
            queue.ring[length], queue.holds[voxel] = voxel, True
            length += 1
    return length


@lean_kernel
def _propagate(voxels: _Voxels, queue: _Queue, length: int) -> None:
    """Offers each queued voxel's obstacle to its neighbours, and queues those that gain."""
    squared, offset, (_, ny, nz), _ = voxels
    ring, holds = queue
    head, tail = 0, length
    while head != tail:
        voxel = ring[head]
        head = head + 1 if head + 1 < len(ring) else 0
        holds[voxel] = False
        x0, y0, z0 = offset[voxel, 0], offset[voxel, 1], offset[voxel, 2]
        row = ((np.sign(x0) + 1) * 3 + np.sign(y0) + 1) * 3 + np.sign(z0) + 1
        for n in range(_OUTWARD_COUNT[row]):
            dx, dy, dz = _OUTWARD[row, n, 0], _OUTWARD[row, n, 1], _OUTWARD[row, n, 2]
            other = np.uint64(voxel + (dx * ny + dy) * nz + dz)
            x, y, z = x0 + dx, y0 + dy, z0 + dz
            if x * x + y * y + z * z < squared[other]:
                squared[other] = x * x + y * y + z * z
                offset[other, 0], offset[other, 1], offset[other, 2] = x, y, z
                if not holds[other]:
                    ring[tail], holds[other] = other, True
                    tail = tail + 1 if tail + 1 < len(ring) else 0


@lean_kernel
def _convert(voxels: _Voxels, metres: Singles, distance: Singles) -> None:
    nx, ny, nz = voxels.shape
    for i in range(nx - 2):
        for j in range(ny - 2):
            first = ((i + 1) * ny + j + 1) * nz + 1
            for k in range(nz - 2):
                distance[i, j, k] = metres[np.uint64(voxels.squared[np.uint64(first + k)])]
