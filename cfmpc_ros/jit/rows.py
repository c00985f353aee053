"""Operations on short contiguous rows, inside kernels.

The compiler's own vector loops spend longer on their first and last elements than these spend on a
whole row. A source is read to its end and no further. A target is written in whole vectors, so it
must extend to the next multiple of `LANES`, as the rows of `padded_zeros` have.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.jit.kernels import inlined
from cfmpc_ros.jit.lanes import (
    INDEX,
    LANES,
    STRIP,
    VECTOR,
    broadcast,
    first_lanes,
    load_lanes,
    multiply_add,
    store_lanes,
)

# Negative, or the compiler would turn their loop into a slower call of `memset`.
_ZEROS = VECTOR([-0.0] * LANES)


def _update(*, adds: bool) -> Any:
    @intrinsic
    def update(_: Any, target: Any, factor: Any, source: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            written = context.make_array(target)(context, builder, arguments[0])
            factors = broadcast(builder, arguments[1])

            def write(start: Any, values: Any) -> None:
                address = builder.gep(written.data, [start])
                if adds:
                    values = multiply_add(builder, factors, values, load_lanes(builder, address))
                else:
                    values = builder.fmul(factors, values)
                store_lanes(builder, values, address)

            _each_vector(builder, context.make_array(source)(context, builder, arguments[2]), write)
            return context.get_dummy_value()

        return types.none(target, types.float64, source), generate

    return update


# (target, factor, source): target = factor·source, and target += factor·source
set_scaled, add_scaled = _update(adds=False), _update(adds=True)


@intrinsic
def clear(_: Any, target: Any) -> Any:
    """`clear(target)` zeroes it, in whole vectors."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        row = context.make_array(target)(context, builder, arguments[0])
        with cgutils.for_range_slice(builder, INDEX(0), row.nitems, INDEX(LANES)) as (start, _):
            store_lanes(builder, _ZEROS, builder.gep(row.data, [start]))
        return context.get_dummy_value()

    return types.none(target), generate


@inlined
def copy_scaled(target: Floats, factor: float, source: Floats) -> None:
    """Does `set_scaled` for a target that has no padding and is not the source."""
    count = len(source)
    if count >= LANES:
        set_scaled(target, factor, source[: count - count % LANES])
        set_scaled(target[count - LANES :], factor, source[count - LANES :])
    else:
        for j in range(count):
            target[j] = factor * source[j]


@intrinsic
def dot(_: Any, padded: Any, source: Any) -> Any:
    """The scalar product `dot(padded, source)`. The first row is read in whole vectors."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        other = context.make_array(padded)(context, builder, arguments[0])
        slot = cgutils.alloca_once_value(builder, VECTOR(None))

        def add(start: Any, values: Any) -> None:
            factors = load_lanes(builder, builder.gep(other.data, [start]))
            builder.store(multiply_add(builder, factors, values, builder.load(slot)), slot)

        _each_vector(builder, context.make_array(source)(context, builder, arguments[1]), add)
        return reduce(builder.fadd, _lanes_of(builder, builder.load(slot)))

    return types.float64(padded, source), generate


@intrinsic
def combine(_: Any, target: Any, start: Any, factors: Any, rows: Any) -> Any:
    """`combine(target, start, factors, rows)`: target = start + factors @ rows.

    None stands for a `start` of zero. All but `factors` are read and written in whole strips.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        arrays: Any = (
            isinstance(kind, types.Array) and context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args, arguments, strict=True)
        )
        written, first, scalars, matrix = arrays
        slots = [cgutils.alloca_once(builder, VECTOR) for _ in range(STRIP // LANES)]

        def entry(array: Any, index: Any) -> Any:
            offset = builder.mul(index, builder.extract_value(array.strides, 0))
            moved = builder.gep(builder.bitcast(array.data, cgutils.voidptr_t), [offset])
            return builder.bitcast(moved, array.data.type)

        length = builder.extract_value(written.shape, 0)
        with cgutils.for_range_slice(builder, INDEX(0), length, INDEX(STRIP)) as (strip, _):
            columns = [builder.add(strip, INDEX(j)) for j in range(0, STRIP, LANES)]
            for slot, column in zip(slots, columns, strict=True):
                given = first and load_lanes(builder, builder.gep(first.data, [column]))
                builder.store(given or VECTOR(None), slot)
            with cgutils.for_range(builder, builder.extract_value(scalars.shape, 0)) as loop:
                factor = broadcast(builder, builder.load(entry(scalars, loop.index)))
                for slot, column in zip(slots, columns, strict=True):
                    part = load_lanes(builder, builder.gep(entry(matrix, loop.index), [column]))
                    builder.store(multiply_add(builder, factor, part, builder.load(slot)), slot)
            for slot, column in zip(slots, columns, strict=True):
                store_lanes(builder, builder.load(slot), builder.gep(written.data, [column]))
        return context.get_dummy_value()

    return types.none(target, start, factors, rows), generate


@intrinsic
def _nonzero_bits(_: Any, source: Any) -> Any:
    """A bit for each entry that is not zero, of a row of up to 64."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        slot = cgutils.alloca_once_value(builder, INDEX(0))

        def mark(start: Any, values: Any) -> None:
            flags = builder.fcmp_unordered("!=", values, VECTOR(None))
            bits = builder.zext(builder.bitcast(flags, ir.IntType(LANES)), INDEX)
            builder.store(builder.or_(builder.load(slot), builder.shl(bits, start)), slot)

        _each_vector(builder, context.make_array(source)(context, builder, arguments[0]), mark)
        return builder.load(slot)

    return types.int64(source), generate


@intrinsic
def _count_bits(_: Any, marks: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, given: builder.ctpop(given[0])


@inlined
def find_entries(source: Floats, columns: Ints) -> int:
    """Counts the nonzero entries, and writes their indices to `columns` if all fit."""
    count = 0
    for start in range(0, len(source), 64):
        marks = _nonzero_bits(source[start : start + 64])
        first, count = count, count + _count_bits(marks)
        if count <= len(columns):
            for n in range(np.uint64(first), np.uint64(count)):
                columns[n] = start + _count_bits(~marks & (marks - 1))
                marks &= marks - 1
    return count


def _lanes_of(builder: Any, vector: Any) -> list[Any]:
    return [builder.extract_element(vector, INDEX(lane)) for lane in range(LANES)]


def _each_vector(builder: Any, row: Any, act: Callable[[Any, Any], None]) -> None:
    """Generates `act(start, values)` for each vector of `row`, the last one filled with zeros."""
    (length,) = cgutils.unpack_tuple(builder, row.shape)
    left_over = builder.and_(length, INDEX(LANES - 1))
    end = builder.sub(length, left_over)
    with cgutils.for_range_slice(builder, INDEX(0), end, INDEX(LANES)) as (start, _):
        act(start, load_lanes(builder, builder.gep(row.data, [start])))
    with builder.if_then(builder.icmp_signed(">", left_over, INDEX(0))):
        act(end, load_lanes(builder, builder.gep(row.data, [end]), first_lanes(builder, left_over)))
