"""The machine code of one tile of a matrix product, for `products.multiply`.

At the result's edges a tile repeats its last row and shifts its last vector back, and so stores
some sums twice. Masks would be simpler, but many processors take ten times as long to store by one.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from cfmpc_ros.jit.lanes import (
    DOUBLE_SIZE,
    INDEX,
    LANES,
    VECTOR,
    broadcast,
    first_lanes,
    load_lanes,
    multiply_add,
    store_lanes,
)

ROWS = 4


def _tile(vectors: int) -> Any:
    @intrinsic
    def tile(_: Any, result: Any, start: Any, left: Any, right: Any, row: Any, column: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            arrays = [
                context.make_array(kind)(context, builder, value)
                if isinstance(kind, types.Array)
                else None
                for kind, value in zip(signature.args[:4], arguments, strict=False)
            ]
            _generate(builder, arrays, (arguments[4], arguments[5]), vectors)
            return context.get_dummy_value()

        return types.none(result, start, left, right, types.intp, types.intp), generate

    return tile


# A narrow one is for a result of up to `LANES` columns, and does use a mask.
narrow_tile, double_tile, triple_tile = _tile(1), _tile(2), _tile(3)


def _generate(builder: Any, arrays: list[Any], corner: tuple[Any, Any], vectors: int) -> None:
    result, start, left, right = arrays
    row_count, column_count = cgutils.unpack_tuple(builder, result.shape)
    last_row = builder.sub(row_count, INDEX(1))
    rows = [_least(builder, builder.add(corner[0], INDEX(i)), last_row) for i in range(ROWS)]
    columns, mask = [builder.add(corner[1], INDEX(j * LANES)) for j in range(vectors)], None
    if vectors == 1:
        mask = first_lanes(builder, column_count)
    else:
        columns[-1] = _least(builder, columns[-1], builder.sub(column_count, INDEX(LANES)))

    def load(array: Any, row: Any, column: Any) -> Any:
        if array is None:
            return VECTOR(None)
        return load_lanes(builder, _address(builder, array, row, column, is_contiguous=True), mask)

    sums = [[cgutils.alloca_once_value(builder, load(start, r, c)) for c in columns] for r in rows]
    with cgutils.for_range(builder, builder.extract_value(left.shape, 1)) as loop:
        term = loop.index
        parts = [load(right, term, column) for column in columns]
        for row, slots in zip(rows, sums, strict=True):
            entry = builder.load(_address(builder, left, row, term, is_contiguous=False))
            factor = broadcast(builder, entry)
            for slot, part in zip(slots, parts, strict=True):
                builder.store(multiply_add(builder, factor, part, builder.load(slot)), slot)
    for row, slots in zip(rows, sums, strict=True):
        for slot, column in zip(slots, columns, strict=True):
            address = _address(builder, result, row, column, is_contiguous=True)
            store_lanes(builder, builder.load(slot), address, mask)


def _least(builder: Any, first: Any, second: Any) -> Any:
    return builder.select(builder.icmp_signed("<", first, second), first, second)


def _address(builder: Any, array: Any, row: Any, column: Any, *, is_contiguous: bool) -> Any:
    row_stride, column_stride = cgutils.unpack_tuple(builder, array.strides)
    along = builder.mul(column, INDEX(DOUBLE_SIZE) if is_contiguous else column_stride)
    start = builder.bitcast(array.data, cgutils.voidptr_t)
    offset = builder.add(builder.mul(row, row_stride), along)
    return builder.bitcast(builder.gep(start, [offset]), array.data.type)
