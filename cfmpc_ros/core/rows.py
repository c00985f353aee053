"""Operations on short contiguous rows, inside kernels.

The compiler's own vector loops spend longer on their first and last elements than these spend on a
whole row. A source is read to its end and no further. A target is written in whole vectors, so it
must have room up to the next multiple of `LANES`, as the rows of `padded_zeros` have.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.kernels import inlined
from cfmpc_ros.core.lanes import (
    INDEX,
    LANES,
    VECTOR,
    call_llvm,
    first_lanes,
    load_lanes,
    multiply_add,
    spread,
    store_lanes,
)


def _update(*, adds: bool) -> Any:
    @intrinsic
    def update(_: Any, target: Any, factor: Any, source: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            written = context.make_array(target)(context, builder, arguments[0])
            factors = spread(builder, arguments[1])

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


@inlined
def copy_scaled(target: Floats, factor: float, source: Floats) -> None:
    """`set_scaled` for a target with no room to spare, which is not the source."""
    count = len(source)
    if count >= LANES:
        set_scaled(target, factor, source[: count - count % LANES])
        set_scaled(target[count - LANES :], factor, source[count - LANES :])
    else:
        for j in range(count):
            target[j] = factor * source[j]


@intrinsic
def dot(_: Any, padded: Any, source: Any) -> Any:
    """`dot(padded, source)`, of which the first is read in whole vectors."""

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
def largest(_: Any, source: Any) -> Any:
    """`largest(source)` is the greatest magnitude in it, or 0. It passes over NaN."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        slot = cgutils.alloca_once_value(builder, VECTOR(None))

        def greater(new: Any, old: Any) -> Any:
            return builder.select(builder.fcmp_ordered(">", new, old), new, old)

        def compare(_: Any, values: Any) -> None:
            sizes = call_llvm(builder, f"fabs.v{LANES}f64", VECTOR, [values])
            builder.store(greater(sizes, builder.load(slot)), slot)

        _each_vector(builder, context.make_array(source)(context, builder, arguments[0]), compare)
        return reduce(greater, _lanes_of(builder, builder.load(slot)))

    return types.float64(source), generate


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
