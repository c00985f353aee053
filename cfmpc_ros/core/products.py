"""Products of small matrices, inside kernels.

BLAS spends most of its time on matrices of this size in packing and dispatch, and Numba gives it
whole contiguous arrays only. This works on slices and transposes in place, one tile of the result
at a time, with the tile held in vector registers.
"""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.core.kernels import lean_kernel

_LANES = 8 if binding.get_host_cpu_features().get("avx512f") else 4
_TILE_ROWS, _TILE_VECTORS = 4, 2
_TILE_COLUMNS = _TILE_VECTORS * _LANES
_VECTOR = ir.VectorType(ir.DoubleType(), _LANES)


@lean_kernel
def multiply(
    result: Floats, start: Floats | None, left: Floats, right: Floats, terms: Ints | None
) -> None:
    """result = start + left[:, terms] @ right[terms]. None stands for zero, and for all terms.

    The rows of all but `left` must be contiguous. Nothing checks that the shapes fit.
    """
    for column in range(0, result.shape[1], _TILE_COLUMNS):
        for row in range(0, result.shape[0], _TILE_ROWS):
            _multiply_tile(result, left, right, row, column, terms, start)


@lean_kernel
def add_product(total: Floats, left: Floats, right: Floats) -> None:
    """total += left @ right"""
    multiply(total, total, left, right, None)


@intrinsic
def _multiply_tile(
    _typing: Any, result: Any, left: Any, right: Any, row: Any, column: Any, terms: Any, start: Any
) -> Any:
    return types.none(result, left, right, row, column, terms, start), _generate_tile


def _generate_tile(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    operands: list[Any] = [
        context.make_array(kind)(context, builder, value) if isinstance(kind, types.Array) else None
        for kind, value in zip(signature.args, arguments, strict=True)
    ]
    result, left, right, _, _, terms, start = operands
    index = cgutils.intp_t
    row_count, column_count = cgutils.unpack_tuple(builder, result.shape)
    last_row = builder.sub(row_count, index(1))
    # Past the last row the tile repeats it, which stores the same sums twice.
    rows = [builder.add(arguments[3], index(i)) for i in range(_TILE_ROWS)]
    rows = [builder.select(builder.icmp_signed("<", r, last_row), r, last_row) for r in rows]
    columns = [builder.add(arguments[4], index(j * _LANES)) for j in range(_TILE_VECTORS)]
    lanes = ir.Constant(ir.VectorType(index, _LANES), list(range(_LANES)))
    masks = [
        builder.icmp_signed("<", lanes, _spread(builder, builder.sub(column_count, column)))
        for column in columns
    ]
    places = [
        (row, column, mask) for row in rows for column, mask in zip(columns, masks, strict=True)
    ]

    firsts = [_VECTOR(None) if start is None else _load(builder, start, *place) for place in places]
    sums = [cgutils.alloca_once_value(builder, first) for first in firsts]
    count = builder.extract_value(left.shape, 1) if terms is None else terms.nitems
    with cgutils.for_range(builder, count) as loop:
        term = loop.index if terms is None else builder.load(builder.gep(terms.data, [loop.index]))
        parts = [_load(builder, right, term, c, m) for c, m in zip(columns, masks, strict=True)]
        factors = [_spread(builder, builder.load(_address(builder, left, r, term))) for r in rows]
        for slot, (factor, part) in zip(
            sums, [(f, p) for f in factors for p in parts], strict=True
        ):
            product = builder.fmul(factor, part, flags=("contract",))
            builder.store(builder.fadd(builder.load(slot), product, flags=("contract",)), slot)
    for slot, (row, column, mask) in zip(sums, places, strict=True):
        operands = [
            builder.load(slot),
            _address(builder, result, row, column),
            cgutils.int32_t(8),
            mask,
        ]
        _call_masked(builder, "store", ir.VoidType(), operands)
    return context.get_dummy_value()


def _address(builder: Any, array: Any, row: Any, column: Any) -> Any:
    row_stride, column_stride = cgutils.unpack_tuple(builder, array.strides)
    offset = builder.add(builder.mul(row, row_stride), builder.mul(column, column_stride))
    start = builder.bitcast(array.data, cgutils.voidptr_t)
    return builder.bitcast(builder.gep(start, [offset]), array.data.type)


def _load(builder: Any, array: Any, row: Any, column: Any, mask: Any) -> Any:
    operands = [_address(builder, array, row, column), cgutils.int32_t(8), mask, _VECTOR(None)]
    return _call_masked(builder, "load", _VECTOR, operands)


def _call_masked(builder: Any, action: str, result: Any, operands: list[Any]) -> Any:
    kind = ir.FunctionType(result, [operand.type for operand in operands])
    name = f"llvm.masked.{action}.v{_LANES}f64.p0"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), operands)


def _spread(builder: Any, value: Any) -> Any:
    """A vector with `value` in every lane."""
    empty = ir.VectorType(value.type, _LANES)(ir.Undefined)
    first = builder.insert_element(empty, value, cgutils.int32_t(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(cgutils.int32_t, _LANES)(None))
