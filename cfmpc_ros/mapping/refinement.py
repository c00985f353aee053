"""Turns distances between voxel centres into distances to the surfaces in those voxels.

The nearest voxel need not hold the nearest surface. So each voxel starts from the patch of its
nearest obstacle, and one sweep each way lets it take a nearer one from its level neighbours.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfmpc_ros.core.arrays import Ints, Singles
from cfmpc_ros.core.kernels import lean_kernel
from cfmpc_ros.mapping.esdf import Esdf
from cfmpc_ros.mapping.patches import Patches, squared_distance

_FADE = 3.0  # the correction fades out over this many voxels, so that the field has no step
_NONE = -1


class _Nearest(NamedTuple):
    """The window with a border of one voxel."""

    patch: NDArray[np.int32]  # the nearest one found so far, or `_NONE` if the voxel is too far
    squared: Singles  # the distance to it [voxels²]


class Refinement:
    """Distances up to `reach` [m] are refined in full, and none goes over `cap` [m]."""

    def __init__(self, shape: tuple[int, ...], resolution: float, reach: float, cap: float) -> None:
        padded = tuple(size + 2 for size in shape)
        self._nearest = _Nearest(np.empty(padded, np.int32), np.zeros(padded, np.float32))
        self._resolution, self._cap = resolution, cap
        self._limit = float(np.float32(min(reach + _FADE * resolution, cap)))

    def distances(self, esdf: Esdf, occupied: Ints, patches: Patches) -> Singles:
        """A new array of distances [m], given the (n, 3) `occupied` voxels and their patches."""
        distance, nearest = esdf.distances(), self._nearest
        nearest.patch.fill(_NONE)
        nearest.patch[tuple(occupied.T + 1)] = np.arange(len(occupied))
        _start(nearest, patches, esdf.offsets, distance, self._limit)
        for step in (1, -1):
            _sweep(nearest, patches, step)
        _blend(nearest, distance, self._resolution, self._limit)
        return np.minimum(distance, self._cap, out=distance)


@lean_kernel
def _start(
    nearest: _Nearest, patches: Patches, offsets: NDArray[np.int8], distance: Singles, limit: float
) -> None:
    nx, ny, nz = distance.shape
    for i in range(nx):
        for j in range(ny):
            for k in range(nz):
                if distance[i, j, k] < limit:
                    x, y, z = offsets[i, j, k, 0], offsets[i, j, k, 1], offsets[i, j, k, 2]
                    patch = nearest.patch[i + 1 - x, j + 1 - y, k + 1 - z]
                    squared = squared_distance(patches, patch, i + 0.5, j + 0.5, k + 0.5)
                    nearest.patch[i + 1, j + 1, k + 1] = patch
                    nearest.squared[i + 1, j + 1, k + 1] = squared


@lean_kernel
def _sweep(nearest: _Nearest, patches: Patches, step: int) -> None:
    """Goes up the axes or down, and offers each voxel the patches just before it along x and y."""
    patch, squared, (nx, ny, nz) = nearest.patch.flat, nearest.squared.flat, nearest.patch.shape
    for i in _inside(nx, step):
        for j in _inside(ny, step):
            for k in _inside(nz, step):
                voxel = (i * ny + j) * nz + k
                own = best = patch[voxel]
                if own == _NONE:
                    continue
                least = squared[voxel]
                for stride in (ny * nz, nz):
                    other = patch[voxel - step * stride]
                    if other != _NONE and other != own:
                        offer = squared_distance(patches, other, i - 0.5, j - 0.5, k - 0.5)
                        best, least = other if offer < least else best, min(offer, least)
                patch[voxel], squared[voxel] = best, least


@lean_kernel
def _inside(size: int, step: int) -> range:
    first = 1 if step > 0 else size - 2
    return range(first, first + step * (size - 2), step)


@lean_kernel
def _blend(nearest: _Nearest, distance: Singles, resolution: float, limit: float) -> None:
    nx, ny, nz = distance.shape
    for i in range(nx):
        for j in range(ny):
            for k in range(nz):
                coarse = distance[i, j, k]
                fine = resolution * sqrt(nearest.squared[i + 1, j + 1, k + 1])
                weight = min(max((limit - coarse) / (_FADE * resolution), 0.0), 1.0)
                distance[i, j, k] = (1.0 - weight) * coarse + weight * fine
