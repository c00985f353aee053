"""The voxels that hold returns. They are few, so each is a row of a table that a grid points to."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfmpc_ros.core.arrays import Bools, Ints
from cfmpc_ros.jit.kernels import inlined
from cfmpc_ros.mapping.occupancy.patches import MOMENTS, PATCH, Records

NONE = -1
CELL = np.dtype(
    [
        *[(axis, "i8") for axis in "xyz"],  # its voxel in the lattice
        ("log_odds", "f8"),
        ("born_in", "i8"),  # the number of the scan that gave it its first return
        ("hit_in", "i8"),  # and its last
        ("born_at", "f8"),  # those scans' times [s]
        ("hit_at", "f8"),
        ("was_free", "?"),  # whether a ray had crossed its voxel before
        ("has_moved", "?"),  # whether it belongs to a dynamic obstacle
    ],
    align=True,
)


class Odds(NamedTuple):
    """The log-odds of a hit and a miss, their clamps, and the threshold of occupancy."""

    hit: float
    miss: float
    lowest: float
    highest: float
    occupied: float


class Cells(NamedTuple):
    """The table of cells and the grids that index it. A cell keeps its row while it lives."""

    corner: Ints  # (3,) of the grids, in the lattice
    row_at: NDArray[np.int32]  # (nx, ny, nz) the row of the voxel's cell, or `NONE`
    # (nx, ny, nz) a scan that reached the voxel, or 0. It is the last, if any has since a cell
    # near the voxel was born.
    crossed_in: NDArray[np.int32]
    is_live: Bools  # (rows,)
    is_occupied: Bools  # (rows,)
    state: Records  # (rows,) of `CELL`
    sums: Records  # (rows,) of `MOMENTS`
    patch: Records  # (rows,) of `PATCH`


_COLUMNS = {
    "is_live": np.dtype(np.bool_),
    "is_occupied": np.dtype(np.bool_),
    "state": CELL,
    "sums": MOMENTS,
    "patch": PATCH,
}


def no_cells(corner: Ints, shape: tuple[int, ...]) -> Cells:
    # The pages of `np.zeros` would be faulted in by the first scan.
    row_at, crossed_in = np.full(shape, NONE, np.int32), np.full(shape, 0, np.int32)
    return Cells._make((corner, row_at, crossed_in, *(np.zeros(0, t) for t in _COLUMNS.values())))


def grown(cells: Cells, count: int) -> Cells:
    """Returns the same cells in a table that has at least `count` free rows."""
    needed = int(np.count_nonzero(cells.is_live)) + count
    if needed <= len(cells.is_live):
        return cells
    extra = needed + needed // 2 - len(cells.is_live)
    return cells._replace(**{name: np.pad(getattr(cells, name), (0, extra)) for name in _COLUMNS})


@inlined
def voxel_of(cells: Cells, row: int) -> tuple[int, int, int]:
    """A cell's index into the grids."""
    cell = cells.state[row]
    return cell.x - cells.corner[0], cell.y - cells.corner[1], cell.z - cells.corner[2]


@inlined
def row_near(cells: Cells, x: float, y: float, z: float) -> int:
    """The row of the cell at a position from the grids' corner [voxels], or `NONE`."""
    nx, ny, nz = cells.row_at.shape
    is_inside = 0 <= x < nx and 0 <= y < ny and 0 <= z < nz
    return int(cells.row_at[int(x), int(y), int(z)]) if is_inside else NONE


@inlined
def remove(cells: Cells, row: int) -> None:
    cells.row_at[voxel_of(cells, row)] = NONE
    cells.is_live[row] = cells.is_occupied[row] = False
