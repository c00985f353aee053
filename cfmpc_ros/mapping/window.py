"""The part of the world's voxel lattice that the map holds, and how it follows the sensor."""

import numpy as np
from numpy.typing import NDArray

from cfmpc_ros.core.arrays import Floats, Ints

MAX_COORDINATE = 1e9  # [m] far past any map projection, and well within the lattice's integers

# The sensor strays this many voxels before the window moves, so a swaying robot moves nothing.
_SLACK = 2


class Window:
    """A box of voxels. The lattice's voxel i spans i to i + 1 times `resolution` on each axis."""

    def __init__(self, resolution: float, reach: float, vertical_reach: float) -> None:
        self.resolution = resolution
        reaches = np.array([reach, reach, vertical_reach])
        self._middle: Ints = np.ceil(reaches / resolution).astype(np.int64) + _SLACK
        self._corner: Ints = -self._middle
        self.shape: tuple[int, ...] = tuple((2 * self._middle + 1).tolist())

    @property
    def origin(self) -> Floats:
        """The centre of voxel 0, 0, 0, in the world [m]."""
        return (self._corner + 0.5) * self.resolution

    def to_grid(self, position: Floats) -> Floats:
        """A world position [m], in voxels from the window's lowest corner."""
        return position / self.resolution - self._corner

    def to_world(self, positions: Floats) -> Floats:
        """The inverse of `to_grid`."""
        return (positions + self._corner) * self.resolution

    def follow(self, position: Floats) -> Ints:
        """Centres on `position` along each axis where it strayed. Returns the move, in voxels."""
        stray = self.to_grid(position) - (self._middle + 0.5)
        move = np.where(np.abs(stray) > _SLACK, np.rint(stray), 0.0).astype(np.int64)
        self._corner = self._corner + move
        return move


def scroll(values: NDArray[np.generic], move: Ints, fill: float) -> None:
    """Keeps `values` (nx, ny, nz, ...) in place in the world while their window makes `move`."""
    kept, source = [], []
    for step, size in zip(move.tolist(), values.shape, strict=False):
        count = max(size - abs(step), 0)
        low, high = slice(0, count), slice(size - count, size)
        kept.append(low if step > 0 else high)
        source.append(high if step > 0 else low)
    values[tuple(kept)] = values[tuple(source)]
    for axis, part in enumerate(kept):
        along = np.moveaxis(values, axis, 0)
        along[: part.start] = along[part.stop :] = fill
