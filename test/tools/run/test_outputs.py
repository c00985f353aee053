import errno
import json
import os
import shutil
import signal
import subprocess
import sys
from collections import defaultdict
from dataclasses import asdict, replace
from types import SimpleNamespace

import numpy as np
import pinocchio as pin
import pytest
from message_helpers import read_state
from rosbags.highlevel import AnyReader
from rosbags.interfaces import QosDurability
from rosbags.rosbag2 import storage_mcap
from sim.holding import hold, simulate

from cfmpc_ros.core.commands import Carry, Outcome
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.mapping.field import empty_field
from cfmpc_ros.mapping.snapshot import MapSnapshot
from cfmpc_ros.nodes.conversions.command_messages import read_command, read_outcome
from cfmpc_ros.nodes.conversions.messages import read_vector, time_of
from cfmpc_ros.nodes.conversions.object_messages import read_door, read_gripper
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.config import load_config
from cfmpc_ros.tools.report.playback import load_playback
from cfmpc_ros.tools.report.stage import SLICE_STEP
from cfmpc_ros.tools.run.outputs import RunOutputs
from cfmpc_ros.tools.staging import OutputFolder

TIMINGS = {
    "mpc": np.column_stack((np.linspace(0, 0.3, 101), np.arange(1.0, 102.0))),
    "wbc": np.array([[0.0, 0.5]]),
    "esdf": np.empty((0, 2)),
}
SNAPSHOT = MapSnapshot(empty_field(), np.ones((2, 2, 2), bool), np.array([[1.5, 0, 0.5]]), "odom")
SCENE = {
    "duration": 0.3,
    "sensors": ["lidar"],
    "start": {"position": [0.1, 0.2], "yaw": 1.0},
    "obstacles": [{"box": [1, 1, 1], "position": [2, 0, 0.5]}],
    "commands": [
        {"at": 0.0, "gait": "trot", "velocity": [0.5, 0, 0]},
        {"at": 0.1, "reach": [1, 0, 1], "base": {"roll": 0.1}},
    ],
}


def write_run(folder, robot, snapshot=None, **keys):
    simulation = simulate(robot, **{"duration": 0.02, **keys})
    with RunOutputs(folder, simulation, "a run") as outputs:
        while not simulation.finished:
            command = hold(robot, simulation.time)
            outputs.record(simulation.observe(), command)
            simulation.advance(command)
        outputs.finish(TIMINGS, snapshot)
    return simulation


def read_bag(folder):
    topics = defaultdict(list)
    with AnyReader([folder / "bag"]) as reader:
        for connection, stamp, data in reader.messages():
            message = reader.deserialize(data, connection.msgtype)
            if hasattr(message, "header"):
                assert time_of(message) == pytest.approx(stamp * 1e-9, abs=1e-12)
            topics[connection.topic].append(message)
        qos = {c.topic: c.ext.offered_qos_profiles[0] for c in reader.connections}
    return topics, qos


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def done(robot, tmp_path_factory):
    folder = tmp_path_factory.mktemp("run") / "new" / "out"
    simulation = write_run(folder, robot, SNAPSHOT, **SCENE)
    topics, qos = read_bag(folder)
    return SimpleNamespace(folder=folder, simulation=simulation, topics=topics, qos=qos)


def test_bag_has_each_topic_at_its_rate(done):
    for topic in ("/joint_states", "/odom", "/ground_truth/odom", "/imu"):
        times = [time_of(message) for message in done.topics[topic]]
        assert (times[0], times[-1]) == (0.0, 0.3)
        assert 0 < np.diff(times).min() <= np.diff(times).max() < 0.01 + 1e-9
    assert (len(done.topics["/joint_commands"]), len(done.topics["/points"])) == (120, 5)
    for topic in ("/gait", "/cmd_vel", "/ee_target", "/base_target"):
        assert len(done.topics[topic]) == 1


