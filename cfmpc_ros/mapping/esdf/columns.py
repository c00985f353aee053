"""Columns of voxels that each know their nearest surface, and the offer from one to another.

A column is (`PARTS`, height) float32, so that one instruction serves `LANES` voxels. Numba leaves
such short loops scalar, so the offer is written in LLVM's vectors, which any processor can run.
"""

from math import prod
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from cfmpc_ros.core.arrays import Singles

# A column's rows: the way from each voxel's centre to its nearest surface [voxels], that way's
# squared length, and the cell whose surface it is.
X, Y, Z, SQUARED, SITE = range(5)
PARTS = 5
LANES = 8
GAIN = 0.985  # an offer must be this share of the squared distance, or ties would go on and on


def aligned(shape: tuple[int, ...]) -> Singles:
    """An empty array whose runs of `LANES` each lie within one cache line."""
    memory = np.empty(prod(shape) + LANES, np.float32)
    start = -(memory.ctypes.data // memory.itemsize) % LANES
    return memory[start : start + prod(shape)].reshape(shape)


@intrinsic
def offer(_: Any, columns: Any, taker: Any, giver: Any, height: Any, step: Any) -> Any:
    """Offers the surfaces of `LANES` voxels to as many others, and says if any took one.

    `taker` and `giver` are flat indices of the first voxels' `X` in `columns`, and `step` is the
    way (x, y, z) from a taker to its giver.
    """
    index, way = types.int64, types.UniTuple(types.float32, 3)
    return types.boolean(columns, index, index, index, way), _generate


def _generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    columns, taker, giver, height, step = arguments
    data = context.make_array(signature.args[0])(context, builder, columns).data
    vector = ir.VectorType(ir.FloatType(), LANES)

    def address(first: Any, part: int) -> Any:
        index = builder.add(first, builder.mul(height, height.type(part)))
        return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())

    def load(first: Any, part: int) -> Any:
        return builder.load(address(first, part), align=4, typ=vector)

    def spread(value: Any) -> Any:
        single = builder.insert_element(vector(None), value, ir.IntType(32)(0))
        return builder.shuffle_vector(single, single, ir.VectorType(ir.IntType(32), LANES)(None))

    way = [builder.fadd(load(giver, n), spread(builder.extract_value(step, n))) for n in (X, Y, Z)]
    xx, yy, zz = (builder.fmul(along, along) for along in way)
    squared = builder.fadd(builder.fadd(xx, yy), zz)
    bar = builder.fmul(load(taker, SQUARED), spread(ir.FloatType()(GAIN)))
    gains = builder.fcmp_ordered("<", squared, bar)
    # Without the fence LLVM makes masked stores of these, which AMD's cores run ten times slower.
    fence = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(vector, [vector]), f"llvm.arithmetic.fence.v{LANES}f32"
    )
    for part, offered in enumerate([*way, squared, load(giver, SITE)]):
        better = builder.call(fence, [builder.select(gains, offered, load(taker, part))])
        builder.store(better, address(taker, part), align=4)
    mask = builder.bitcast(gains, ir.IntType(LANES))
    return builder.icmp_unsigned("!=", mask, mask.type(0))
