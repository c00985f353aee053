"""The examples, run as a user runs them."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from cfmpc_ros import api

ROOT = Path(__file__).parents[2]


def numbers_printed_by(name, folder):
    command = [sys.executable, ROOT / "examples" / f"{name}.py"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stderr
    return [float(number) for number in re.findall(r"-?\d+\.\d+", done.stdout)]


def test_robot_trots_in_a_simulator_of_the_users_own(tmp_path):
    distance, time = numbers_printed_by("own_simulator", tmp_path)
    assert distance == pytest.approx(0.5 * (time - 0.6), abs=0.15)


def test_hand_reaches_behind_a_crate_in_pybullet(tmp_path):
    if not os.environ.get("CI"):
        pytest.importorskip("pybullet")
    time, error, clearance = numbers_printed_by("own_pybullet", tmp_path)[-3:]
    assert time < 19.0 and error < 0.03 and clearance > 0.1


def test_mapper_measures_to_a_wall_given_as_an_array(tmp_path):
    assert numbers_printed_by("own_points", tmp_path) == pytest.approx([0.53, -1.0], abs=0.02)


def test_ceiling_of_the_users_own_holds_the_hand_down(tmp_path):
    _, free, ceiling, held = numbers_printed_by("own_term", tmp_path)
    assert ceiling - 0.1 < held < ceiling < free - 0.1


def run_scenario(name, folder, *flags):
    """The summary of one of the examples' scenarios, and the mean load on the first foot [N]."""
    scenario = ROOT / "examples" / f"{name}.yaml"
    command = [
        sys.executable,
        "-m",
        "cfmpc_ros.tools.cli",
        "run",
        scenario,
        "--out",
        folder,
        *flags,
    ]
    path = os.pathsep.join([str(ROOT / "examples"), os.environ.get("PYTHONPATH", "")])
    done = subprocess.run(
        command, env=os.environ | {"PYTHONPATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return json.loads((folder / "summary.json").read_text())


def test_manual_names_all_that_is_public():
    page = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert [name for name in api.__all__ if not re.search(rf"`{name}\b", page)] == []