def test_velocity_is_repeated_or_the_nodes_would_drop_it_when_the_bag_is_played(robot, tmp_path):
    commands = [{"at": 0.0, "velocity": [0.5, 0, 0]}, {"at": 0.25, "velocity": [0, 0, 0]}]
    write_run(tmp_path, robot, duration=0.4, commands=commands)
    assert [message.linear.x for message in read_bag(tmp_path)[0]["/cmd_vel"]] == [0.5] * 3 + [0.0]


def test_what_is_sent_once_is_latched(robot, done):
    latched = {t for t, qos in done.qos.items() if qos.durability == QosDurability.TRANSIENT_LOCAL}
    assert latched == {"/robot_description", "/tf_static", "/joint_gains", "/gripper_command"}
    assert done.topics["/robot_description"][0].data == robot.urdf.text
    [gains] = done.topics["/joint_gains"]
    knee = gains.name.index("LF_KFE")
    expected = robot.config.joints["LF_KFE"]
    assert (gains.position[knee], gains.velocity[knee]) == (expected.kp, expected.kd)


def test_bag_ends_in_the_judged_state(robot, done):
    last = (done.topics[topic][-1] for topic in ("/ground_truth/odom", "/joint_states"))
    state = read_state(*last, robot.joint_names)
    true = done.simulation.trace().configuration[-1]
    np.testing.assert_allclose(state.configuration, true, rtol=0, atol=1e-15)


def placement(done, link, time):
    """Chains the bag's transforms of that time from the world to `link`."""
    moving = [t for m in done.topics["/tf"] for t in m.transforms if time_of(t) == time]
    edges = {t.child_frame_id: t for t in (*done.topics["/tf_static"][0].transforms, *moving)}
    result = pin.SE3.Identity()
    while link != "odom":
        move, turn = edges[link].transform.translation, edges[link].transform.rotation
        result = pin.XYZQUATToSE3(np.r_[read_vector(move), read_vector(turn), turn.w]) * result
        link = edges[link].header.frame_id
    return result


def test_transforms_place_every_link_where_mujoco_has_it(robot, done):
    for link in robot.links:
        body, placed = done.simulation.plant.data.body(link), placement(done, link, 0.3)
        assert placed.translation == pytest.approx(body.xpos)
        assert placed.rotation.ravel() == pytest.approx(body.xmat)


def test_each_cloud_can_be_placed_at_its_own_stamp(done):
    for cloud in done.topics["/points"]:
        sensor = placement(done, cloud.header.frame_id, time_of(cloud))
        points = cloud.data.view("<f4").reshape(-1, 3) @ sensor.rotation.T + sensor.translation
        on_box = points[(points[:, 2] > 0.1) & (points[:, 0] > 1.2)]
        assert len(on_box) > 100
        assert np.abs(on_box - [2, 0, 0.5]).max(axis=1) == pytest.approx(0.5, abs=0.05)


def test_payload_door_and_outcome_reach_the_bag_the_summary_and_the_report(robot, tmp_path):
    simulation = simulate(
        robot,
        duration=0.2,
        payload={"mass": 1.5},
        door={"hinge": [2.0, 0.45]},
        commands=[
            {"at": 0.0, "throw": {"target": [1, 0, 0], "release_after": 0.1}},
            {"at": 0.15, "open_door": {"angle": 1.0}},
        ],
    )
    plant, outcome = simulation.plant, Outcome(0.1, "throw", "done", "it has let go")
    plant.data.qpos[plant.scene.panel.qpos] = 0.5
    with RunOutputs(tmp_path, simulation, "a run") as outputs:
        while not simulation.finished:
            if simulation.time == outcome.time:
                simulation.outcomes.append(outcome)
            command = replace(hold(robot, simulation.time), release=simulation.time >= 0.1)
            outputs.record(simulation.observe(), command)
            simulation.advance(command)
        outputs.finish(TIMINGS, None)

    (topics, qos), trace = read_bag(tmp_path), simulation.trace()
    commands = [read_command(t, *topics[f"/{t}"]) for t in ("payload", "throw", "open_door")]
    assert commands == [Carry(1.5, 0.05), *(c for _, c in simulation.scenario.timeline()[1:])]
    grips = [(time_of(message), read_gripper(message)) for message in topics["/gripper_command"]]
    assert grips == [(0.0, False), (trace.payload.released_at, True)]
    assert [read_door(m).angle for m in topics["/door"]] == pytest.approx([0.5] * 10, abs=0.02)
    assert topics["/ground_truth/door"][-1].position[0] == trace.door.angle[-1]
    last_place = read_vector(topics["/ground_truth/payload"][-1].pose.position)
    assert last_place == pytest.approx(trace.payload.position[-1])
    assert [read_outcome(message) for message in topics["/outcome"]] == [outcome]
    for topic in ("/payload", "/gripper_command", "/outcome"):
        assert qos[topic].durability == QosDurability.TRANSIENT_LOCAL
    assert json.loads((tmp_path / "summary.json").read_text())["outcomes"] == [asdict(outcome)]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(words in page for words in (outcome.reason, "in flight", "door at its widest, 29°"))


