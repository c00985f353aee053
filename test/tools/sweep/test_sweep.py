"""`cfmpc sweep`, on runs of a fraction of a second."""

import json
import logging
import shlex
import subprocess
import sys
from itertools import combinations

import coal
import dask
import distributed
import numpy as np
import pytest
from processes import PATIENCE, has_ended, wait_for

from cfmpc_ros.sim.families import clutter
from cfmpc_ros.sim.scenario.schema import load_scenario, make_scenario
from cfmpc_ros.tools.cli.main import main
from cfmpc_ros.tools.sweep import cases, families, workers

STILL = "duration: 0.1\nsensors: []\n"
HOPELESS = STILL + "commands: [{at: 0, reach: [2, 0, 1]}]"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(logging, "basicConfig", lambda **_: None)
    (tmp_path / "still.yaml").write_text(STILL)
    (tmp_path / "it's hopeless.yaml").write_text(HOPELESS)
    return tmp_path


def sweep(*arguments, out="out"):
    return main(["sweep", *arguments, "--out", out])


def lines(folder, out="out"):
    return [json.loads(line) for line in (folder / out / "runs.jsonl").read_text().splitlines()]


def test_it_has_a_row_for_each_setting_and_goes_on_where_it_stopped(folder, capsys):
    flags = "still.yaml", "--vary", "mpc.rate=50,70", "--seeds", "2"
    assert sweep(*flags) == 0
    table, log = (folder / "out/table.md").read_text(), folder / "out/runs.jsonl"
    assert "| `still.yaml mpc.rate=50` | default | 2 | 2 | 2 | 2 | 2 |" in table
    assert "mpc.rate" in (folder / "out/plot.svg").read_text()

    whole = log.read_text().splitlines()
    log.write_text("\n".join(whole[:3]) + "\n" + whole[3][:40])
    capsys.readouterr()
    assert sweep(*flags) == 0
    assert "3 runs are in out already" in capsys.readouterr().err
    assert log.read_text().splitlines() == [*whole[:3], whole[3][:40], whole[3]]
    assert (folder / "out/table.md").read_text() == table


def test_result_of_another_scenario_of_the_same_name_is_not_reused(folder):
    assert sweep("still.yaml", "--seeds", "1") == 0
    (folder / "still.yaml").write_text(HOPELESS)
    assert sweep("still.yaml", "--seeds", "1") == 1


@pytest.mark.slow
def test_each_failure_has_the_command_that_repeats_it(folder, monkeypatch):
    short = clutter.random_trap
    monkeypatch.setitem(families.FAMILIES, "traps", lambda seed: short(seed) | {"duration": 0.5})
    flags = "--seeds", "1", "--first-seed", "4", "--preset", "paper", "--set", "mpc.rate=60"
    assert sweep("traps", "it's hopeless.yaml", *flags) == 1
    text = (folder / "out/table.md").read_text()
    first, second = (shlex.split(line) for line in text.splitlines() if "cfmpc run" in line)
    assert second[2:] == ["it's hopeless.yaml", "--seed", "4", *flags[4:]]
    assert load_scenario(first[2]).commands == make_scenario(short(4)).commands

    assert main([*first[1:], "--out", "again"]) == 1
    summary = json.loads((folder / "again/summary.json").read_text())
    (swept,) = (line["result"] for line in lines(folder) if line["subject"] == "traps")
    assert summary["min_self_clearance"] == swept["min_self_clearance"]


@pytest.mark.slow
def test_dask_cluster_gives_the_same_results(folder, monkeypatch):
    monkeypatch.setattr(workers, "_CONNECT_TIMEOUT", PATIENCE)
    timeouts = {f"distributed.comm.timeouts.{kind}": PATIENCE for kind in ("connect", "tcp")}
    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": None}
    with (
        dask.config.set(timeouts),
        distributed.LocalCluster(host="127.0.0.1", **options) as cluster,
    ):
        assert sweep("still.yaml", "--seeds", "1", "--dask", cluster.scheduler_address) == 0
    assert sweep("still.yaml", "--seeds", "1", out="here") == 0
    assert lines(folder) == lines(folder, "here")


def test_run_ends_at_a_fall_though_commands_are_still_to_come(folder):
    push = "pushes: [{at: 0.1, force: [0, 2000, 0], duration: 0.2}]"
    later = "commands: [{at: 50, gait: trot}]"
    (folder / "fall.yaml").write_text(f"duration: 60\nsensors: []\n{push}\n{later}")
    (case,) = cases.list_cases(cases.Request(["fall.yaml"], range(1), until_met=True))
    result = cases.run_case(case)
    assert result.fell and result.duration < 2.0


