import errno
import os
import subprocess
import sys
from pathlib import Path

import casadi as ca
import numpy as np
import pytest
from native_helpers import evaluate, load_given_functions
from processes import has_ended, wait_for

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.interrupts import interruptible
from cfmpc_ros.jit import native
from cfmpc_ros.jit.cache import source_fingerprint, warn_of_no_cache
from cfmpc_ros.jit.kernels import kernel


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("CFMPC_CACHE", str(tmp_path / "cache"))
    warn_of_no_cache.cache_clear()


def scaled_sine(factor):
    x = ca.SX.sym("x", 2)
    return [ca.Function("scaled", [x], [factor * ca.sin(x), x[0] * x[1]])]


def run(address):
    return np.concatenate(evaluate(address, [[0.5, 2.0]], [2, 1]))


def test_code_is_built_once_for_a_key_and_again_for_another(monkeypatch):
    (first,) = native.load_functions("a", ["scaled"], lambda: scaled_sine(3.0))
    monkeypatch.setattr(native, "_loaded", {})  # as in a new process
    (again,) = native.load_functions("a", ["scaled"], lambda: pytest.fail("it is cached"))
    (other,) = native.load_functions("b", ["scaled"], lambda: scaled_sine(4.0))
    assert run(first) == pytest.approx([3 * np.sin(0.5), 3 * np.sin(2.0), 1.0])
    assert run(again) == pytest.approx(run(first))
    assert run(other)[0] == pytest.approx(4 * np.sin(0.5))


def test_without_a_compiler_the_interpreter_runs_with_one_warning(monkeypatch, tmp_path, caplog):
    monkeypatch.setenv("CC", str(tmp_path / "no-such-compiler"))
    native._warn_of_interpreter.cache_clear()
    for factor in (5.0, 6.0):
        (address,) = load_given_functions(scaled_sine(factor))
        assert run(address) == pytest.approx([factor * np.sin(0.5), factor * np.sin(2.0), 1.0])
    assert caplog.text.count("no C compiler") == 1
    assert not list(tmp_path.rglob("*.so"))


@pytest.mark.parametrize("line", ["parts.middle import a", "parts import middle as m"])
def test_kernel_cache_follows_a_change_two_imports_away(tmp_path, line):
    (tmp_path / "top.py").write_text(f"from cfmpc_ros.{line}\n")
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "middle.py").write_text("from cfmpc_ros.bottom import b\n")

    def fingerprint(bottom, unrelated):
        (tmp_path / "bottom.py").write_text(bottom)
        (tmp_path / "unrelated.py").write_text(unrelated)
        return source_fingerprint.__wrapped__(tmp_path / "top.py", tmp_path)

    assert fingerprint("b = 1", "c = 1") == fingerprint("b = 1", "c = 2")
    assert fingerprint("b = 1", "c = 1") != fingerprint("b = 2", "c = 1")


def double(x):
    return 2.0 * x


def start_afresh(monkeypatch):
    """Uses a kernel and generated code as a new process would. Returns which it had to compile."""
    monkeypatch.setattr(native, "_loaded", {})
    built, compiled = [], kernel(double)
    (address,) = native.load_functions(
        "a", ["scaled"], lambda: built.append("code") or scaled_sine(3.0)
    )
    assert run(address)[0] == pytest.approx(3 * np.sin(0.5)) and compiled(2.0) == 4.0
    return built + ["kernel"] * len(compiled.stats.cache_misses)


def refuse_writing(monkeypatch, folder, code):
    """Permissions would not stop root, and a test cannot fill a disk."""

    def guarded(real):
        def guard(path, *arguments, **keywords):
            is_reading = real is open and "r" in arguments[0]
            if not is_reading and str(path).startswith(str(folder)):
                raise OSError(code, os.strerror(code))
            return real(path, *arguments, **keywords)

        return guard

    monkeypatch.setattr("numba.core.caching.open", guarded(open), raising=False)
    monkeypatch.setattr(Path, "write_bytes", guarded(Path.write_bytes))
    monkeypatch.setattr(os, "open", guarded(os.open))


@pytest.mark.parametrize("share", [0.0, 0.6])
@pytest.mark.parametrize(("suffix", "lost"), [("so", "code"), ("nbi", "kernel"), ("nbc", "kernel")])
def test_cut_or_empty_file_is_built_again_once(monkeypatch, tmp_path, caplog, suffix, lost, share):
    assert start_afresh(monkeypatch) == ["code", "kernel"]
    (file,) = tmp_path.rglob(f"*.{suffix}")
    content = file.read_bytes()
    file.unlink()  # this process has the library mapped
    file.write_bytes(content[: int(share * len(content))])
    assert start_afresh(monkeypatch) == [lost]
    assert start_afresh(monkeypatch) == []
    assert "cannot be kept" not in caplog.text


def test_warm_cache_is_used_though_it_cannot_be_written(monkeypatch, tmp_path, caplog):
    start_afresh(monkeypatch)
    refuse_writing(monkeypatch, tmp_path, errno.EROFS)
    assert start_afresh(monkeypatch) == []
    assert "cannot be kept" not in caplog.text


def test_code_runs_with_one_warning_if_the_cache_has_no_room(monkeypatch, tmp_path, caplog):
    refuse_writing(monkeypatch, tmp_path, errno.ENOSPC)
    assert start_afresh(monkeypatch) == ["code", "kernel"]
    assert caplog.text.count("cannot be kept there (No space left on device)") == 1
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def use_compiler(monkeypatch, folder, script):
    (folder / "cc").write_text(f"#!/bin/sh\n{script}\n")
    (folder / "cc").chmod(0o755)
    monkeypatch.setenv("CC", str(folder / "cc"))


def test_compiler_that_has_no_room_is_reported_in_a_line(monkeypatch, tmp_path):
    words = "fatal error: cannot write: No space left on device"
    use_compiler(monkeypatch, tmp_path, f"printf 'In f:\\n{words}\\nended.\\n' >&2; exit 1")
    with pytest.raises(InputError, match=f"^.*{words}.*TMPDIR.*$"):
        start_afresh(monkeypatch)


def test_sigterm_ends_the_compiler_and_what_it_has_started(monkeypatch, tmp_path):
    script = f"sleep 9000 & echo $! > {tmp_path}/pid; kill -TERM $PPID; wait"
    use_compiler(monkeypatch, tmp_path, script)
    with pytest.raises(KeyboardInterrupt), interruptible():
        start_afresh(monkeypatch)
    wait_for(lambda: has_ended(int((tmp_path / "pid").read_text())))


SIGTERM_IN_LLVM = """
import signal, sys, time, types
from numba.core.codegen import CPUCodeLibrary
from cfmpc_ros.tools.cli.main import main
from cfmpc_ros.jit.kernels import kernel

def execute(_):
    kernel(lambda x: 2 * x)(1.0)
    time.sleep(9000)

def strike(*_):  # LLVM calls this through ctypes, which drops exceptions
    signal.raise_signal(signal.SIGTERM)

CPUCodeLibrary._object_compiled_hook = strike
sys.modules["cfmpc_ros.tools.cli.run"] = types.SimpleNamespace(run=execute)
sys.exit(main(["run", "walk"]))
"""


def test_sigterm_within_llvm_ends_the_command_with_one_line(tmp_path):
    (tmp_path / "struck.py").write_text(SIGTERM_IN_LLVM)
    command = [sys.executable, tmp_path / "struck.py"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert (done.returncode, done.stderr) == (130, "cfmpc: interrupted\n")
