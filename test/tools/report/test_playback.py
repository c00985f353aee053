from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from sim.holding import simulate
from tools.report.reporting import NAME, RAM, write_run

from cfmpc_ros.core.commands import Reach
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.readings import Odometry
from cfmpc_ros.mapping.field import DistanceField
from cfmpc_ros.tools.report import playback as playback_module
from cfmpc_ros.tools.report.capture import Capture
from cfmpc_ros.tools.report.playback import PLAYBACK, FrameBuffer, load_playback
from cfmpc_ros.tools.report.stage import ROBOT, SLICE_FAR, SLICE_STEP, Role, slice_points

WALL = 0.9  # [m] the field is that of a wall at this x
GRID = np.linspace(-2.0, 2.0, 41)
DISTANCES = np.broadcast_to(np.abs(GRID - WALL)[:, None, None], (41, 41, 41))
FIELD = DistanceField(DISTANCES.astype(np.float32, order="C"), np.full(3, -2.0), 0.1, 3.0, 0.0)


@pytest.fixture(scope="module")
def done(robot, tmp_path_factory):
    folder = tmp_path_factory.mktemp("playback")
    _, simulation = write_run(
        folder,
        robot,
        beliefs=(None, FIELD),
        duration=0.3,
        start={"position": [-0.4, 0.2], "yaw": 0.5},
        obstacles=[RAM | {"yaw": 0.3}],
        door={"hinge": [2.0, 0.45]},
        payload={"mass": 1.0},
        terrain=[{"ramp": {"length": 1, "angle": 0.3, "width": 1}, "position": [0, 3, 0]}],
        commands=[{"at": 0.1, "reach": [1, 0, 1]}, {"at": 0.2, "velocity": [0, 0, 0]}],
    )
    return folder, simulation, load_playback(folder)


def test_every_solid_is_where_mujoco_has_it(done):
    _, simulation, playback = done
    scene, stage = simulation.plant.scene, playback.stage
    geoms = np.r_[scene.robot_geoms, scene.obstacle_geoms, scene.panel.geom, scene.payload.geom]
    geoms = np.r_[geoms, scene.terrain_geoms]
    true, poses = simulation.plant.geom_poses(geoms), stage.place_solids(playback.frame(-1).poses)
    assert poses[:, :3] == pytest.approx(true.centres, abs=1e-4)
    assert Rotation.from_quat(poses[:, 3:]).as_matrix() == pytest.approx(true.rotations, abs=1e-4)
    assert len(stage.having(*ROBOT)) == len(scene.robot_geoms)
    assert stage.names[stage.having(Role.OBSTACLE)].tolist() == [NAME]


def test_frames_have_the_judges_clearance_the_target_and_the_last_solve(done):
    _, simulation, playback = done
    trace, frames = simulation.trace(), playback.frames
    samples = [trace.index(time) for time in frames.time]
    assert frames.time == pytest.approx([*np.arange(8) * 0.04, 0.3])
    assert frames.clearance == pytest.approx(trace.clearance[samples])
    assert frames.hand == pytest.approx(trace.end_effector[samples])
    assert np.isfinite(frames.target[:, 0]).tolist() == [0, 0, 0, 1, 1, 0, 0, 0, 0]
    np.testing.assert_equal(playback.solve_ms[[2, 3, 6]], [np.nan, 1.0, 30.0])


def test_spheres_and_slice_read_the_robots_field(done):
    stage, frame = done[2].stage, done[2].frame(-1)
    centres = stage.place_spheres(frame.poses)
    assert frame.sphere_gaps == pytest.approx(WALL - centres[:, 0] - stage.sphere_radii, abs=1e-5)
    points, is_shown = slice_points(frame.slice_centre), frame.slice_counts < SLICE_FAR
    expected = np.abs(points[is_shown, 0] - WALL)
    assert SLICE_STEP * frame.slice_counts[is_shown] == pytest.approx(expected, abs=SLICE_STEP)
    assert np.abs(points[is_shown, 1]).max() == pytest.approx(2.0, abs=0.11)  # the map's edge


def test_target_and_map_of_a_drifted_estimate_are_shown_where_they_truly_are(robot):
    simulation = simulate(robot)
    capture, true = Capture(simulation), simulation.plant.state()
    facing_y = np.array([0.0, 0.0, 0.5**0.5, 0.5**0.5])
    believed = replace(true, position=true.position + np.array([0.3, 0, 0]), orientation=facing_y)
    simulation.set_estimate(Odometry.of(believed))
    capture.note_commands([Reach((0.3, 1.0, 0.8))])  # a metre ahead
    frame = capture.frame(None, FIELD)
    assert frame.target == pytest.approx([1.0, 0.0, 0.8])
    to_wall = WALL - 0.3 + capture.stage.place_spheres(frame.poses)[:, 1]  # it is on the right
    assert frame.sphere_gaps == pytest.approx(to_wall - capture.stage.sphere_radii, abs=1e-5)


def test_long_run_keeps_fewer_frames_evenly_spread(done, monkeypatch):
    frame, buffer = done[2].frame(0), FrameBuffer()
    monkeypatch.setattr(playback_module, "MOST_FRAME_BYTES", 50 * sum(p.nbytes for p in frame))
    for time in np.arange(0, 60, 0.01):
        if buffer.is_due(time):
            buffer.add(frame._replace(time=time))
    times = buffer.ending_with(frame._replace(time=np.array(60.0))).time
    assert 25 <= len(times) <= 51
    assert np.ptp(np.diff(times[:-1])) < 1e-6


@pytest.mark.parametrize(
    ("key", "change", "words"),
    [
        ("version", lambda _: 2, "version is 2"),
        ("poses", None, 'no array "poses"'),
        ("title", lambda _: np.array([{}], object), '"title" has the wrong type'),
        ("hand", lambda hand: hand[1:], '"hand" has the wrong'),
        ("time", lambda time: time.astype(str), '"time" has the wrong'),
        ("bodies", lambda bodies: bodies + 99, '"bodies" has values'),
        ("poses", lambda poses: poses * 0, '"poses" has values'),
        ("half_sizes", lambda sizes: sizes * np.nan, '"half_sizes" has values'),
    ],
)
def test_spoilt_file_is_refused_with_its_fault(done, tmp_path, key, change, words):
    arrays = dict(np.load(done[0] / PLAYBACK))
    old = arrays.pop(key)
    np.savez(tmp_path / PLAYBACK, **arrays, **({key: change(old)} if change else {}))
    with pytest.raises(InputError, match=f"{PLAYBACK}: .*{words}"):
        load_playback(tmp_path)


def test_missing_cut_or_huge_file_is_refused(done, tmp_path, monkeypatch):
    with pytest.raises(InputError, match=r"no such file.*cfmpc run"):
        load_playback(tmp_path)
    (tmp_path / PLAYBACK).write_bytes((done[0] / PLAYBACK).read_bytes()[:-100])
    with pytest.raises(InputError, match="cannot play it"):
        load_playback(tmp_path)
    monkeypatch.setattr(playback_module, "_MOST_FILE_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to over"):
        load_playback(done[0])