def test_run_ends_early_only_when_nothing_is_still_to_come(folder):
    push = "pushes: [{at: 0.3, force: [1, 0, 0], duration: 0.2}]"
    (folder / "long.yaml").write_text(f"duration: 60\nsensors: []\n{push}")
    (case,) = cases.list_cases(cases.Request(["long.yaml"], range(1), until_met=True))
    assert cases.run_case(case).duration == pytest.approx(1.5, abs=0.01)
    (folder / "on.yaml").write_text(STILL + "commands: [{at: 0, gait: trot, velocity: [1, 0, 0]}]")
    assert cases._last_event(load_scenario("on.yaml")) == 0.1


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["still.yaml", "--vary", "mpc.rat=1,2"], 'Did you mean "rate"?'),
        (["still.yaml", "--vary", "collision.shapes.torso.link=base,nose"], "nose"),
        (["still.yaml", "--vary", "mpc.rate"], "write KEY=VALUE,VALUE"),
        (["still.yaml", "--vary", "mpc.rate=50,5000"], "mpc.rate"),
        (["still.yaml", "--vary", "mpc.rate=50", "--vary", "mpc.rate=60"], "given twice"),
        (["hurdles", "--set", "kind=wal"], 'Did you mean "wall"?'),
        (["walkers", "--vary", "speed=1,0"], "speed is 0"),
        (["room"], 'Did you mean "rooms"?'),
        (["rooms", "--seeds", "1000000"], "at most 100,000"),
        (["still.yaml", "--dask", "nonsense://"], "dask scheduler"),
    ],
)
def test_bad_input_ends_with_status_2_and_the_cure(capsys, flags, words):
    assert sweep("--seeds", "1", *flags) == 2
    assert words in capsys.readouterr().err


@pytest.mark.parametrize("log", [None, "", '{"run": 1}', '{"version": 1, "key": "mine"}\n'])
def test_folder_with_other_files_is_left_alone(folder, log):
    files = {"table.md": "mine"} | ({} if log is None else {"runs.jsonl": log})
    (folder / "out").mkdir()
    for name, text in files.items():
        (folder / "out" / name).write_text(text)
    assert sweep("still.yaml") == 2
    assert {path.name: path.read_text() for path in (folder / "out").iterdir()} == files


def test_edited_table_is_never_lost(folder, capsys):
    assert sweep("still.yaml", "--seeds", "1") == 0
    table = folder / "out/table.md"
    table.write_text(edited := table.read_text() + "My notes.")
    assert sweep("still.yaml", "--seeds", "1") == 2
    assert "has been edited" in capsys.readouterr().err and table.read_text() == edited

    (folder / "out/.cfmpc-run").unlink()  # as the first release left its folders
    assert sweep("still.yaml", "--seeds", "1") == 0
    assert (folder / "out/table.md.1.bak").read_text() == edited and len(lines(folder)) == 1


ENDLESS_SWEEP = """
import os, time
from cfmpc_ros.tools.sweep import workers

def run_case(_):
    print(os.getpid(), flush=True)
    time.sleep(9000)

workers.run_case = run_case
next(workers.run_here({"key": None}, 1))
"""


@pytest.mark.slow
def test_worker_ends_when_its_sweep_is_killed():
    with subprocess.Popen([sys.executable, "-c", ENDLESS_SWEEP], stdout=subprocess.PIPE) as parent:
        worker = int(parent.stdout.readline())
        parent.kill()
    wait_for(lambda: has_ended(worker))


@pytest.mark.parametrize("seed", range(4))
def test_rooms_have_their_obstacles_and_gaps(seed):
    scenario = make_scenario(clutter.random_room(seed))

    def solid(shape):
        x, _, z = size = 2 * shape.half_size
        geometry = [coal.Box(*size), coal.Cylinder(x / 2, z)][shape.kind]
        return geometry, coal.Transform3s(shape.placement[:3, :3], shape.placement[:3, 3])

    shapes = scenario.obstacle_shapes()
    assert len(shapes) - 4 >= 8
    assert np.hypot(*scenario.commands[1].reach[:2]) == pytest.approx(7.0)
    for a, b in combinations(shapes, 2):
        if a not in shapes[-4:]:
            gap = coal.distance(*solid(a), *solid(b), coal.DistanceRequest(), coal.DistanceResult())
            assert gap > 1.099


def test_table_names_the_cause_of_each_stop_and_how_each_kind_of_fault_ended(folder, monkeypatch):
    lost = {"duration": 0.5, "sensors": [], "faults": [{"at": 0.1, "lose": "joint_states"}]}
    monkeypatch.setitem(families.FAMILIES, "faults", lambda seed, kind: lost)
    sweep("faults", "still.yaml", "--seeds", "1", "--jobs", "1")
    spoiled, healthy = (line["result"]["alarms"] for line in lines(folder))
    assert healthy == [] and 0.1 < spoiled[0]["time"] < 0.5
    table = (folder / "out/table.md").read_text()
    assert "| kind | runs | passed | damping | unasked motion |" in table
    assert any("| damping |" in line and "joint states" in line for line in table.splitlines())
    assert [line[-5:] for line in table.splitlines()[2:4]] == ["| 0 |", "| 1 |"]
