"""The part of the world's voxel lattice that the map holds, and how it follows the sensor."""

from operator import mul
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfmpc_ros.core.arrays import Floats, Ints, Singles
from cfmpc_ros.settings.mapping import MARGIN, VERTICAL_MARGIN, MapSettings

MAX_COORDINATE = 1e9  # [m] far past any map projection, and well within the lattice's integers

# The sensor strays this many voxels before the window moves, so a swaying robot moves nothing.
_SLACK = 2


class Block(NamedTuple):
    """A box of voxels. The lattice's voxel i spans i to i + 1 times the resolution on each axis."""

    corner: Ints  # (3,) its lowest voxel in the lattice
    shape: tuple[int, ...]

    def part(self, other: "Block") -> tuple[slice, ...]:
        """The index, into an array over this block, of what it shares with `other`."""
        low = other.corner - self.corner
        return tuple(map(slice, low.clip(0, self.shape), (low + other.shape).clip(0, self.shape)))

    def contains(self, positions: Floats) -> NDArray[np.bool_]:
        """Which of the (n, 3) `positions` [voxels] lie in it."""
        local = positions - self.corner
        return np.asarray(((local >= 0) & (local < self.shape)).all(axis=1))


class Window:
    """The field spans the `inner` block. Surfaces are kept in the `outer` one, as those just
    outside the field are the nearest to its edge."""

    def __init__(self, settings: MapSettings) -> None:
        reaches = np.array([settings.reach, settings.reach, settings.vertical_reach])
        self._half: Ints = np.ceil(reaches / settings.resolution).astype(np.int64) + _SLACK
        margins = np.array([MARGIN, MARGIN, VERTICAL_MARGIN])
        self._margin: Ints = np.ceil(margins / settings.resolution).astype(np.int64)
        self._place(np.zeros(3, np.int64))

    def is_within(self, position: Floats) -> bool:
        """Whether a (3,) `position` [voxels] is in `inner`, far faster than `contains`."""
        sides = zip(position.tolist(), self.inner.corner.tolist(), self.inner.shape, strict=True)
        return all(0.0 <= place - first < count for place, first, count in sides)

    def follow(self, position: Floats) -> bool:
        """Centres on `position` [voxels] along each axis where it strayed. Says if it moved."""
        stray = position - (self._centre + 0.5)
        move = [round(offset) if abs(offset) > _SLACK else 0 for offset in stray.tolist()]
        if any(move):
            self._place(self._centre + move)
        return any(move)

    def _place(self, centre: Ints) -> None:
        self._centre = centre
        self.inner, self.outer = (
            Block(centre - half, tuple((2 * half + 1).tolist()))
            for half in (self._half, self._half + self._margin)
        )


def scroll(values: NDArray[np.generic], move: Ints, fill: float | Singles) -> None:
    """Shifts the C-contiguous `values` so that they stay in place in the world while their block
    moves. `move` [voxels] has an entry for each of their first axes."""
    steps = [
        min(max(step, -size), size) for step, size in zip(move.tolist(), values.shape, strict=False)
    ]
    flat = values.reshape(-1)
    # One shift of the whole memory is far quicker than one by rows. What wraps round is filled.
    shift = sum(map(mul, steps, values.strides)) // values.itemsize
    if 0 < shift < len(flat):
        flat[:-shift] = flat[shift:]
    elif 0 < -shift < len(flat):
        flat[-shift:] = flat[:shift]
    for axis, step in enumerate(steps):
        if step:
            entered = slice(-step, None) if step > 0 else slice(-step)
            values[(slice(None),) * axis + (entered,)] = fill
