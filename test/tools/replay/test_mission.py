"""A simulated walk with a turn, laid out as a mission of the GrandTour data set."""

import numpy as np
import pytest
from scipy.spatial import KDTree
from tools.replay import grand_tour
from tools.replay.grand_tour import RAW, STATE, UNDISTORTED, write_mission

from cfmpc_ros.mapping.field import query
from cfmpc_ros.tools.cli.main import main
from cfmpc_ros.tools.replay.results.plan_log import PlanLog

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_report")]
SCENE = """
duration: 1.6
sensors: [lidar, cameras]
obstacles:
  - {name: front, box: [0.2, 5.0, 1.5], position: [3.33, 0.0, 0.75]}
  - {name: left, box: [4.0, 0.2, 1.5], position: [-0.5, 2.77, 0.75]}
  - {name: rear, box: [0.2, 3.0, 1.5], position: [-3.14, -0.6, 0.75]}
  - {name: right, box: [3.0, 0.2, 1.5], position: [0.0, -2.56, 0.75]}
  - {name: crate, box: [0.4, 0.4, 0.25], position: [1.95, -0.55, 0.125]}
commands: [{at: 0.0, gait: trot}, {at: 0.0, velocity: [0.7, 0.0, 0.9]}]
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    observations, robot, own = grand_tour.simulate(tmp_path_factory.mktemp("run"), SCENE)
    return grand_tour.mission(observations, robot), own


def assert_near(done, own):
    """The surfaces of each map are within 5 cm of the other's, but for stray voxels at edges."""
    assert done.status == 0, done.text
    assert (done.summary["scans_used"], done.summary["scans_dropped"]) == (5 * 24, 0), done.text
    assert (done.map.frame, done.summary["findings"]) == ("odom", [])
    for first, second in ((own, done.map), (done.map, own)):
        gaps = KDTree(first.occupied).query(second.occupied)[0]
        assert (gaps < 0.05).mean() > 0.98 and gaps.max() < 0.15
    is_near = ~own.unknown & (own.field.distance > 0.0) & (own.field.distance < 1.0)
    places = own.field.origin + own.field.resolution * np.argwhere(is_near)
    errors = np.abs(query(done.map.field, places)[0] - own.field.distance[is_near])
    assert np.percentile(errors, 99) < 0.02


def test_a_missions_folder_replays_with_no_flags_to_the_runs_map(replay, run, tmp_path):
    bags, own = run
    done = replay(write_mission(tmp_path / "mission", bags))
    assert_near(done, own)
    summary = done.summary
    assert summary["clouds"][0] == UNDISTORTED and len(summary["clouds"]) == 5
    assert (summary["poses"], summary["joints"]) == (STATE, [STATE])
    assert summary["plans"] > 100 and summary["failed_plans"] == 0
    # It follows the operator's velocity, which leads towards the crate.
    plans = PlanLog.load(done.out / "plans.csv")
    assert (plans["clearance"] - plans["plan_end_clearance"]).max() > 0.1
    assert "lacks the joints shoulder_rotation" in done.text
    assert f"{RAW} is left out" in done.text
    assert "confidence" not in done.text and "zed2i/left" not in done.text


@pytest.mark.parametrize(
    ("bag", "topic", "verdict"),
    [
        ("anymal_velodyne_undist", RAW, "has been deskewed already"),
        ("anymal_velodyne", UNDISTORTED, "is to be deskewed"),
    ],
)
def test_the_scans_tell_whether_they_are_deskewed_whatever_their_name(
    replay, run, tmp_path, bag, topic, verdict
):
    bags, own = run
    some = {name: bags[name] for name in ("anymal_state", "anymal_depth_cameras", "zed2i_depth")}
    some["tf"] = [row for row in bags["tf_minimal"] if row[0] == "/tf_static"]
    some["lidar"] = [(topic, *row[1:]) for row in bags[bag]]
    done = replay(*write_mission(tmp_path / "mission", some).iterdir(), "--map-only")
    assert_near(done, own)
    assert f"{topic} {verdict}, as its scans agree better" in done.text


def test_a_check_takes_the_state_message_and_the_depth_images(run, tmp_path, capsys):
    wanted = "tf_minimal", "anymal_state", "anymal_velodyne_undist", "zed2i_depth"
    folder = write_mission(tmp_path / "mission", {name: run[0][name] for name in wanted}, "mcap")
    assert main(["check", str(folder)]) == 1
    text = capsys.readouterr().out
    lines = {line.split()[0]: line for line in text.splitlines()}
    assert "FAULT" in lines["joint_states"] and "lack shoulder_rotation" in lines["joint_states"]
    assert lines["odom"].split()[1:] == ["OK", "400", "Hz", "on", STATE]
    assert lines["points"].split()[1] == "OK" and "15 Hz on /boxi/zed2i/depth" in text
