"""The processor's vector registers: their width, arrays that suit it, and LLVM code for them."""

import math
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba.core import cgutils

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.jit.kernels import inlined

LANES = 8 if binding.get_host_cpu_features().get("avx512f") else 4
VECTOR = ir.VectorType(ir.DoubleType(), LANES)
INDEX = cgutils.intp_t
DOUBLE_SIZE = 8  # [bytes]
STRIP = 16  # entries of a row that `jit.rows` keeps in registers at once


def round_up(count: int, unit: int) -> int:
    """Rounds `count` up to a multiple of `unit`, which is a power of two."""
    return (count + unit - 1) & -unit


padded = inlined(round_up)  # the same, for kernels


def padded_zeros(*shape: int) -> Floats:
    """Zeros whose rows start on a vector's boundary, and are lengthened to whole strips."""
    shape = (*shape[:-1], round_up(shape[-1], STRIP))
    buffer = np.zeros(math.prod(shape) + LANES)
    start = -(buffer.ctypes.data // DOUBLE_SIZE) % LANES
    return buffer[start : start - LANES].reshape(shape)


def first_lanes(builder: Any, count: Any) -> Any:
    """The mask of the first `count` lanes."""
    numbers = ir.Constant(ir.VectorType(INDEX, LANES), list(range(LANES)))
    return builder.icmp_signed("<", numbers, broadcast(builder, count))


def load_lanes(builder: Any, address: Any, mask: Any = None) -> Any:
    """Loads one vector from `address`. Lanes outside the `mask` are zero."""
    if mask is None:
        return builder.load(builder.bitcast(address, VECTOR.as_pointer()), align=DOUBLE_SIZE)
    operands = [address, cgutils.int32_t(DOUBLE_SIZE), mask, VECTOR(None)]
    return call_llvm(builder, f"masked.load.v{LANES}f64.p0", VECTOR, operands)


def store_lanes(builder: Any, value: Any, address: Any, mask: Any = None) -> None:
    if mask is None:
        builder.store(value, builder.bitcast(address, VECTOR.as_pointer()), align=DOUBLE_SIZE)
    else:
        operands = [value, address, cgutils.int32_t(DOUBLE_SIZE), mask]
        call_llvm(builder, f"masked.store.v{LANES}f64.p0", ir.VoidType(), operands)


def multiply_add(builder: Any, first: Any, second: Any, total: Any) -> Any:
    product = builder.fmul(first, second, flags=("contract",))
    return builder.fadd(total, product, flags=("contract",))


def broadcast(builder: Any, value: Any) -> Any:
    """A vector with `value` in every lane."""
    empty = ir.VectorType(value.type, LANES)(ir.Undefined)
    first = builder.insert_element(empty, value, cgutils.int32_t(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(cgutils.int32_t, LANES)(None))


def call_llvm(builder: Any, name: str, result: Any, operands: list[Any]) -> Any:
    kind = ir.FunctionType(result, [operand.type for operand in operands])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}")
    return builder.call(function, operands)
