import tracemalloc

import numpy as np
import pinocchio as pin
import pytest

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.frames import FrameError, Frames, PendingError, UnconnectedError

UPRIGHT = (0.0, 0.0, 0.0, 1.0)


def yawed(angle):
    return 0.0, 0.0, np.sin(angle / 2), np.cos(angle / 2)


def test_a_lookup_across_branches_agrees_with_pinocchio():
    frames, rng, poses = Frames(span=1.0), np.random.default_rng(0), {}
    for parent, child in [("odom", "base"), ("base", "mast"), ("mast", "lidar"), ("base", "eye")]:
        poses[child] = pin.exp6(rng.normal(size=6))
        pose = pin.SE3ToXYZQUAT(poses[child])
        frames.add_static(f"/{parent}", child, pose[:3], pose[3:])
    expected = poses["eye"].inverse() * poses["mast"] * poses["lidar"]
    np.testing.assert_allclose(frames.lookup("eye", "/lidar", 7.0), expected, atol=1e-12)
    assert frames.ancestry("lidar") == ["lidar", "mast", "base", "odom"]
    assert frames.is_static("eye", "lidar")


def test_samples_in_any_order_are_interpolated_the_short_way_round():
    frames = Frames(span=5.0)
    frames.add("odom", "base", 2.0, (4.0, 0.0, 0.0), yawed(-3.0))
    frames.add("odom", "base", 1.0, (0.0, 0.0, 0.0), yawed(3.0))
    yaw = 3.0 + 0.25 * (2 * np.pi - 6.0)
    expected = pin.XYZQUATToSE3([1.0, 0.0, 0.0, *yawed(yaw)])
    np.testing.assert_allclose(frames.lookup("odom", "base", 1.25), expected, atol=1e-12)
    assert frames.lookup("odom", "base")[0, 3] == 4.0
    assert not frames.is_static("odom", "base")


@pytest.mark.parametrize(
    ("source", "time", "error", "words"),
    [
        ("base", 3.5, PendingError, "ends at 3.000"),
        ("base", 0.5, FrameError, "begins at 1.000"),
        ("base", 2.0, FrameError, "gap of 2.000"),
        ("bass", 1.0, UnconnectedError, 'Did you mean "base"'),
        ("lidar", 1.0, UnconnectedError, 'under "mast"'),
    ],
)
def test_a_failed_lookup_names_its_cause(source, time, error, words):
    frames = Frames(span=5.0, max_gap=1.0)
    frames.add_static("mast", "lidar", (0, 0, 1), UPRIGHT)
    for stamp in (1.0, 3.0):
        frames.add("odom", "base", stamp, (0, 0, 0), UPRIGHT)
    with pytest.raises(error, match=words):
        frames.lookup("odom", source, time)


@pytest.mark.parametrize(
    "transform",
    [
        ("base", "odom", (0, 0, 0), UPRIGHT),
        ("odom", "base", (np.nan, 0, 0), UPRIGHT),
        ("odom", "base", (0, 0, 0), (0, 0, 0, 0)),
        ("", "base", (0, 0, 0), UPRIGHT),
    ],
)
def test_a_bad_transform_is_refused_and_changes_nothing(transform):
    frames = Frames(span=1.0)
    frames.add_static("odom", "base", (1, 0, 0), UPRIGHT)
    with pytest.raises(InputError):
        frames.add_static(*transform)
    assert frames.lookup("odom", "base")[0, 3] == 1.0


def test_history_is_bounded_and_restarts_with_the_clock():
    frames = Frames(span=1.0)
    tracemalloc.start()
    for step in range(5000):
        frames.add("odom", "base", step / 100, (float(step), 0, 0), UPRIGHT)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 50_000
    assert frames.lookup("odom", "base", 48.995)[0, 3] == pytest.approx(4899.5)
    frames.add("odom", "base", 0.0, (-1, 0, 0), UPRIGHT)
    assert frames.lookup("odom", "base")[0, 3] == -1.0
