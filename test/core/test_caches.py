import casadi as ca
import numpy as np
import pytest
from native_helpers import evaluate, load_given_functions

from cfmpc_ros.core import native
from cfmpc_ros.core.kernel_cache import source_fingerprint


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("CFMPC_CACHE", str(tmp_path / "cache"))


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


def test_kernel_cache_follows_a_change_two_imports_away(tmp_path):
    (tmp_path / "top.py").write_text("from cfmpc_ros.middle import a\n")
    (tmp_path / "middle.py").write_text("from cfmpc_ros.bottom import b\n")

    def fingerprint(bottom, unrelated):
        (tmp_path / "bottom.py").write_text(bottom)
        (tmp_path / "unrelated.py").write_text(unrelated)
        return source_fingerprint.__wrapped__(tmp_path / "top.py", tmp_path)

    assert fingerprint("b = 1", "c = 1") == fingerprint("b = 1", "c = 2")
    assert fingerprint("b = 1", "c = 1") != fingerprint("b = 2", "c = 1")
