"""A user's own skill in `cfmpc run` and `cfmpc sweep`."""

import json
import sys

import pytest
from rosbags.highlevel import AnyReader
from tools.report.reporting import Page

from cfmpc_ros.tools.cli.main import main
from cfmpc_ros.tools.report.playback import load_playback
from cfmpc_ros.tools.run.users_code import source_hash

NAME = "<b>nod</b> {0}"
SKILL = f"""
from cfmpc_ros import api
from my_helpers.ending import status

class Nod(api.Skill):
    name = "{NAME}"

    def step(self, world):
        return api.Targets(), status

def make(robot):
    return Nod
"""
ENDING = "from cfmpc_ros import api\nstatus = api.Status.{}('so it says')"


def start_afresh():
    """Forgets the user's code, as a new process would."""
    for name in ("my_skill", "my_helpers", "my_helpers.ending"):
        sys.modules.pop(name, None)
    source_hash.cache_clear()


def write_scenario(folder, skill=NAME, extension="my_skill:make"):
    scenario = {"duration": 0.2, "sensors": [], "commands": [{"at": 0.1, "skill": skill}]}
    (folder / "s.yaml").write_text(json.dumps(scenario | {"settings": {"extensions": [extension]}}))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "my_helpers").mkdir()
    (tmp_path / "my_helpers/__init__.py").touch()
    (tmp_path / "my_helpers/ending.py").write_text(ENDING.format("done"))
    (tmp_path / "my_skill.py").write_text(SKILL)
    write_scenario(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield tmp_path
    start_afresh()


@pytest.mark.parametrize("command", [["run"], ["run", "--ros"], ["sweep"]], ids=" ".join)
@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"skill": "<b>nod"}, 's.yaml: commands[0].skill: there is no skill "<b>nod". Did you'),
        ({"extension": "my_skil:make"}, "s.yaml: settings: extensions[0]: my_skil:make: Module"),
        ({"extension": "my_skill:mkae"}, "has no attribute 'mkae'"),
    ],
    ids=["skill", "module", "factory"],
)
def test_slip_ends_with_status_2_before_anything_is_run(folder, capsys, command, change, words):
    if "--ros" in command:
        pytest.importorskip("rclpy")
    write_scenario(folder, **change)
    assert main([*command, "s.yaml"]) == 2
    assert words in capsys.readouterr().err and not (folder / "out").exists()


@pytest.mark.slow
def test_skill_and_its_outcome_reach_every_file_of_a_run(folder, capsys):
    assert main(["run", "s.yaml"]) == 0
    out = folder / "out/s"
    assert f"{NAME} done at 0.1" in capsys.readouterr().out
    (outcome,) = json.loads((out / "summary.json").read_text())["outcomes"]
    assert (outcome["task"], outcome["result"]) == (NAME, "done")
    assert NAME in Page(out / "report.html").texts
    assert load_playback(out).status == "passed"
    with AnyReader([out / "bag"]) as bag:
        ((connection, _, data),) = (m for m in bag.messages() if m[0].topic == "/skill")
        assert bag.deserialize(data, connection.msgtype).data == NAME


def test_sweep_reuses_a_result_only_until_code_that_the_skill_imports_changes(folder, capsys):
    for _ in range(2):
        assert main(["sweep", "s.yaml", "--seeds", "1"]) == 0
        start_afresh()
    assert "1 runs are in out/sweep_s already" in capsys.readouterr().err
    (folder / "my_helpers/ending.py").write_text(ENDING.format("failed"))
    assert main(["sweep", "s.yaml", "--seeds", "1"]) == 1
    assert "so it says" in capsys.readouterr().out
