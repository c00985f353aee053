import os
from types import SimpleNamespace

import pytest

from cfmpc_ros.core.progress import compiling_aside


@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
@pytest.mark.parametrize(("compiled", "cores"), [(3, {0, 1}), (0, {0, 1}), (3, {0})])
def test_a_copy_compiles_only_on_a_first_start_with_a_core_to_spare(
    compiled, cores, tmp_path, monkeypatch, capfd
):
    def warm_up():
        (tmp_path / str(os.getpid())).touch()
        raise ValueError("for the parent to report")

    monkeypatch.setattr(os, "sched_getaffinity", lambda _: cores)
    with compiling_aside(warm_up, SimpleNamespace(n=compiled)):
        pass
    others = [file for file in tmp_path.iterdir() if file.name != str(os.getpid())]
    assert len(others) == bool(compiled and len(cores) > 1)
    assert capfd.readouterr().err == ""
