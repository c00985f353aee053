"""Calls generated code from Python."""

import ctypes

import numpy as np

from cfmpc_ros.jit.native import load_functions


def evaluate(address, inputs, output_shapes):
    inputs = [np.ascontiguousarray(value, dtype=float) for value in inputs]
    outputs = [np.zeros(shape) for shape in output_shapes]
    arrays = [*outputs, *inputs]
    rows = (ctypes.c_void_p * len(arrays))(*(array.ctypes.data for array in arrays))
    signature = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_ssize_t)
    signature(address)(rows, (ctypes.c_ssize_t * len(arrays))(), 1)
    return outputs


def differences(function, point, step=1e-6):
    """The Jacobian by central differences, with the point's axis last."""
    columns = [
        (np.asarray(function(point + offset)) - function(point - offset)) / (2 * step)
        for offset in step * np.eye(len(point))
    ]
    return np.stack(columns, axis=-1)


def load_given_functions(functions):
    key = "".join(function.serialize() for function in functions)
    return load_functions(key, [function.name() for function in functions], lambda: functions)
