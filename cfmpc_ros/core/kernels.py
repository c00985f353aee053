"""The decorators that compile inner loops with Numba.

Numba's cache notices a change to a function's own file only, so a kernel would go on running the
old code of another file's kernel after an upgrade. Here each module's cache folder is named after
its source and that of every module of the package that it imports, directly or not.
"""

import hashlib
import inspect
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from cfmpc_ros.core.paths import PACKAGE_DIR, cache_dir

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered so that they vectorise; NaN and infinity keep their meaning.
_FAST_MATH = {"contract", "reassoc", "nsz", "arcp"}
_IMPORT = re.compile(r"^from cfmpc_ros\.([\w.]+) import", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compiles `function` on its first call, and caches the machine code on disk."""
    return _compile(function)


def unlocked_kernel(function: Function) -> Function:
    """A `kernel` that lets other threads run Python meanwhile."""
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
    folder = cache_dir() / "kernels" / source_fingerprint(Path(inspect.getfile(function)))
    config: Any = numba.config
    previous, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        jit = numba.njit(cache=True, fastmath=_FAST_MATH, error_model="numpy", **options)
        return cast(Function, jit(function))
    finally:
        config.CACHE_DIR = previous


@cache
def source_fingerprint(file: Path, package_dir: Path = PACKAGE_DIR) -> str:
    """A hash of `file` and of all the package's modules that it reaches through imports."""
    sources: dict[Path, str] = {}
    pending = [file]
    while pending:
        path = pending.pop()
        if path not in sources and path.is_file():
            sources[path] = path.read_text(encoding="utf-8")
            for module in _IMPORT.findall(sources[path]):
                pending.append(package_dir.joinpath(*module.split(".")).with_suffix(".py"))
    return hashlib.sha256("".join(sorted(sources.values())).encode()).hexdigest()[:16]
