"""Lets a kernel call generated code by its address, which keeps the kernel cacheable."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic
def call(_typing: Any, address: Any, inputs: Any, outputs: Any) -> Any:
    """`call(address, (x, u), (y,))` runs a CasADi function for each row of its first output.

    The arrays are float64, each row is contiguous, and nothing checks their sizes. CasADi's
    matrices are column-major, so a function that fills a NumPy matrix must output its transpose.
    An entry that a sparse output lacks is either zeroed or left as it is.
    """
    for array in (*inputs, *outputs):
        if array.dtype != types.float64 or array.ndim < 2 or array.layout == "F":
            return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        arrays = [  # the outputs first, so that a function may ignore the last inputs
            context.make_array(kind)(context, builder, builder.extract_value(given, index))
            for kinds, given in zip(signature.args[:0:-1], arguments[:0:-1], strict=True)
            for index, kind in enumerate(kinds)
        ]

        def table(values: list[Any]) -> Any:
            slots = cgutils.alloca_once(builder, values[0].type, size=len(values))
            for index, value in enumerate(values):
                builder.store(value, builder.gep(slots, [cgutils.int32_t(index)]))
            return slots

        operands = [
            table([array.data for array in arrays]),
            table([builder.extract_value(array.strides, 0) for array in arrays]),
            builder.extract_value(arrays[0].shape, 0),
        ]
        kind = ir.FunctionType(ir.VoidType(), [operand.type for operand in operands])
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), operands)
        return context.get_dummy_value()

    return types.none(address, inputs, outputs), generate