def test_summary_holds_the_verdict_and_the_timings(done):
    summary = json.loads((done.folder / "summary.json").read_text())
    verdict = done.simulation.verdict()
    assert (summary["version"], summary["goals_met"], summary["fell"]) == (1, False, False)
    for key in ("contacts", "min_clearance", "min_self_clearance", "end_effector_error"):
        assert summary[key] == getattr(verdict, key)
    assert summary["end_effector"] == "hand"
    assert (summary["steered"], summary["interventions"]) == (False, [])
    assert summary["mpc_ms"] == {"median": 51.0, "p99": 100.0, "max": 101.0}
    assert summary["esdf_ms"] == {"median": None, "p99": None, "max": None}
    assert np.load(done.folder / "map.npz")["frame"] == "odom"


def test_playback_of_a_run_whose_field_was_not_at_hand_has_the_last_map(robot, tmp_path):
    near = empty_field()._replace(distance=np.full((2, 2, 2), 0.5, np.float32))
    write_run(tmp_path, robot, replace(SNAPSHOT, field=near))
    frame = load_playback(tmp_path).frame(0)
    assert SLICE_STEP * frame.slice_counts.min() == pytest.approx(0.5)
    assert np.isnan(frame.sphere_gaps).all()


def test_saved_settings_are_a_robot_file(config, done):
    saved = load_config(str(done.folder / "settings.yaml"))
    assert saved.model_dump(exclude={"urdf"}) == config.model_dump(exclude={"urdf"})
    assert (saved.file.parent / saved.urdf).samefile(config.file.parent / config.urdf)


