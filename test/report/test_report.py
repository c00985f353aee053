from html.parser import HTMLParser

import numpy as np
import pinocchio as pin
import pytest
from scipy.spatial import ConvexHull
from sim.holding import run, simulate

from cfmpc_ros.report.histories import thin_out
from cfmpc_ros.report.page import write_report
from cfmpc_ros.report.run import Run
from cfmpc_ros.report.top_view import outline
from cfmpc_ros.robot.shapes import Kind, Shape

NAME = r"<b id=x>箱 & $\frac$</b>"


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.attributes, self.texts = [], [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, text):
        self.texts.append(text.strip())


def report(path, robot, samples, occupied, **keys):
    simulation = simulate(robot, **keys)
    run(simulation)
    timings = dict.fromkeys(("mpc", "wbc", "esdf"), samples)
    verdict, trace = simulation.verdict(), simulation.trace()
    write_report(
        path, Run(NAME, simulation.scenario, robot, 0, verdict, trace, timings, occupied, [])
    )
    return Page(path.read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def failed(robot, tmp_path_factory):
    ram = {"name": NAME, "box": [0.2, 1, 1], "position": [0.7, 0, 0.5], "velocity": [-0.3, 0, 0]}
    return report(
        tmp_path_factory.mktemp("report") / "report.html",
        robot,
        samples=np.array([[0.0, 1.0], [0.2, 30.0]]),
        occupied=np.array([[0.65, 0.05, 0.55]]),
        duration=0.4,
        obstacles=[ram],
        commands=[{"at": 0.1, "reach": [2, 0, 1]}],
    )


def test_verdict_and_its_reason_come_before_the_goals_and_figures(failed):
    order = ["Failed:", "Goals", "MISSED", "Top view", "Clearance", "Tracking error", "Solve times"]
    places = [failed.texts.index(text) for text in order]
    assert places == sorted(places)
    assert f"first base on {NAME}" in failed.texts[places[0] + 1]
    assert failed.tags.count("svg") == 4


def test_names_stay_text_in_the_page_and_the_plots(failed):
    assert ("id", "x") not in failed.attributes
    assert failed.texts.count(NAME) == 4  # title, heading, contact and top view
    assert not any("mathdefault" in text for text in failed.texts)


def test_page_fetches_nothing(failed):
    links = [value for key, value in failed.attributes if key.endswith(("href", "src"))]
    assert any(link.startswith("data:image") for link in links)
    assert all(link.startswith(("#", "data:")) for link in links)
    assert "script" not in failed.tags


@pytest.mark.filterwarnings("error")
def test_run_with_no_goal_obstacle_map_or_timing_has_a_report(robot, tmp_path):
    page = report(tmp_path / "r.html", robot, np.empty((0, 2)), np.empty((0, 3)), duration=0.01)
    assert "Passed:" in page.texts
    assert "Solve times" not in page.texts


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
