"""The examples, run as a user runs them."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from cfmpc_ros import api

ROOT = Path(__file__).parents[2]


def numbers_printed_by(name, folder):
    command = [sys.executable, ROOT / "examples" / f"{name}.py"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return [float(number) for number in re.findall(r"-?\d+\.\d+", done.stdout)]


@pytest.mark.slow
def test_robot_trots_in_a_simulator_of_the_users_own(tmp_path):
    distance, time = numbers_printed_by("own_simulator", tmp_path)
    assert distance == pytest.approx(0.5 * (time - 0.6), abs=0.15)


@pytest.mark.slow
def test_hand_reaches_behind_a_crate_in_pybullet(tmp_path):
    if not os.environ.get("CI"):
        pytest.importorskip("pybullet")
    time, error, clearance = numbers_printed_by("own_pybullet", tmp_path)[-3:]
    assert time < 19.0 and error < 0.03 and clearance > 0.1


@pytest.mark.slow
def test_mapper_measures_to_a_wall_given_as_an_array(tmp_path):
    assert numbers_printed_by("own_points", tmp_path) == pytest.approx([0.53, -1.0], abs=0.02)


@pytest.mark.slow
def test_ceiling_of_the_users_own_holds_the_hand_down(tmp_path):
    _, free, ceiling, held = numbers_printed_by("own_term", tmp_path)
    assert ceiling - 0.1 < held < ceiling < free - 0.1


def run_on_the_nodes(name, folder):
    """The summary and the playback of one of the examples' scenarios."""
    pytest.importorskip("rclpy")
    scenario = ROOT / "examples" / f"{name}.yaml"
    assert len(scenario.with_suffix(".py").read_text(encoding="utf-8").splitlines()) < 40
    command = [
        sys.executable,
        "-m",
        "cfmpc_ros.tools.cli",
        "run",
        scenario,
        "--ros",
        "--out",
        folder,
    ]
    path = os.pathsep.join(filter(None, [str(ROOT / "examples"), os.environ.get("PYTHONPATH")]))
    done = subprocess.run(command, env=os.environ | {"PYTHONPATH": path}, capture_output=True)
    assert done.returncode == 0, (done.stdout + done.stderr).decode()
    return json.loads((folder / "summary.json").read_text()), np.load(folder / "playback.npz")


@pytest.mark.slow
def test_skill_of_the_users_own_draws_its_circle_on_the_nodes(tmp_path):
    summary, playback = run_on_the_nodes("own_skill", tmp_path)
    assert [(each["task"], each["result"]) for each in summary["outcomes"]] == [("circle", "done")]
    offsets = playback["hand"][playback["time"] > 2.0] - (0.7, 0.0, 1.0)
    assert np.linalg.norm(offsets, axis=1) == pytest.approx(0.15, abs=0.02)
    assert np.ptp(offsets, axis=0) == pytest.approx([0.0, 0.3, 0.3], abs=0.03)


@pytest.mark.slow
def test_cost_of_the_users_own_leans_the_robot_off_a_foot_on_the_nodes(tmp_path):
    _, playback = run_on_the_nodes("own_cost", tmp_path)
    assert (playback["poses"][-1, 0, :2] < -0.04).all(), "away from the left front foot"


def test_manual_names_all_that_is_public():
    page = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert [name for name in api.__all__ if not re.search(rf"`{name}\b", page)] == []