def test_second_run_replaces_the_first_and_keeps_other_files(robot, tmp_path):
    write_run(tmp_path, robot, SNAPSHOT)
    (tmp_path / "notes.txt").write_text("mine")
    write_run(tmp_path, robot, duration=0.01)
    assert len(read_bag(tmp_path)[0]["/joint_commands"]) == 4
    assert not (tmp_path / "map.npz").exists()
    assert (tmp_path / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize(
    ("after_a_run", "name"),
    [(False, "bag/bag.mcap"), (False, "settings.yaml"), (True, "bag/notes.txt"), (True, "map.npz")],
)
def test_file_that_no_run_wrote_is_never_replaced(robot, tmp_path, after_a_run, name):
    if after_a_run:
        write_run(tmp_path, robot)
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(InputError, match=f"{name}: it is in the way"):
        write_run(tmp_path, robot)
    assert contents(tmp_path) == before


def interrupt_run(folder, robot):
    simulation = simulate(robot, duration=1.0)
    with pytest.raises(KeyboardInterrupt), RunOutputs(folder, simulation, "a run") as outputs:
        outputs.record(simulation.observe(), hold(robot, 0.0))
        raise KeyboardInterrupt


@pytest.fixture
def earlier(done, tmp_path):
    """A folder that holds a whole run."""
    return shutil.copytree(done.folder, tmp_path / "out")


def visible(folder):
    return {path: data for path, data in contents(folder).items() if path.name[0] != "."}


def test_interrupted_run_leaves_the_earlier_one_whole_and_its_own_bag_beside_it(robot, earlier):
    before = visible(earlier)
    for _ in range(2):
        interrupt_run(earlier, robot)
    assert before.items() <= visible(earlier).items()
    assert len(read_bag(earlier / "unfinished")[0]["/joint_commands"]) == 1
    write_run(earlier, robot, SNAPSHOT)
    assert visible(earlier).keys() == before.keys() and not (earlier / "unfinished").exists()


def test_full_disk_is_an_input_error_and_costs_no_earlier_file(robot, earlier, monkeypatch):
    def fail(path, _):
        path.write_bytes(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")

    before = visible(earlier)
    monkeypatch.setattr("cfmpc_ros.tools.run.outputs.save_playback", fail)
    with pytest.raises(InputError, match="No space left on device"):
        write_run(earlier, robot)
    assert before.items() <= visible(earlier).items()


def edit(path):
    path.write_text(path.read_text() + "# mine\n")
    return path.read_text()


@pytest.mark.parametrize("name", ["settings.yaml", "summary.json", "bag/metadata.yaml"])
def test_edited_file_is_never_replaced(robot, earlier, name):
    edit(earlier / name)
    before = contents(earlier)
    with pytest.raises(InputError, match=f"{name}: it is in the way, and has been edited"):
        write_run(earlier, robot)
    assert contents(earlier) == before


def test_edited_settings_can_be_run_again_in_their_folder(earlier):
    text = edit(earlier / "settings.yaml")
    write_run(earlier, RobotModel(load_config(str(earlier / "settings.yaml"))))
    assert (earlier / "settings.yaml").read_text() == text
    assert len(read_bag(earlier)[0]["/joint_commands"]) == 8


def test_edit_during_a_run_is_kept_and_a_second_run_must_wait(robot, earlier):
    simulation = simulate(robot, duration=0.02)
    with RunOutputs(earlier, simulation, "a run") as outputs:
        while not simulation.finished:
            simulation.advance(hold(robot, simulation.time))
        text = edit(earlier / "settings.yaml")
        second = OutputFolder(earlier, ["plans.csv"]).replacing()
        with pytest.raises(InputError, match="another command is writing there"), second:
            pass
        outputs.finish(TIMINGS, None)
    assert (earlier / "settings.yaml.1.bak").read_text() == text


@pytest.mark.parametrize("is_edited", [False, True])
def test_folder_whose_manifest_has_no_digests_is_reused_with_no_edit_lost(earlier, is_edited):
    manifest, names = earlier / ".cfmpc-run", ["settings.yaml", "bag"]
    manifest.write_text("settings.yaml\nbag\nbag/bag.mcap\nbag/metadata.yaml\n")
    os.utime(earlier / "settings.yaml", (0, manifest.stat().st_mtime + (1 if is_edited else -1)))
    with OutputFolder(earlier, names).replacing() as new:
        (new / "settings.yaml").write_text("new")
    assert (earlier / "settings.yaml").read_text() == "new" and not (earlier / "bag").exists()
    assert [path.name for path in earlier.glob("*.bak")] == ["settings.yaml.1.bak"] * is_edited


def test_folder_that_cannot_be_made_is_an_input_error(robot, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=r"cannot write.*--out"):
        write_run(tmp_path / "file" / "out", robot)


def test_ctrl_c_in_mid_record_leaves_a_readable_bag(robot, tmp_path, monkeypatch):
    write_record, calls = storage_mcap.write_record, iter(range(10**6))

    def interrupted(file, kind, record):
        if next(calls) == 100:
            position = file.tell()
            file.write(b"\x05\xff")
            os.kill(os.getpid(), signal.SIGINT)
            file.seek(position)
        write_record(file, kind, record)

    monkeypatch.setattr(storage_mcap, "write_record", interrupted)
    # A shell's background job starts with the signal ignored.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            write_run(tmp_path, robot, duration=1.0)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert 10 < len(read_bag(tmp_path)[0]["/joint_commands"]) < 100
    write_run(tmp_path, robot)


def test_matplotlib_is_not_imported_before_the_report():
    check = "import sys, cfmpc_ros.tools.run.outputs; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0
