"""Keeps a Python process from pausing in a control loop, and from outliving its parent."""

import ctypes
import gc
import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # of malloc.h
_PR_SET_PDEATHSIG = 1  # of prctl.h
_LARGEST_FROM_HEAP = 32 << 20  # [bytes] the most that glibc allows
_RESERVE = 12 << 20  # [bytes] for the first scans and plans
_OBJECTS_PER_COLLECTION = 50_000


def use_one_blas_thread() -> None:
    """Limits BLAS to one thread, as more only spin on small matrices. It must precede NumPy."""
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"


def end_with_parent(parent: int, number: signal.Signals = signal.SIGKILL) -> None:
    """Has the kernel send this process the signal when `parent` ends, however that happens."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, number)
    if os.getppid() != parent:  # it has ended already
        signal.raise_signal(number)


@contextmanager
def rare_collections() -> Iterator[None]:
    """Collects garbage rarely within the block. Compiling makes many objects that all last."""
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def settle_memory() -> None:
    """Prevents pauses in a loop; call it once everything is loaded. Later collections skip all that
    exists now, and glibc keeps freed memory, which each scan would otherwise fault in anew."""
    gc.collect()
    gc.freeze()
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_MMAP_THRESHOLD, _LARGEST_FROM_HEAP)
        mallopt(_M_TRIM_THRESHOLD, 2 * _LARGEST_FROM_HEAP)
        bytearray(_RESERVE)  # which writes to each page, and is freed at once
