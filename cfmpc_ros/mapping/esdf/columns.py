"""Passes nearest surfaces from one column of voxels to another: the ESDF's relaxation step.

A column is (`PARTS`, height) float32, so that one instruction serves `LANES` voxels. Numba leaves
such short loops scalar, so the step is written in LLVM's vectors, which any processor can run.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

# A column's rows: the vector from each voxel's centre to its nearest surface [voxels], its
# squared length, and the cell whose surface it is.
X, Y, Z, SQUARED, SITE = range(5)
PARTS = 5
LANES = 8
GAIN = 0.985  # a candidate must cut the squared distance to this share, or ties would never end


@intrinsic
def relax(_: Any, columns: Any, target: Any, source: Any, height: Any, step: Any) -> Any:
    """Gives `LANES` voxels the surfaces of as many neighbours, where those are nearer.

    `target` and `source` are flat indices of the first voxels' `X` in `columns`, and `step` is the
    vector (x, y, z) from a target to its source. Returns whether any target has changed.
    """
    index, vector = types.int64, types.UniTuple(types.float32, 3)
    return types.boolean(columns, index, index, index, vector), _generate


def _generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    columns, target, source, height, step = arguments
    data = context.make_array(signature.args[0])(context, builder, columns).data
    lanes = ir.VectorType(ir.FloatType(), LANES)

    def address(first: Any, part: int) -> Any:
        index = builder.add(first, builder.mul(height, height.type(part)))
        return builder.bitcast(builder.gep(data, [index]), lanes.as_pointer())

    def load(first: Any, part: int) -> Any:
        return builder.load(address(first, part), align=4, typ=lanes)

    def splat(value: Any) -> Any:
        single = builder.insert_element(lanes(None), value, ir.IntType(32)(0))
        return builder.shuffle_vector(single, single, ir.VectorType(ir.IntType(32), LANES)(None))

    vector = [
        builder.fadd(load(source, n), splat(builder.extract_value(step, n))) for n in (X, Y, Z)
    ]
    xx, yy, zz = (builder.fmul(along, along) for along in vector)
    squared = builder.fadd(builder.fadd(xx, yy), zz)
    threshold = builder.fmul(load(target, SQUARED), splat(ir.FloatType()(GAIN)))
    gains = builder.fcmp_ordered("<", squared, threshold)
    # Without the fence LLVM makes masked stores of these, which AMD's cores run ten times slower.
    fence = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(lanes, [lanes]), f"llvm.arithmetic.fence.v{LANES}f32"
    )
    for part, candidate in enumerate([*vector, squared, load(source, SITE)]):
        better = builder.call(fence, [builder.select(gains, candidate, load(target, part))])
        builder.store(better, address(target, part), align=4)
    mask = builder.bitcast(gains, ir.IntType(LANES))
    return builder.icmp_unsigned("!=", mask, mask.type(0))
