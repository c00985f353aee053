"""Where Numba keeps the machine code of kernels, and what happens when it cannot.

Numba's own cache notices a change to a function's own file only, so a kernel would go on running
the old code of another file's kernel after an upgrade. Here each module's cache folder is named
after its source and that of every module of the package that it imports, directly or not.
"""

import fcntl
import hashlib
import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import caching

from cfmpc_ros.core.interrupts import was_interrupted
from cfmpc_ros.core.paths import PACKAGE_DIR, cache_dir

# Many modules import these, but what they hold reaches compiled code only as its arguments, or
# through the key of generated code.
_DATA_ONLY = re.compile(r"settings\..*|robot\.model|core\.(errors|commands)|jit\.(cache|native)")
_IMPORT = re.compile(r"^from cfmpc_ros\.([\w.]+) import (.*)", re.MULTILINE)


class _Locator(caching.UserProvidedCacheLocator):
    """Finds a kernel's cache folder, wherever the package is and with no right to write."""

    @classmethod
    def from_function(cls, function: Any, file: str) -> "_Locator":
        locator = cls(function, file)
        locator._cache_path = str(cache_dir() / "kernels" / source_fingerprint(Path(file)))
        return locator

    def get_source_stamp(self) -> int:
        return 0  # the folder's name covers the source


class _Storage(caching.CompileResultCacheImpl):
    _locator_classes = (_Locator,)


class KernelCache(caching.FunctionCache):
    """Compiles a damaged entry again, and lets a kernel run even if it cannot be saved."""

    _impl_class = _Storage

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # a file that is cut short can fail in any way
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            # Two processes would otherwise give the code of two signatures one file's name.
            with _locked(Path(self.cache_path)):
                super().save_overload(signature, result)
        except Exception as error:  # a damaged index too, if it could not be replaced
            if not was_interrupted():  # which can leave Numba with no code to save
                warn_of_no_cache(getattr(error, "strerror", None) or "a file in it is damaged")


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    folder.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):  # a network file system may have no such lock
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


@cache
def warn_of_no_cache(cause: str) -> None:
    """Logs that compiled code cannot be stored, once for each cause."""
    logging.getLogger(__name__).warning(
        "%s: compiled code cannot be kept there (%s), so every start will be slow. "
        "Set CFMPC_CACHE to a folder that can be written and has room.",
        cache_dir(),
        cause,
    )


@cache
def source_fingerprint(file: Path, package_dir: Path = PACKAGE_DIR) -> str:
    """A hash of `file` and of all the package's modules that it reaches through imports."""
    sources: dict[Path, str] = {}
    pending = [file]
    while pending:
        path = pending.pop()
        if path not in sources and path.is_file():
            sources[path] = path.read_text(encoding="utf-8")
            for module, names in _IMPORT.findall(sources[path]):
                place = package_dir.joinpath(*module.split("."))
                if place.is_dir():  # as in `from package import module`
                    pending += [place / f"{name}.py" for name in re.findall(r"\w+", names)]
                elif not _DATA_ONLY.fullmatch(module):
                    pending.append(place.with_suffix(".py"))
    return hashlib.sha256("".join(sorted(sources.values())).encode()).hexdigest()[:16]
