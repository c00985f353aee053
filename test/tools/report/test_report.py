from dataclasses import replace

import numpy as np
import pinocchio as pin
import pytest
from scipy.spatial import ConvexHull
from tools.report.reporting import NAME, RAM, Page, write_run
from tools.view.browsing import browse

from cfmpc_ros.core.commands import Outcome
from cfmpc_ros.mapping.field import empty_field
from cfmpc_ros.mapping.snapshot import MapSnapshot
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.robot.shapes import Kind, Shape
from cfmpc_ros.tools.report.histories import in_stance, joint_loads, stance_shares, thin_out
from cfmpc_ros.tools.report.page import write_report
from cfmpc_ros.tools.report.playback import MOST_FRAME_BYTES
from cfmpc_ros.tools.report.stage import Frame
from cfmpc_ros.tools.report.summary import Intervention
from cfmpc_ros.tools.report.top_view import outline

SNAPSHOT = MapSnapshot(empty_field(), np.ones((2, 2, 2), bool), np.array([[0.6, 0, 0.5]]), "odom")
COLOURED_PIXELS = """([red, green, blue]) => {
    const canvas = document.querySelector("canvas"), found = [];
    const {data} = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    for (let i = 0; i < data.length; i += 4) {
        const [r, g, b] = data.subarray(i, i + 3);
        if (data[i + 3] > 99 && Math.hypot(g / r - green / red, b / r - blue / red) < 0.03) {
            found.push(i / 4 % canvas.width);
        }
    }
    return found;
}"""


@pytest.fixture(scope="module")
def failed(robot, tmp_path_factory):
    """A box runs into the robot."""
    folder, reach = tmp_path_factory.mktemp("report"), {"at": 0.1, "reach": [2, 0, 1]}
    run, _ = write_run(
        folder, robot, snapshot=SNAPSHOT, duration=0.4, obstacles=[RAM], commands=[reach]
    )
    return run, folder / "report.html"


@pytest.fixture(scope="module")
def page(failed):
    return Page(failed[1])


def test_verdict_and_its_reason_come_first_and_then_each_section(page):
    sections = ["Animation", "Clearance", "Tracking", "Gait", "Torques", "Timing"]
    places = [page.texts.index(text) for text in ["Failed:", "MISSED", *sections]]
    assert places == sorted(places)
    assert f"first base on {NAME}" in page.texts[places[0] + 1]
    assert page.tags.count("svg") == 6


def test_clearance_is_drawn_against_the_margins_of_the_settings(page, config):
    least = min(cover.margin for cover in config.collision.spheres.values())
    assert {f"margin, {least:g}", f"margin, {config.mpc.self_margin:g}"} <= set(page.texts)


def test_names_stay_text_in_the_page_and_the_plots(page):
    assert ("id", "x") not in page.attributes
    assert page.texts.count(NAME) == 4  # title, heading, contact and top view
    assert not any("mathdefault" in text for text in page.texts)


def test_page_has_nothing_to_fetch(page):
    links = [value for key, value in page.attributes if key.endswith(("href", "src"))]
    assert any(link.startswith("data:image") for link in links)
    assert all(link.startswith(("#", "data:")) for link in links)


@pytest.mark.slow
def test_report_opens_offline_with_no_error_and_its_animation_follows_the_run(failed):
    run, path = failed
    with browse(path.as_uri(), size=(900, 700)) as browser:
        browser.get_by_text("0.40 s, clearance").wait_for()  # it plays by itself
        assert browser.locator("#x").count() == 0
        assert browser.locator(".verdict").bounding_box()["y"] < 200
        edges, cursors = [], []
        for frame in (0, len(run.playback.frames.time) - 1):
            browser.get_by_label("Time").fill(str(frame))
            edges.append(max(browser.evaluate(COLOURED_PIXELS, [205, 170, 115])))  # of the box
            cursors.append(browser.locator(".cursor").last.bounding_box()["x"])
        pixels_a_metre = browser.evaluate("camera.scale * camera.right[0]")
    assert (edges[1] - edges[0]) / pixels_a_metre == pytest.approx(-0.3 * 0.4, abs=0.02)
    assert cursors[1] - cursors[0] > 600


@pytest.mark.filterwarnings("error")
def test_run_with_no_hand_goal_obstacle_map_or_timing_has_a_report(config, tmp_path):
    robot = RobotModel(config.changed({"hand": None}, "test"))
    write_run(tmp_path, robot, timings={}, duration=0.001)
    texts = Page(tmp_path / "report.html").texts
    assert {"Passed:", "No loop was timed.", "No command set a goal."} <= set(texts)


