"""Lets a kernel call generated code by its address, which keeps the kernel cacheable."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic
def call(_typing: Any, address: Any, inputs: Any, outputs: Any) -> Any:
    """`call(address, (x, u), (y,))` runs a CasADi function on contiguous float64 arrays.

    Nothing checks their sizes. CasADi's matrices are column-major, so a function that fills a
    NumPy matrix must output its transpose.
    """
    for array in (*inputs, *outputs):
        if array.dtype != types.float64 or array.layout != "C":
            return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = ir.DoubleType().as_pointer()

        def pointers(position: int) -> Any:
            array_types = signature.args[position]
            table = cgutils.alloca_once(builder, data, size=len(array_types))
            for index, array_type in enumerate(array_types):
                value = builder.extract_value(arguments[position], index)
                array = context.make_array(array_type)(context, builder, value)
                builder.store(array.data, builder.gep(table, [cgutils.int32_t(index)]))
            return table

        tables, unused = data.as_pointer(), cgutils.voidptr_t
        kind = ir.FunctionType(cgutils.int32_t, [tables, tables, unused, unused, cgutils.int32_t])
        function = builder.inttoptr(arguments[0], kind.as_pointer())
        # Code generated from SX keeps its work in local variables and needs no scratch.
        scratch = [unused(None), unused(None), cgutils.int32_t(0)]
        builder.call(function, [pointers(1), pointers(2), *scratch])
        return context.get_dummy_value()

    return types.none(address, inputs, outputs), generate
