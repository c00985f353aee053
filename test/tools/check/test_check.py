"""`cfmpc check` on a simulated walk's bag, and on copies with one input spoiled."""

import signal
from dataclasses import replace
from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest
from bag_helpers import EPOCH, FACTORY, record, rows_of, transform, write_bag

from cfmpc_ros.nodes.conversions.messages import header, read_vector, time_of, vector
from cfmpc_ros.tools.cli.main import main

WALK = """
duration: 2.0
sensors: [lidar]
obstacles: [{name: wall, box: [0.2, 3.0, 1.5], position: [3.0, 0.0, 0.75]}]
commands: [{at: 0.0, gait: trot}, {at: 0.0, velocity: [0.5, 0.0, 0.6]}]
"""
INPUTS = ("/joint_states", "/imu", "/odom", "/points", "/tf_static")


@pytest.fixture(scope="module")
def walk(tmp_path_factory):
    return record(tmp_path_factory.mktemp("walk"), WALK, "sim.realistic=true")[0]


@pytest.fixture(scope="module")
def rows(walk):
    return [row for row in rows_of(walk) if row[0] in INPUTS]


@pytest.fixture
def check(tmp_path, capsys):
    """Runs the command on bags, or on the rows for each."""
    handler, numbers = signal.getsignal(signal.SIGTERM), count()

    def run(*bags, flags=()):
        paths = [
            write_bag(tmp_path / f"in{next(numbers)}", bag) if isinstance(bag, list) else bag
            for bag in bags
        ]
        status, (out, err) = main(["check", *map(str, paths), *flags]), capsys.readouterr()
        lines = {line.split()[0]: line for line in out.splitlines() if ":" not in line.split()[0]}
        unfit = {name for name, line in lines.items() if line.split()[1] not in ("OK", "unused")}
        return SimpleNamespace(status=status, lines=lines, unfit=unfit, text=out + err)

    yield run
    signal.signal(signal.SIGTERM, handler)


def spoiled(rows, topic, change):
    return [(name, time, change(m) if name == topic else m) for name, time, m in rows]


def stamped(change):
    return lambda m: replace(m, header=header(FACTORY, change(time_of(m)), m.header.frame_id))


def in_frame(frame):
    return lambda m: replace(m, header=header(FACTORY, time_of(m), frame))


def in_g(message):
    acceleration = vector(FACTORY, read_vector(message.linear_acceleration) / 9.81)
    return replace(message, linear_acceleration=acceleration)


def test_a_sound_run_is_fit_with_a_line_for_each_input(check, walk):
    done = check(walk)
    assert (done.status, done.unfit) == (0, set()), done.text
    assert list(done.lines) == ["joint_states", "imu", "odom", "points"]
    assert "400 Hz on /joint_states" in done.lines["joint_states"]
    assert "15 Hz on /points" in done.lines["points"]


def test_several_bags_from_a_recorder_on_another_clock_with_no_odometry_are_fit(check, rows):
    late = [(f"/dog{topic}", EPOCH + time, m) for topic, time, m in rows if topic != "/odom"]
    clouds = [row for row in late if row[0] == "/dog/points"]
    done = check(clouds, [row for row in late if row[0] != "/dog/points"])
    assert (done.status, done.unfit) == (0, set()), done.text
    assert "can do without" in done.lines["odom"] and "/dog/points" in done.lines["points"]


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("imu", in_g, "acceleration is in g"),
        ("imu", stamped(lambda time: time + 0.2), "ahead"),
        ("joint_states", stamped(lambda _: 0.0), "stamps"),
        ("odom", lambda m: replace(m, child_frame_id="base_footprint"), '"base_footprint"'),
        ("points", lambda m: replace(m, width=0, row_step=0, data=m.data[:0]), "empty"),
        ("points", in_frame("velodyne"), '"velodyne" is no link'),
    ],
)
def test_a_spoiled_input_is_named_and_no_other(check, rows, name, change, words):
    done = check(spoiled(rows, f"/{name}", change))
    assert (done.status, done.unfit) == (1, {name}), done.text
    assert words in done.lines[name]


def test_dropouts_are_measured_and_a_mount_in_tf_is_compared(check, rows):
    gaps = (0.5, 0.53), (1.2, 1.4)
    kept = [
        row
        for row in rows
        if row[0] != "/joint_states" or not any(a + 1e-3 < row[1] < b - 1e-3 for a, b in gaps)
    ]
    wrong = transform(0.0, (0.0, 0.0, 0.3, 0.0, 0.0, np.pi / 2), "base", "lidar")
    done = check(spoiled(kept, "/tf_static", lambda _: wrong))
    assert done.unfit == {"joint_states", "points"}, done.text
    assert done.lines["joint_states"].split()[1] == "FAULT"
    assert "2 gaps of over 20 ms" in done.text and "the longest of 0.20 s at 1.2 s" in done.text
    assert "one mount in TF and another in the URDF" in done.lines["points"]


def test_what_cannot_be_checked_is_never_called_fit(check, rows):
    brief = [row for row in rows if row[1] < 0.3]
    done = check(brief)
    assert done.status == 1 and done.text.count("UNCHECKED") == 4
    done = check(spoiled(brief, "/joint_states", lambda m: replace(m, name=["a", *m.name[1:]])))
    assert "FAULT" in done.lines["joint_states"] and "lack LF_HAA" in done.text
    assert "without joint states" in done.lines["imu"]
    done = check([row for row in brief if row[0] == "/imu"])
    assert "no joint states" in done.text and "no point clouds" in done.lines["points"]


@pytest.mark.parametrize("flags", [(), ("missing",), ("missing", "--live")])
def test_bad_arguments_are_no_verdict(check, flags):
    assert check(flags=flags).status == 2
