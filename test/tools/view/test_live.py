"""One session of `cfmpc run --view` in a real browser, as a user would have it."""

import json
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest
from processes import PATIENCE, wait_for
from tools.view.browsing import browse, find_browser

from cfmpc_ros.tools.report.playback import load_playback
from cfmpc_ros.tools.report.stage import Role

pytestmark = pytest.mark.slow

TITLE = "<img src=x id=x>{1+1} **b**"
NAME = "<b id=x>箱</b>{x}"
TARGET, BOX = (0.6, 0.0, 1.0), (0.6, 1.8, 0.4)
SCENARIO = {
    "duration": 600,
    "sensors": ["lidar"],
    "obstacles": [{"name": NAME, "box": [0.4, 0.4, 0.8], "position": BOX}],
    "commands": [{"at": 0, "reach": TARGET}],
}
# Viser puts its scene on the window for tests such as this.
PIXEL_OF = """place => {
    const {camera, canvas, nodeRefFromName} = window.__viserMutable;
    const point = nodeRefFromName[""].localToWorld(camera.position.clone().set(...place));
    const {x, y} = point.project(camera), box = canvas.getBoundingClientRect();
    return [box.x + box.width * (1 + x) / 2, box.y + box.height * (1 - y) / 2];
}"""
HAS_HANDLES = '["/target", "/obstacle"].every(name => __viserMutable.nodeRefFromName[name])'
NEXT_PICTURE = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"
DRAWN = """name =>
    Array.from(window.__viserSceneTree.getState()[name].message.props.batched_positions)"""
FIGURE = """label => parseFloat([...document.querySelectorAll("td")]
    .find(cell => cell.textContent === label)?.nextSibling.textContent)"""


@contextmanager
def command(*arguments):
    """The process, and the address that it prints."""
    line = [sys.executable, "-m", "cfmpc_ros.tools.cli", *map(str, arguments), "--port", "0"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process, process.stdout.readline().removeprefix("view: ").strip()
        finally:
            process.kill()


def wait_until(page, label, condition):
    page.wait_for_function(f"label => ({FIGURE})(label) {condition}", arg=label, polling=100)


def drag(page, start, shift):
    """With the mouse, between two places in the world."""
    page.wait_for_function(HAS_HANDLES)
    page.evaluate(NEXT_PICTURE)  # the mouse hits a handle only once that has been drawn
    page.mouse.move(*page.evaluate(PIXEL_OF, list(start)))
    page.mouse.down()
    page.mouse.move(*page.evaluate(PIXEL_OF, np.add(start, shift).tolist()), steps=2)
    page.mouse.up()


def nearest_drawn(page, batch, place):
    centres = np.reshape(page.evaluate(DRAWN, batch), (-1, 3))
    return np.linalg.norm(centres - place, axis=1).min()


def click(page, control):
    """Viser's panel sends only the last of the changes made within 50 ms, by the page's timers."""
    control.dispatch_event("click")
    page.evaluate("new Promise(done => setTimeout(done, 100))")


def press(page, name):
    click(page, page.get_by_role("button", name=name))


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    """What was seen on the page, and the run's folder."""
    find_browser()
    folder, seen = tmp_path_factory.mktemp("live"), {}
    (file := folder / f"{TITLE}.yaml").write_text(json.dumps(SCENARIO))
    raised = np.add(TARGET, (0.0, 0.0, 0.25))
    with command("run", file, "--view", "--out", folder / "out") as (process, url):
        with browse(url) as page:
            wait_until(page, "Hand to target", "< 0.03")
            press(page, "Pause")
            page.get_by_text("Paused.").wait_for()
            paused_at = page.evaluate(FIGURE, "Time")
            page.add_style_tag(content=".mantine-Notification-root { display: none }")
            seen["panel"] = page.locator("body").inner_text()
            seen["markup"] = page.locator("#x").count()
            seen["share buttons"] = page.locator(".tabler-icon-share").count()
            seen["hand before"] = nearest_drawn(page, "/robot/sphere", raised)
            drag(page, np.add(TARGET, (0.0, 0.0, 0.38)), (0.0, 0.0, 0.25))  # by its upward arrow
            drag(page, np.add(BOX, (0.38, 0.0, 0.4)), (0.4, 0.0, 0.0))
            seen["time in pause"] = page.evaluate(FIGURE, "Time") - paused_at
            press(page, "Resume")
            wait_until(page, "Time", f"> {paused_at + 1.0}")
            wait_until(page, "Hand to target", "< 0.02")
            press(page, "Pause")
            page.get_by_text("Paused.").wait_for()
            seen["hand after"] = nearest_drawn(page, "/robot/sphere", raised)
            click(page, page.get_by_label("Blind"))
            click(page, page.get_by_label("Gait").first)
            click(page, page.get_by_role("option", name="trot"))
            press(page, "Finish")
            page.get_by_text("Steered: ").wait_for()
            page.get_by_role("slider").first.wait_for()
            seen["sliders at the end"] = page.get_by_role("slider").count()
        seen["printed"] = process.communicate(timeout=PATIENCE)[0]
    return seen | {"url": url, "out": folder / "out"}


def test_robot_on_the_page_follows_a_target_that_is_dragged(session):
    assert session["hand before"] > 0.2
    assert session["hand after"] < 0.04


def test_dragged_obstacle_glides_to_its_new_place(session):
    playback = load_playback(session["out"])
    [body] = playback.stage.bodies[playback.stage.having(Role.OBSTACLE)]
    way = playback.frames.poses[:, body, :3]
    assert way[-1] == pytest.approx(np.add(BOX, (0.4, 0.0, 0.0)), abs=0.04)
    assert np.abs(np.diff(way, axis=0)).max() < 0.03


def test_time_stands_still_in_a_pause(session):
    assert session["time in pause"] == 0.0


def test_page_is_on_loopback_with_no_share_button_and_names_as_text(session):
    assert session["url"].startswith("http://127.0.0.1:")
    assert (session["share buttons"], session["markup"]) == (0, 0)
    assert TITLE in session["panel"]


def test_steered_run_says_so_everywhere_and_lists_what_was_done(session):
    summary = json.loads((session["out"] / "summary.json").read_text())
    assert summary["steered"]
    assert "STEERED: the user changed this run" in session["printed"]
    deeds = " ".join(entry["text"] for entry in summary["interventions"])
    for deed in ("hand's target", NAME, "avoidance off", 'gait "trot"', "early"):
        assert deed in deeds
    report = (session["out"] / "report.html").read_text(encoding="utf-8")
    assert "Steered:" in report
    assert "Passed:" not in report
    assert session["sliders at the end"] == 1


def test_time_slider_of_a_recorded_run_moves_the_robot(session):
    frames = load_playback(session["out"]).frames
    with command("view", session["out"]) as (process, url):
        with browse(url) as page:
            wait_until(page, "Time", "> 0")
            for key, index in (("End", -1), ("Home", 0)):
                if index == 0:
                    page.get_by_role("button", name="Play").wait_for()
                page.get_by_role("slider").press(key)
                wait_until(page, "Time", f"=== {frames.time[index]:.2f}")
                hand = frames.hand[index]
                wait_for(lambda hand=hand: nearest_drawn(page, "/robot/sphere", hand) < 0.001)
            assert page.locator("#x").count() == 0
        process.terminate()
        assert process.wait(timeout=PATIENCE) == 0
