"""Keeps a Python process from pausing in a control loop."""

import gc
import os


def use_one_blas_thread() -> None:
    """Call it before NumPy is imported. On matrices this small, threads only spin and wait."""
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"


def freeze_garbage() -> None:
    """Call it once everything is loaded, so that later collections skip all that exists now."""
    gc.collect()
    gc.freeze()
