"""Asks for memory before a kernel needs it.

One horizon's matrices are larger than a core's own cache, and the processor does not foresee a walk
that takes a part of each row, or goes backwards through the nodes. Ask for a hundred lines or so at
a time, with work between, as more only queue.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from cfmpc_ros.jit.lanes import INDEX, call_llvm

_LINE = 64  # [bytes]
_READ, _SECOND_LEVEL, _DATA = 0, 2, 1  # as LLVM numbers them


@intrinsic
def prefetch(_: Any, rows: Any) -> Any:
    """`prefetch(rows)`, of a contiguous array. It changes nothing, and does not wait."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(rows)(context, builder, arguments[0])
        start = builder.bitcast(array.data, cgutils.voidptr_t)
        size = builder.mul(array.nitems, array.itemsize)
        hints = [cgutils.int32_t(hint) for hint in (_READ, _SECOND_LEVEL, _DATA)]
        with cgutils.for_range_slice(builder, INDEX(0), size, INDEX(_LINE)) as (offset, _):
            call_llvm(builder, "prefetch.p0", ir.VoidType(), [builder.gep(start, [offset]), *hints])
        return context.get_dummy_value()

    return types.none(rows), generate
