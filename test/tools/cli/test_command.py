"""The cfmpc command, run as a user runs it."""

import json
import subprocess
import sys

import numpy as np
import pytest

from cfmpc_ros.core.paths import share_dir
from cfmpc_ros.tools.cli.main import main


def cfmpc(*arguments, cwd):
    command = [sys.executable, "-m", "cfmpc_ros.tools.cli", *arguments]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True)


@pytest.mark.slow
def test_demo_puts_the_hand_behind_the_crate_and_writes_its_files(tmp_path):
    done = cfmpc("run", "reach_behind_obstacle", cwd=tmp_path)

    out = tmp_path / "out" / "reach_behind_obstacle"
    summary = json.loads((out / "summary.json").read_text())
    assert done.returncode == 0, done.stdout + done.stderr
    assert (summary["goals_met"], summary["fell"], summary["contacts"]) == (True, False, 0)
    assert summary["end_effector_error"] < 0.03
    assert summary["min_clearance"] > 0.1
    assert "100%" in done.stderr
    assert list((out / "bag").glob("*.mcap"))
    assert "<html" in (out / "report.html").read_text()
    with np.load(out / "map.npz") as stored:
        crate = np.round(([2.0, 0.1, 0.7] - stored["origin"]) / stored["resolution"]).astype(int)
        assert stored["distance"][tuple(crate)] < 0.4


@pytest.mark.slow
def test_blind_robot_hits_the_crate(tmp_path):
    demo = (share_dir() / "config/scenarios/reach_behind_obstacle.yaml").read_text()
    (tmp_path / "start.yaml").write_text(demo.replace("duration: 20.0", "duration: 6.0"))
    done = cfmpc("run", "start.yaml", "--blind", "--out", "blind", cwd=tmp_path)

    summary = json.loads((tmp_path / "blind" / "summary.json").read_text())
    assert done.returncode == 1, done.stderr
    assert summary["first_contacts"][0]["other"] == "crate"


@pytest.mark.parametrize(
    ("scenario", "flags", "words"),
    [
        ("duraton: 1", [], 'bad.yaml: duraton: unknown key. Did you mean "duration"?'),
        ("duration: 1\nstart: {yaw: [}", [], "bad.yaml: line 2"),
        (
            "duration: 1",
            ["--set", "mpc.rat=5"],
            '--set: mpc.rat: unknown key. Did you mean "rate"?',
        ),
        ("duration: 1", ["--set", "urdf=none.urdf"], "none.urdf: cannot be read"),
        ("duration: 1", ["--set", "hand=hnd"], '--set: hand: the URDF has no link "hnd"'),
        ("duration: 1", ["--set", "collision.pairs=[[torso, uper_arm]]"], '"upper_arm"?'),
        ("duration: 1", ["--robot", "anymal"], "no built-in robot"),
    ],
)
def test_bad_input_ends_with_status_2_and_one_message(
    tmp_path, monkeypatch, capfd, caplog, scenario, flags, words
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bad.yaml").write_text(scenario)
    assert main(["run", "bad.yaml", *flags]) == 2
    (line,) = capfd.readouterr().err.splitlines()
    assert words in line and not caplog.records
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_process_that_is_given_bad_input_prints_nothing_else(tmp_path):
    done = cfmpc("run", "walk", "--set", "hand=hnd", cwd=tmp_path)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
