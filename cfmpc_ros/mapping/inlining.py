"""The decorator for the steps of the mapper's inner loops."""

from typing import cast

import numba

from cfmpc_ros.core.kernels import Function


def inlined(function: Function) -> Function:
    """A lean kernel that is compiled into each kernel that calls it, and cached with that.

    A call copies every array of a named tuple, which costs more than a step for one voxel does.
    """
    options = {"forceinline": True, "_nrt": False, "no_cpython_wrapper": True}
    jit = numba.njit(fastmath={"contract", "nsz", "arcp"}, error_model="numpy", **options)
    return cast(Function, jit(function))
