"""Records: named fields that Python makes once, and that kernels read and write as attributes."""

from typing import Any

import numpy as np

Record = Any  # one element of a structured array


def record(**fields: Any) -> np.ndarray:
    """A structured array of one element, with these first values."""
    values = {name: np.asarray(value) for name, value in fields.items()}
    kind = np.dtype([(name, v.dtype, v.shape) for name, v in values.items()], align=True)
    return np.array([tuple(values.values())], kind)
