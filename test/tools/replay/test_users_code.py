"""A user's own code runs in a replay, and nothing in someone else's run folder causes an import."""

import os
import pickle
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from bag_helpers import FACTORY, STORED_RUN, rows_of, write_bag
from processes import PATIENCE
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from cfmpc_ros import api
from cfmpc_ros.settings.config import load_config
from cfmpc_ros.tools.cli.main import main
from cfmpc_ros.tools.view.player import Player

pytestmark = pytest.mark.usefixtures("no_report")
LEAVE_MARK = "import pathlib\npathlib.Path(__file__).with_suffix('.imported').touch()\n"
SKILL = """
from cfmpc_ros import api

class Point(api.Skill):
    name = "point"

    def step(self, world):
        return api.Targets(hand=(0.9, 0.2, 0.8)), api.Status()

def make(robot):
    return Point
"""
EXTENSION = "extensions: [marker:make]\n"
CURE = "--set 'extensions=[marker:make]'"


@pytest.fixture
def mark(tmp_path, monkeypatch):
    """The file that the harmless module `marker`, which is on the path, leaves when imported."""
    (folder := tmp_path / "on_the_path").mkdir()
    (folder / "marker.py").write_text(LEAVE_MARK + SKILL)
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)
    yield folder / "marker.imported"
    sys.modules.pop("marker", None)


@pytest.fixture
def theirs(tmp_path, mark):
    """A run's folder whose settings name the marker. No test may import that unless it says so."""
    folder = shutil.copytree(STORED_RUN, tmp_path / "theirs")
    with (folder / "settings.yaml").open("a") as file:
        file.write(EXTENSION)
    yield folder
    assert not mark.exists()


@pytest.mark.parametrize("bag", ["bag", "bag/bag.mcap", "bag/metadata.yaml"])
def test_the_settings_that_are_found_beside_a_bag_lose_only_their_extensions(
    replay, theirs, caplog, bag
):
    done = replay(theirs / bag)
    assert "from the run that made the bag" in done.text and done.summary["plans"] > 0
    assert done.summary["settings"]["extensions"] == []
    assert caplog.text.count(CURE) == 1


@pytest.mark.parametrize(
    "name", ["settings.yaml", "robot.yaml", "walk/robot.yaml", "walk/a/b.yaml"]
)
def test_a_file_beside_or_inside_any_of_the_bags_loses_them_when_it_is_named(
    replay, theirs, caplog, name
):
    bag, file = (theirs / "bag").rename(theirs / "walk"), theirs / name
    file.parent.mkdir(exist_ok=True)
    (theirs / "settings.yaml").rename(file)
    other = write_bag(theirs.parent / "on_the_path" / "other", rows_of(bag)[:1])
    assert replay(other, bag / "bag.mcap", "--robot", file).summary["plans"] > 0
    assert CURE in caplog.text


def test_links_and_relative_paths_do_not_hide_where_a_file_is_stored(theirs, tmp_path, monkeypatch):
    (theirs / "bag").rename(theirs / "walk")
    (elsewhere := tmp_path / "elsewhere").mkdir()
    shutil.copy(theirs / "settings.yaml", elsewhere / "own.yaml")
    (theirs / "out.yaml").symlink_to(elsewhere / "own.yaml")
    (elsewhere / "in.yaml").symlink_to(theirs / "settings.yaml")
    (tmp_path / "walk").symlink_to(theirs / "walk")
    monkeypatch.chdir(theirs / "walk")
    for bag in (Path(), Path("bag.mcap"), Path("../walk"), tmp_path / "walk"):
        for file in ("../settings.yaml", "../out.yaml", f"{elsewhere}/in.yaml"):
            assert load_config(file, [bag]).extensions == ()
        assert load_config(f"{elsewhere}/own.yaml", [bag]).extensions == ("marker:make",)


def test_a_runs_settings_import_nothing_in_any_other_command(theirs, caplog, monkeypatch):
    monkeypatch.setattr(Player, "play", lambda *_: None)
    assert main(["check", str(theirs / "bag")]) == 1  # as it is too short to judge
    assert CURE in caplog.text
    assert main(["view", str(theirs), "--port", "0"]) == 0
    api.Stack(api.load_robot(theirs / "settings.yaml"))


def test_a_scenario_in_the_folder_is_neither_found_nor_taken_for_a_robot(replay, theirs):
    scene = theirs / "scene.yaml"
    scene.write_text(f"duration: 1.0\nsettings:\n  {EXTENSION}")
    assert replay(theirs / "bag").summary["plans"] > 0
    assert replay(theirs / "bag", "--robot", scene).status == 2


