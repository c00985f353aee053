"""Thins a depth camera's point cloud, in any order, as its image would be."""

from math import ceil

import numpy as np
from numpy.typing import NDArray

from cfmpc_ros.core.arrays import Floats, Ints, Singles
from cfmpc_ros.core.signals import ViewGrid
from cfmpc_ros.jit.kernels import kernel, lean_kernel
from cfmpc_ros.mapping.sensors.depth.pixel_grid import is_of_pixels
from cfmpc_ros.mapping.sensors.depth.surfaces import (
    DEPTHS,
    GOLDEN,
    SAMPLES,
    Agreement,
    Table,
    cell_size,
    pick_samples,
    to_steps,
)
from cfmpc_ros.mapping.sensors.models import pixel_directions
from cfmpc_ros.settings.mapping import MapSettings
from cfmpc_ros.settings.sensors import UNLISTED_CAMERA, Camera

_FEW = 8000  # points, of which thinning would save too little
_PROBES = 512  # points, which tell how wide the view is
_FEWEST_PROBED = 100  # of those must be returns, to tell a camera from a LiDAR
_WIDEST = 3.0  # x/z or y/z; a point farther to the side is not a pinhole camera's
_LEAST_FIT = 0.9  # share of the points that are
_GOLDEN_BITS = int(GOLDEN * 2**32)
_BATCH = 1024  # points, whose cells are worked out at once, in vectors


def _reservoir(length: int) -> NDArray[np.uint8]:
    """The slot of each sample that comes to a cell, so that the last is no likelier to be kept than
    the first. The slot `SAMPLES` stands for none."""
    order = np.arange(length)
    drawn = np.minimum(order * GOLDEN % 1.0 * (order + 1), SAMPLES)
    return np.where(order < SAMPLES, order, drawn).astype(np.uint8)


_SLOTS = _reservoir(1024)


