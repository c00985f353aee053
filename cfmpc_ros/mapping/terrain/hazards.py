"""Finds the hazards in the height grid, where no foot may step, and the distance from them."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from cfmpc_ros.core.arrays import Bools, Floats, Singles
from cfmpc_ros.jit.kernels import inlined, kernel
from cfmpc_ros.mapping.terrain.heights import (
    DROPS,
    GUESS,
    HEIGHT,
    NO_RETURNS,
    REFERENCE,
    SURE_DROP,
    GridPoint,
    GroundLimits,
    Hazard,
)

_SURE_VOID = 2.0  # of `NO_RETURNS`
_BASELINE = 0.3  # [m] over which a slope is measured, to each side of a cell
_LEAST_STEEP = 7  # of the nine cells round one; the foot of a wall is a line, and a ramp is not
_SPREAD = 0.1  # [m] of a hazard into unseen ground, such as that between two rows of pixels

_CROSS = ndimage.generate_binary_structure(2, 1)

Kinds = NDArray[np.uint8]  # (nx, ny) a `Hazard` for each cell


@kernel
def find_hazards(
    grid: Singles, feet: GridPoint, near: float, limits: GroundLimits
) -> tuple[Kinds, int]:
    """Returns the measured hazards, and the number of cells that have or may have one.

    A void is among them at once, but becomes a `GUESS` only when the `feet` come within `near`
    [cells]. Until then a better view may clear it: a shiny floor returns nothing at a low angle.
    """
    _, nx, ny = grid.shape
    kinds, is_steep, count = np.zeros((nx, ny), np.uint8), _find_slopes(grid[HEIGHT], limits), 0
    for i in range(np.uint64(1), np.uint64(nx - 1)):
        for j in range(np.uint64(1), np.uint64(ny - 1)):
            is_drop, is_void = grid[DROPS, i, j] >= SURE_DROP, grid[NO_RETURNS, i, j] >= _SURE_VOID
            if not (is_steep[i, j] | is_drop | is_void | (grid[GUESS, i, j] > 0.0)):
                continue
            x, y = np.int64(i), np.int64(j)
            if is_drop and grid[HEIGHT, i, j] < grid[REFERENCE, i, j] - limits.step:
                kinds[i, j] = Hazard.DROP.value
            elif is_steep[i, j] and is_steep[x - 1 : x + 2, y - 1 : y + 2].sum() >= _LEAST_STEEP:
                kinds[x - 1 : x + 2, y - 1 : y + 2] = Hazard.SLOPE.value
            elif is_void and not _is_sliver(grid[NO_RETURNS], x, y):
                kinds[i, j] = Hazard.VOID.value
                if (x + 0.5 - feet[0]) ** 2 + (y + 0.5 - feet[1]) ** 2 < near * near:
                    grid[GUESS, i, j] = Hazard.VOID.value
            count += kinds[i, j] > 0 or grid[GUESS, i, j] > 0.0
    return kinds, count


@kernel
def _find_slopes(heights: Singles, limits: GroundLimits) -> Bools:
    """Marks the cells to which and from which the ground rises steeply. A step is not marked."""
    (nx, ny), reach = heights.shape, max(int(_BASELINE / limits.resolution + 0.5), 1)
    flat, is_steep = heights.reshape(-1), np.zeros(nx * ny, np.bool_)
    for di, dj in ((0, 1), (1, 0), (1, 1), (1, -1)):
        least = np.float32(limits.slope * limits.resolution * reach * np.sqrt(di * di + dj * dj))
        stride = reach * (di * ny + dj)
        before, own, after, found = flat, flat[stride:], flat[2 * stride :], is_steep[stride:]
        for n in range(len(after)):  # with no branch, so that it vectorises
            to, on = own[n] - before[n], after[n] - own[n]
            found[n] |= ((to > least) & (on > least)) | ((to < -least) & (on < -least))
    grid = is_steep.reshape(nx, ny)
    grid[:, :reach] = grid[:, ny - reach :] = False  # whose neighbours were in other rows
    return grid


@inlined
def _is_sliver(no_returns: Singles, i: np.int64, j: np.int64) -> bool:
    """Whether a cell lies between two that have returned, as between two rows of pixels."""
    return bool(
        max(no_returns[i - 1, j], no_returns[i + 1, j]) < 0.0
        or max(no_returns[i, j - 1], no_returns[i, j + 1]) < 0.0
    )


def hazards_in_effect(measured: Kinds, guesses: Singles, is_unseen: Bools) -> Kinds:
    """Returns the hazards without far voids and stray guesses. The other guesses are rough, so they
    are dilated by a cell."""
    is_guessed = guesses > 0.0
    if not is_guessed.any():
        return np.where(measured == Hazard.VOID, np.uint8(Hazard.NONE), measured)
    kinds = np.where(is_guessed | (measured != Hazard.VOID), measured, np.uint8(Hazard.NONE))
    is_taken = ndimage.binary_opening(is_guessed | (kinds > 0)) & (kinds == Hazard.NONE)
    taken = np.where(is_taken, guesses, 0.0).astype(np.uint8)
    dilated = ndimage.maximum_filter(taken, footprint=_CROSS)
    return np.where(is_unseen & (kinds == Hazard.NONE), dilated, kinds)


def measure_edges(kinds: Kinds, is_unseen: Bools, resolution: float) -> Singles:
    """Returns `DistanceField.edges`. At least one of the `kinds` must be a hazard."""
    steps = max(round(_SPREAD / resolution), 1)
    is_bad = ndimage.binary_dilation(kinds, iterations=steps, mask=is_unseen)
    outside, inside = (ndimage.distance_transform_edt(mask) for mask in (~is_bad, is_bad))
    return np.asarray(resolution * np.where(is_bad, 0.5 - inside, outside - 0.5), np.float32)


def list_rim(kinds: Kinds, origin: Floats, resolution: float) -> Floats:
    """Returns `DistanceField.hazards`. The centre of the first cell is at the (2,) `origin`."""
    is_bad = kinds > 0
    is_rim = is_bad & ~ndimage.binary_erosion(is_bad, border_value=1)
    return np.column_stack((origin + resolution * np.argwhere(is_rim), kinds[is_rim]))
