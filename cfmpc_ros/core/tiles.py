"""The machine code of one tile of a matrix product, for `products.multiply`.

At the result's edges a tile repeats its last row and shifts its last vector back, and so stores
some sums twice. Masks would be simpler, but many processors take ten times as long to store by one.
"""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 8 if binding.get_host_cpu_features().get("avx512f") else 4
ROWS = 4

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = cgutils.intp_t
_ALIGNMENT = 8  # [bytes]


def _tile(vectors: int) -> Any:
    @intrinsic
    def tile(
        _: Any, result: Any, start: Any, left: Any, right: Any, terms: Any, row: Any, column: Any
    ) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            arrays = [
                context.make_array(kind)(context, builder, value)
                if isinstance(kind, types.Array)
                else None
                for kind, value in zip(signature.args[:5], arguments, strict=False)
            ]
            _generate(builder, arrays, (arguments[5], arguments[6]), vectors)
            return context.get_dummy_value()

        return types.none(result, start, left, right, terms, types.intp, types.intp), generate

    return tile


# A narrow one is for a result of up to `LANES` columns, and does use a mask.
narrow_tile, double_tile, triple_tile = _tile(1), _tile(2), _tile(3)


def _generate(builder: Any, arrays: list[Any], corner: tuple[Any, Any], vectors: int) -> None:
    result, start, left, right, terms = arrays
    row_count, column_count = cgutils.unpack_tuple(builder, result.shape)
    last_row = builder.sub(row_count, _INDEX(1))
    rows = [_least(builder, builder.add(corner[0], _INDEX(i)), last_row) for i in range(ROWS)]
    columns, mask = [builder.add(corner[1], _INDEX(j * LANES)) for j in range(vectors)], None
    if vectors == 1:
        lanes = ir.Constant(ir.VectorType(_INDEX, LANES), list(range(LANES)))
        mask = builder.icmp_signed("<", lanes, _spread(builder, column_count))
    else:
        columns[-1] = _least(builder, columns[-1], builder.sub(column_count, _INDEX(LANES)))

    def load(array: Any, row: Any, column: Any) -> Any:
        if array is None:
            return _VECTOR(None)
        return _load(builder, _address(builder, array, row, column, is_contiguous=True), mask)

    sums = [[cgutils.alloca_once_value(builder, load(start, r, c)) for c in columns] for r in rows]
    count = builder.extract_value(left.shape, 1) if terms is None else terms.nitems
    with cgutils.for_range(builder, count) as loop:
        term = loop.index if terms is None else builder.load(builder.gep(terms.data, [loop.index]))
        parts = [load(right, term, column) for column in columns]
        for row, slots in zip(rows, sums, strict=True):
            entry = builder.load(_address(builder, left, row, term, is_contiguous=False))
            factor = _spread(builder, entry)
            for slot, part in zip(slots, parts, strict=True):
                product = builder.fmul(factor, part, flags=("contract",))
                builder.store(builder.fadd(builder.load(slot), product, flags=("contract",)), slot)
    for row, slots in zip(rows, sums, strict=True):
        for slot, column in zip(slots, columns, strict=True):
            address = _address(builder, result, row, column, is_contiguous=True)
            _store(builder, builder.load(slot), address, mask)


def _least(builder: Any, first: Any, second: Any) -> Any:
    return builder.select(builder.icmp_signed("<", first, second), first, second)


def _address(builder: Any, array: Any, row: Any, column: Any, *, is_contiguous: bool) -> Any:
    row_stride, column_stride = cgutils.unpack_tuple(builder, array.strides)
    along = builder.mul(column, _INDEX(_ALIGNMENT) if is_contiguous else column_stride)
    start = builder.bitcast(array.data, cgutils.voidptr_t)
    offset = builder.add(builder.mul(row, row_stride), along)
    return builder.bitcast(builder.gep(start, [offset]), array.data.type)


def _load(builder: Any, address: Any, mask: Any) -> Any:
    if mask is None:
        return builder.load(builder.bitcast(address, _VECTOR.as_pointer()), align=_ALIGNMENT)
    operands = [address, cgutils.int32_t(_ALIGNMENT), mask, _VECTOR(None)]
    return _call_masked(builder, "load", _VECTOR, operands)


def _store(builder: Any, value: Any, address: Any, mask: Any) -> None:
    if mask is None:
        builder.store(value, builder.bitcast(address, _VECTOR.as_pointer()), align=_ALIGNMENT)
    else:
        operands = [value, address, cgutils.int32_t(_ALIGNMENT), mask]
        _call_masked(builder, "store", ir.VoidType(), operands)


def _call_masked(builder: Any, action: str, result: Any, operands: list[Any]) -> Any:
    kind = ir.FunctionType(result, [operand.type for operand in operands])
    name = f"llvm.masked.{action}.v{LANES}f64.p0"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), operands)


def _spread(builder: Any, value: Any) -> Any:
    """A vector with `value` in every lane."""
    empty = ir.VectorType(value.type, LANES)(ir.Undefined)
    first = builder.insert_element(empty, value, cgutils.int32_t(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(cgutils.int32_t, LANES)(None))
