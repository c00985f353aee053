"""The decorators that compile inner loops with Numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from cfmpc_ros.jit.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered so that they vectorise; NaN and infinity keep their meaning.
_FAST_MATH = {"contract", "reassoc", "nsz", "arcp"}


def kernel(function: Function) -> Function:
    """Compiles `function` on its first call, and caches the machine code on disk."""
    return _compile(function)


def unlocked_kernel(function: Function) -> Function:
    """A `kernel` that releases Python's global interpreter lock while it runs."""
    return _compile(function, nogil=True)


def lean_kernel(function: Function) -> Function:
    """A `kernel` that creates and returns no array.

    It skips reference counting, which otherwise costs more than the arithmetic in short functions
    that take slices or tuples of arrays. It can call only other lean kernels.
    """
    return _compile(function, _nrt=False)


def inlined(function: Function) -> Function:
    """A lean kernel that is compiled into each kernel that calls it, and cached with that.

    A call copies every array of a named tuple, which costs more than a short step of a loop does.
    """
    options = {"forceinline": True, "_nrt": False, "no_cpython_wrapper": True}
    jit = numba.njit(fastmath=_FAST_MATH - {"reassoc"}, error_model="numpy", **options)
    return cast(Function, jit(function))


def _compile(function: Function, **options: bool) -> Function:
    compiled = numba.njit(fastmath=_FAST_MATH, error_model="numpy", **options)(function)
    compiled._cache = KernelCache(function)
    return cast(Function, compiled)