class CameraThinner:
    """Thins the clouds of one camera, which are in its optical frame.

    If no `camera` describes it, its view is taken to be as wide as its returns have ever been.
    """

    def __init__(self, camera: Camera | None, settings: MapSettings) -> None:
        self.is_listed, camera = camera is not None, camera or UNLISTED_CAMERA
        self._camera, self._settings, self._widest = camera, settings, np.zeros(2)
        self._half_view = np.tan(np.array(camera.field_of_view) / 2)
        self._shape = np.ceil(2 * self._half_view / cell_size(camera, settings)).astype(np.int64)
        self._stride = 1  # that suited the last cloud
        self._few = max(2 * int(self._shape.prod()), _FEW)
        self._directions: dict[tuple[int, ...], Floats] = {}  # by the shape

    def is_dense(self, count: int) -> bool:
        """Whether a cloud of `count` points, or the grid that it is said to fill, is too fine."""
        columns, rows = self._camera.pixels
        return not self.is_listed or max(count, columns * rows) > self._few

    def thin(self, points: Singles) -> tuple[Ints, ViewGrid] | None:
        """Returns which of the (n, 3) `points` to keep, or None if they are not its pixels."""
        shape, pixels = self._shape, self._camera.pixels
        if len(points) <= pixels[0] * pixels[1]:  # cells between its rows would seem to be empty
            shape = np.minimum(shape, pixels)
        size = 2 * self._half_view / shape
        half_view, in_front, returns = _probe(points)
        is_known = self.is_listed or self._widest.any() or returns >= _FEWEST_PROBED
        if not is_known or in_front < (_LEAST_FIT if self.is_listed else 1.0) * returns:
            return None
        if not is_of_pixels(points, is_cameras=self.is_listed or bool(self._widest.any())):
            return None
        # A view that is wider than the settings say is thinned all the same.
        border = np.ceil(np.maximum(half_view - self._half_view, 0.0) / size).astype(np.int64)
        padded = shape + 2 * border
        nearness, indices, counts, typical = self._sample(points, size, padded)
        picked = pick_samples(nearness, Agreement.of(self._camera, self._settings, typical))
        column, row = np.nonzero(picked >= 0)
        (left, top), (columns, rows) = border, shape
        kept, directions = indices[column, row, picked[column, row]], self._directions_of(*shape)
        is_missing = counts[left : left + columns, top : top + rows] == 0
        if not self.is_listed:
            self._widest = np.maximum(self._widest, half_view)
            slopes = abs(directions[..., :2]) / directions[..., 2:]
            is_missing &= (slopes < self._widest).all(axis=2)
        cells = (column - left).clip(0, columns - 1), (row - top).clip(0, rows - 1)
        return kept.astype(np.int64), ViewGrid(directions, is_missing, *cells)

    def _sample(
        self, points: Singles, size: Floats, shape: Ints
    ) -> tuple[Table, NDArray[np.uint32], NDArray[np.uint32], int]:
        """As `_sort_into_cells`, with a typical cell's count, which is to be just under `SAMPLES`.

        A cloud may leave out its pixels with no return, so its size does not tell the stride.
        """
        least = max(ceil(len(points) / shape.prod() / SAMPLES), 1)
        cells = tuple(size), tuple(shape.tolist())
        for _ in range(2):
            stride = max(self._stride, least)
            nearness, indices, counts = _sort_into_cells(points, stride, *cells)
            filled = np.sort(counts[counts > 0])
            typical = int(filled[len(filled) // 2]) if len(filled) else 1
            self._stride = ceil(typical * stride / SAMPLES)
            if self._stride <= stride <= max(self._stride + 1, least):
                break
        return nearness, indices, counts, typical

    def _directions_of(self, *shape: int) -> Floats:
        if shape not in self._directions:
            camera = self._camera.model_copy(update={"pixels": shape})
            self._directions[shape] = pixel_directions(camera)
        return self._directions[shape]


@kernel
def _probe(points: Singles) -> tuple[Floats, int, int]:
    """Returns a sample's greatest x/z and y/z, and its numbers of returns in front and in all."""
    half_view, returns, in_front = np.zeros(2), 0, 0
    for probe in range(_PROBES if len(points) else 0):
        x, y, z = points[int(probe * GOLDEN % 1.0 * len(points))]
        returns += 0.0 < abs(x) + abs(y) + abs(z) < np.inf
        if DEPTHS[0] <= z < DEPTHS[1] and abs(x) < _WIDEST * z and abs(y) < _WIDEST * z:
            half_view[0], half_view[1] = (
                max(half_view[0], abs(x / z)),
                max(half_view[1], abs(y / z)),
            )
            in_front += 1
    return half_view, in_front, returns


@kernel
def _sort_into_cells(
    points: Singles, stride: int, size: tuple[float, float], shape: tuple[int, int]
) -> tuple[Table, NDArray[np.uint32], NDArray[np.uint32]]:
    """Sorts one in every `stride` points into cells of that `size`, with the axis in the middle.

    Returns the samples' nearness and indices, and the cells' counts.
    """
    cells, blocks = shape[0] * shape[1], len(points) // stride
    # One more cell takes the points that are no returns.
    nearness = np.zeros((cells + 1, SAMPLES), np.int16)
    indices, counts = np.empty(nearness.shape, np.uint32), np.zeros(cells + 1, np.uint32)
    chosen, xyz = np.empty(_BATCH, np.uint32), np.empty((3, _BATCH), np.float32)
    cell_of, steps = np.empty(_BATCH, np.uint32), np.empty(_BATCH, np.int16)
    turns = np.empty(_BATCH, np.uint32)
    for first in range(0, blocks, _BATCH):
        count = min(_BATCH, blocks - first)
        _gather(points, first, stride, chosen[:count], xyz)
        _locate(xyz, size, shape, cell_of[:count], steps)
        for n in range(count):  # as one loop, these three would take longer
            cell = cell_of[n]
            turns[n], counts[cell] = counts[cell], counts[cell] + 1
        for n in range(count):
            turns[n] = _SLOTS[np.uint64(min(turns[n], len(_SLOTS) - 1))]
        for n in range(count):
            if turns[n] < SAMPLES:
                at = cell_of[n], turns[n]
                nearness[at], indices[at] = steps[n], chosen[n]
    table = (*shape, SAMPLES)
    return nearness[:-1].reshape(table), indices[:-1].reshape(table), counts[:-1].reshape(shape)


@lean_kernel
def _gather(
    points: Singles, first: int, stride: int, chosen: NDArray[np.uint32], xyz: Singles
) -> None:
    """Chooses a point in each block of `stride` from the `first` on, and copies it to (3, n) `xyz`.

    A fixed place in the block could skip the same columns in every row, and a pole with them.
    """
    for n in range(len(chosen)):
        share = np.uint32((first + n) * _GOLDEN_BITS) >> np.uint32(16)
        chosen[n] = (first + n) * stride + (np.uint32(share * np.uint32(stride)) >> np.uint32(16))
    for n in range(len(chosen)):
        at = chosen[n]
        xyz[0, n], xyz[1, n], xyz[2, n] = points[at, 0], points[at, 1], points[at, 2]


@lean_kernel
def _locate(
    xyz: Singles,
    size: tuple[float, float],
    shape: tuple[int, int],
    cell_of: NDArray[np.uint32],
    steps: Table,
) -> None:
    """Writes each point's nearness and cell, which is the nearest if it is outside them all."""
    across, down = np.float32(1.0 / size[0]), np.float32(1.0 / size[1])
    columns, rows = np.float32(shape[0]), np.float32(shape[1])
    zero, half = np.float32(0.0), np.float32(0.5)
    for n in range(len(cell_of)):
        x, y, z = xyz[0, n], xyz[1, n], xyz[2, n]
        inverse = np.float32(1.0) / z
        i = min(max(x * inverse * across + half * columns, zero), columns - half)
        j = min(max(y * inverse * down + half * rows, zero), rows - half)
        is_return = (z >= DEPTHS[0]) & (abs(x) + abs(y) + z < DEPTHS[1])
        cell = np.int32(np.int32(i) * shape[1] + np.int32(j))
        cell_of[n], steps[n] = cell if is_return else shape[0] * shape[1], to_steps(inverse)