@pytest.mark.slow
def test_hour_among_500_wandering_obstacles_with_long_names_is_under_5_mb(robot, tmp_path):
    random = np.random.default_rng(0)
    people = [
        {
            "name": f"{index} " + "<&>" * 1000,
            "cylinder": {"radius": 0.2, "height": 1.8},
            "position": [3 + index % 25, index // 25, 0.9],
        }
        for index in range(500)
    ]
    reach = {"at": 0, "reach": [1, 0, 1]}
    run, _ = write_run(tmp_path, robot, duration=0.01, obstacles=people, commands=[reach])

    def noise(array, count):
        return array[-1] + random.uniform(-1, 1, (count, *array.shape[1:]))

    times = np.linspace(0, 3600, 360_001)
    series = ("configuration", "end_effector", "clearance", "self_clearance", "joint_efforts")
    trace = replace(
        run.trace,
        time=times,
        foot_forces=random.uniform(-100, 100, (len(times), 4)),
        **{key: noise(getattr(run.trace, key), len(times)) for key in series},
    )
    trace.configuration[:, 3:7] = run.trace.configuration[0, 3:7]
    count = MOST_FRAME_BYTES // sum(part.nbytes for part in run.playback.frame(0))
    frames = Frame(*(np.repeat(column[:1], count, axis=0) for column in run.playback.frames))
    frames.time[:] = np.linspace(0, 3600, count)
    frames.poses[..., :2] += random.normal(0, 0.1, (count, frames.poses.shape[1], 2)).cumsum(axis=0)
    goals = [
        replace(run.verdict.goals[0], times=span, errors=random.uniform(0, 1, len(span)))
        for span in np.array_split(times, 3600)
    ]
    long = replace(
        run,
        trace=trace,
        verdict=replace(run.verdict, goals=tuple(goals)),
        timings=dict.fromkeys(run.timings, np.column_stack((times, 2 + trace.clearance))),
        occupied=random.uniform(0, 10, (5000, 3)),
        outcomes=[Outcome(time, "throw", "refused", "why " * 50) for time in range(3600)],
        interventions=[Intervention(time, people[0]["name"]) for time in range(3600)],
        playback=replace(run.playback, frames=frames),
    )
    write_report(tmp_path / "long.html", long)
    assert (tmp_path / "long.html").stat().st_size < 5_000_000


def test_gait_diagram_shows_the_share_of_the_time_that_each_foot_is_down(failed):
    assert in_stance(failed[0])[10:].all()  # it stands
    times = np.linspace(0, 1, 101)
    is_down = np.column_stack((times < 0.255, times > 0.505))
    shares = stance_shares(times, is_down, np.array([0.0, 0.5, 1.0]))
    assert shares == pytest.approx(np.array([[0.5, 0.0], [0.0, 1.0]]))


def test_joint_at_its_limit_is_found_with_its_peak_and_rms(failed):
    run, limit = failed[0], failed[0].robot.effort_limits[2]
    efforts = np.zeros((101, run.robot.joint_count))
    efforts[1:26, 2] = -limit
    trace = replace(run.trace, time=np.linspace(0, 1, 101), joint_efforts=efforts)
    [load] = [load for load in joint_loads(replace(run, trace=trace)) if load.time_at_limit]
    assert load.name == run.robot.joint_names[2]
    assert load[1:] == pytest.approx((limit, limit, limit / 2, 0.25))


@pytest.mark.parametrize(
    ("kind", "half_size", "tilt", "area"),
    [
        (Kind.BOX, (0.1, 0.2, 0.3), 0.0, 0.2 * 0.4),
        (Kind.BOX, (0.1, 0.2, 0.3), np.pi / 2, 0.6 * 0.4),
        (Kind.SPHERE, (0.2, 0.2, 0.2), 1.0, np.pi * 0.04),
        (Kind.CYLINDER, (0.2, 0.2, 0.5), 0.0, np.pi * 0.04),
        (Kind.CYLINDER, (0.2, 0.2, 0.5), 1.0, np.pi * 0.04 * np.cos(1) + 0.4 * np.sin(1)),
    ],
)
def test_outline_covers_the_shapes_shadow(kind, half_size, tilt, area):
    placement = pin.SE3(pin.rpy.rpyToMatrix(0.0, tilt, 0.7), np.array([1.0, 2.0, 3.0])).homogeneous
    corners = outline(Shape("", "", kind, np.array(half_size), placement))
    assert ConvexHull(corners).volume == pytest.approx(area, rel=0.01)
    assert (corners.min(axis=0) + corners.max(axis=0)) / 2 == pytest.approx([1, 2])


def test_thinning_a_long_series_keeps_its_spikes():
    values = np.random.default_rng(0).uniform(1, 2, 120_000)
    values[[777, 90_001]] = 9.0, -9.0
    times, kept = thin_out(np.arange(len(values)), values)
    assert len(kept) < 2100
    assert (times[kept.argmax()], times[kept.argmin()]) == (777, 90_001)
