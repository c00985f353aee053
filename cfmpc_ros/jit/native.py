"""Turns CasADi functions into machine code, once, and gives their addresses to kernels."""

import ctypes
import hashlib
import logging
import os
import shutil
import signal
import subprocess
import tempfile
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from llvmlite import binding

from cfmpc_ros.core.errors import InputError, file_errors, printable
from cfmpc_ros.core.paths import cache_dir
from cfmpc_ros.core.writing import write_whole
from cfmpc_ros.jit.cache import source_fingerprint, warn_of_no_cache
from cfmpc_ros.jit.lanes import LANES

Function = Any  # casadi.Function; CasADi is imported only when there is code to generate

_FLAGS = ("-O2", "-march=native", "-fPIC", "-fno-math-errno")
_SIGNATURE = ctypes.CFUNCTYPE(
    None, ctypes.POINTER(ctypes.c_void_p), ctypes.POINTER(ctypes.c_ssize_t), ctypes.c_ssize_t
)
_DIGEST_BYTES = 32
_log = logging.getLogger(__name__)
# Kernels hold bare addresses, so what they point to lives as long as the process.
_loaded: dict[Path, Any] = {}


def load_functions(
    key: str, names: Sequence[str], build: Callable[[], list[Function]], serial: Sequence[str] = ()
) -> list[int]:
    """The addresses of the functions called `names`, for `native_call.call`.

    `key` must cover all that `build` depends on, as `build` runs only if the cache lacks the key.
    Each function must be of `SX`. Those in `serial` are mostly called on one row, so they get the
    narrowest vectors, which some processors run twice as fast.
    """
    processor = binding.get_host_cpu_features().flatten()  # machines may share a home folder
    generator = source_fingerprint(Path(__file__).with_name("vector_code.py"))
    identity = "\n".join((key, *serial, *_FLAGS, version("casadi"), generator, processor))
    library = cache_dir() / "native" / f"{hashlib.sha256(identity.encode()).hexdigest()[:24]}.so"
    if library not in _loaded:
        shared = _load_cached(library)
        if shared is None and (compiler := find_compiler()):
            shared = _build(build(), serial, compiler, library)
        if shared is not None:
            _loaded[library] = {name: getattr(shared, name) for name in names}
        else:
            _warn_of_interpreter()
            _loaded[library] = {function.name(): _interpreted(function) for function in build()}
    return [ctypes.cast(_loaded[library][name], ctypes.c_void_p).value or 0 for name in names]


def find_compiler() -> str | None:
    candidates = [os.environ["CC"]] if os.environ.get("CC") else ["cc", "gcc", "clang"]
    return next(filter(None, map(shutil.which, candidates)), None)


def _load_cached(library: Path) -> ctypes.CDLL | None:
    """Loads a library only if it ends with its digest: one cut short would load, then crash."""
    with suppress(OSError):
        content = library.read_bytes()
        if content == _sealed(content[:-_DIGEST_BYTES]):
            return ctypes.CDLL(str(library))
    return None


def _sealed(code: bytes) -> bytes:
    return code + hashlib.sha256(code).digest()


def _build(
    functions: list[Function], serial: Sequence[str], compiler: str, library: Path
) -> ctypes.CDLL:
    """Compiles and loads the functions, and stores them as `library` if it can."""
    from cfmpc_ros.jit.vector_code import vector_code

    _log.info("compiling generated code (it is kept for the next start)")
    with file_errors(Path("$TMPDIR")), tempfile.TemporaryDirectory(prefix="cfmpc-") as scratch:
        sources = []
        for function in sorted(functions, key=lambda f: -f.n_instructions()):
            sources.append(f"{scratch}/{function.name()}.c")
            lanes = 2 if function.name() in serial else LANES
            Path(sources[-1]).write_text(vector_code(function, lanes), encoding="ascii")
        _run_compiler(compiler, [["-c", source, "-o", f"{source}.o"] for source in sources])
        objects, linked = [f"{source}.o" for source in sources], Path(scratch) / library.name
        _run_compiler(compiler, [["-shared", *objects, "-lm", "-o", str(linked)]])
        try:
            write_whole(library, _sealed(linked.read_bytes()))
        except OSError as error:
            warn_of_no_cache(error.strerror)
        return _load_cached(library) or ctypes.CDLL(str(linked))


def _run_compiler(compiler: str, jobs: list[list[str]]) -> None:
    """Runs the compiler with each job's arguments, in parallel. None outlives this call."""
    started: list[subprocess.Popen[str]] = []
    starting, has_ended = threading.Lock(), False

    def run(arguments: list[str]) -> None:
        command = [compiler, *_FLAGS, *arguments]
        with starting:
            if has_ended:
                return
            process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, process_group=0)
            started.append(process)
        complaint = process.communicate()[1].strip()
        if process.returncode:
            cause = printable(complaint, 300) or f"exit status {process.returncode}"
            raise InputError(
                f"{compiler} failed on generated code ({cause}). Check that the temporary "
                "folder ($TMPDIR) has room, or set CC to another compiler."
            )

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        try:
            futures = [pool.submit(run, job) for job in jobs]
            # An endless wait would sleep through a signal that comes just before it begins.
            while wait(futures, timeout=0.1).not_done:
                pass
            for future in futures:
                future.result()
        finally:
            with starting:
                has_ended = True
            for process in (process for process in started if process.returncode is None):
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGTERM)


@cache
def _warn_of_interpreter() -> None:
    _log.warning(
        "no C compiler was found, so the dynamics are interpreted, which is too slow for a real "
        "robot. Install gcc, or set CC."
    )


def _interpreted(function: Function) -> Any:
    """A callback with the signature of generated code, which runs CasADi's interpreter."""
    buffer, evaluate = function.buffer()
    patterns = [function.sparsity_out(i) for i in range(function.n_out())]
    patterns += [function.sparsity_in(i) for i in range(function.n_in())]
    entries = [np.zeros(pattern.nnz()) for pattern in patterns]
    places = [np.array(pattern.find(), np.int64) for pattern in patterns]
    outputs, inputs = range(function.n_out()), range(function.n_out(), len(patterns))
    for i in inputs:
        buffer.set_arg(i - inputs.start, entries[i].data)
    for i in outputs:
        buffer.set_res(i, entries[i].data)
    rows_of = [ctypes.c_double * pattern.numel() for pattern in patterns]

    lock = threading.Lock()  # the solver's threads would share the buffers

    def call(starts: Any, strides: Any, count: int, _kept: Any = buffer) -> None:
        with lock:
            run(starts, strides, count)

    def run(starts: Any, strides: Any, count: int) -> None:
        for k in range(count):
            rows = [
                np.frombuffer(kind.from_address((starts[i] or 0) + k * strides[i]))
                for i, kind in enumerate(rows_of)
            ]
            for i in inputs:
                entries[i][:] = rows[i][places[i]]
            evaluate()
            for i in outputs:
                rows[i][places[i]] = entries[i]

    return _SIGNATURE(call)
