"""Products of small matrices, inside kernels.

BLAS spends most of its time on matrices of this size in packing and dispatch, and Numba gives it
whole contiguous arrays only. This works on slices and transposes in place, one tile of the result
at a time, with the tile held in vector registers.
"""

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.jit.kernels import lean_kernel
from cfmpc_ros.jit.lanes import LANES
from cfmpc_ros.jit.tiles import ROWS, double_tile, narrow_tile, triple_tile


@lean_kernel
def multiply(
    result: Floats, start: Floats | None, left: Floats, right: Floats, is_symmetric: bool
) -> None:
    """result = start + left @ right, where None stands for zero.

    The rows of all but `left` must be contiguous. Nothing checks that the shapes fit. Of a result
    that `is_symmetric`, only the lower triangle is sure to be written.
    """
    rows, columns = result.shape
    vectors, column = (columns + LANES - 1) // LANES, 0
    while vectors > 0:
        # No single vector is left for last, as a tile's last one may overlap the one before it.
        count = 2 if vectors == 4 else min(vectors, 3)
        for row in range(column if is_symmetric else 0, rows, ROWS):
            if count == 3 and not (is_symmetric and row + ROWS <= column + 2 * LANES):
                triple_tile(result, start, left, right, row, column)
            elif count > 1:
                double_tile(result, start, left, right, row, column)
            else:
                narrow_tile(result, start, left, right, row, column)
        vectors, column = vectors - count, column + count * LANES


@lean_kernel
def add_product(total: Floats, left: Floats, right: Floats) -> None:
    """total += left @ right"""
    multiply(total, total, left, right, False)