@pytest.mark.parametrize(
    "value",
    [
        "${__import__('marker')}",
        "${python.__import__('marker')}",
        "$(eval __import__('marker'))",
        "${xacro.load_yaml('object.yaml')}",
        "${xacro.load_yaml('angle.yaml')}",
    ],
)
def test_a_xacro_file_that_the_settings_name_runs_no_python(replay, theirs, value):
    (theirs / "object.yaml").write_text("a: !!python/object/apply:marker.make [0]")
    (theirs / "angle.yaml").write_text("a: !radians __import__('marker')")
    (theirs / "robot.xacro").write_text(
        f'<robot xmlns:xacro="http://www.ros.org/wiki/xacro"><link name="{value}"/></robot>'
    )
    text = (settings := theirs / "settings.yaml").read_text()
    settings.write_text(text.replace("/opt/cfmpc/urdf/anymal_c_dynaarm.urdf", "robot.xacro"))
    text = replay(theirs / "bag", "--map-only").text
    assert "own settings are not used" in text and "xacro: " in text


def test_settings_make_no_python_objects(replay, theirs):
    (theirs / "settings.yaml").write_text("urdf: !!python/object/apply:marker.make [0]")
    assert "own settings are not used" in replay(theirs / "bag", "--map-only").text


def test_a_map_and_a_playback_are_never_unpickled(replay, theirs):
    form = {"descr": "|O", "fortran_order": False, "shape": ()}
    for file in (theirs / "map.npz", theirs / "playback.npz"):
        with zipfile.ZipFile(file) as archive:
            names = archive.namelist()
        with zipfile.ZipFile(file, "w") as archive:
            for name in names:
                with archive.open(name, "w") as entry:
                    np.lib.format.write_array_header_1_0(entry, form)
                    entry.write(pickle.GLOBAL + b"marker\nmake\n" + pickle.STOP)
    done = replay(theirs / "bag", "--set", f"map.prior={theirs / 'map.npz'}")
    assert done.status == 2 and "map.npz" in done.text
    assert main(["view", str(theirs), "--port", "0"]) == 2


def with_skill(name):
    message = FACTORY.make("std_msgs/msg/String", data=name)
    return [*rows_of(STORED_RUN / "bag"), ("/skill", 0.05, message)]


def test_neither_a_messages_type_nor_a_skills_name_is_imported(replay, theirs, tmp_path):
    store = get_typestore(Stores.ROS2_JAZZY)
    store.register(get_types_from_msg("uint32 x", "marker/msg/Thing"))
    rows = [*with_skill("marker:make"), ("/door", 0.0, store.types["marker/msg/Thing"](x=1))]
    done = replay(write_bag(tmp_path / "typed", rows, store=store))
    assert ["marker:make" in cause for cause in done.summary["refused_commands"]] == [True]


@pytest.mark.parametrize(
    "flags",
    [
        ("--set", "extensions=[marker:make]"),
        ("--robot", "on_the_path/own.yaml"),
        pytest.param(("--set", "extensions=[marker:make]", "--ros"), marks=pytest.mark.slow),
    ],
)
def test_a_recorded_skill_is_followed_once_the_user_names_its_code(
    replay, mark, tmp_path, monkeypatch, flags
):
    monkeypatch.chdir(tmp_path)
    (mark.parent / "own.yaml").write_text((STORED_RUN / "settings.yaml").read_text() + EXTENSION)
    without = replay(with_skill("point"))
    assert list(without.summary["refused_commands"].values()) == [1] and not mark.exists()
    done = replay(without.bag, *flags)
    assert done.summary["refused_commands"] == {} and mark.exists()
    # The skill points towards the crate.
    assert done.summary["min_plan_clearance"] < without.summary["min_plan_clearance"] - 0.1


@pytest.mark.slow
@pytest.mark.parametrize("flags", [(), ("--ros",)])
def test_working_in_their_folder_imports_nothing_from_it(theirs, flags):
    """`-P` starts it as the `cfmpc` script does, without the current folder on the path."""
    if "--ros" in flags:
        pytest.importorskip("rclpy")
    for name in ("numpy", "cfmpc_ros", "sitecustomize"):
        (theirs / f"{name}.py").write_text(LEAVE_MARK)
    (theirs / "matplotlibrc").write_text("backend: module://marker\n")
    command = [sys.executable, "-P", "-m", "cfmpc_ros.tools.cli", "replay", "bag", *flags]
    done = subprocess.run(command, cwd=theirs, capture_output=True, text=True, timeout=PATIENCE)
    assert not list(theirs.glob("*.imported"))
    assert done.returncode == 0 and CURE in done.stderr, done.stderr
