import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from cfmpc_ros.core.commands import PlaceBase, Reach, SetGait, Walk
from cfmpc_ros.sim.judge.goals import judge_goals
from cfmpc_ros.sim.judge.trace import Trace

TIME = np.arange(1001) / 100


def trace(x=0.0, y=0.0, height=0.5, roll=0.0, pitch=0.0, yaw=0.0):
    """The hand is at the base."""
    _, *pose = np.broadcast_arrays(TIME, x, y, height, yaw, pitch, roll)
    position = np.column_stack(pose[:3])
    orientation = Rotation.from_euler("ZYX", np.column_stack(pose[3:])).as_quat()
    return Trace(TIME, np.hstack((position, orientation)), position, TIME, TIME, TIME, TIME)


def results(timeline, course):
    return [goal.met for goal in judge_goals(timeline, course)]


def test_reach_is_judged_when_it_is_replaced_and_a_gait_does_not_replace_it():
    timeline = [(1.0, Reach((4, 0, 0.5))), (2.0, SetGait("trot")), (4.0, Reach((4, 0, 0.5)))]
    first, second = judge_goals(timeline, trace(x=TIME))
    assert (first.time, first.until, first.error) == (1.0, 4.0, 0.0)
    assert (second.until, second.error, second.met) == (10.0, 6.0, False)


def test_velocity_is_measured_in_the_heading_frame_through_full_turns():
    yaw = 0.8 * TIME
    place = (0.5 + 0.2j) * np.exp(1j * yaw) / 0.8j
    goals = judge_goals([(0.0, Walk(0.5, 0.2, 0.8))], trace(place.real, place.imag, yaw=yaw))
    assert [goal.error for goal in goals] == pytest.approx([0, 0], abs=1e-4)


@pytest.mark.parametrize(
    ("ratio", "met"), [(0.84, False), (0.86, True), (1.14, True), (1.16, False)]
)
def test_even_a_slow_velocity_must_be_within_15_percent(ratio, met):
    assert results([(0.0, Walk(0.1, 0, 0))], trace(x=0.1 * ratio * TIME)) == [met, True]
    assert results([(0.0, Walk(0, 0, -0.1))], trace(yaw=-0.1 * ratio * TIME)) == [True, met]


@pytest.mark.parametrize(("drift", "met"), [(0.04, True), (0.06, False)])
def test_parts_commanded_zero_may_drift_a_little(drift, met):
    assert results([(0.0, Walk(0, 0, 0))], trace(y=drift * TIME, yaw=drift * TIME)) == [met, met]


@pytest.mark.parametrize(("start", "window"), [(0.0, 2.0), (9.0, 0.5)])
def test_velocity_is_the_mean_of_the_last_half_and_at_most_two_seconds(start, window):
    speed, _ = judge_goals([(start, Walk(0, 0, 0))], trace(x=TIME**2 / 2))
    assert speed.error == pytest.approx(10.0 - window / 2)


def test_base_coordinates_hold_until_each_is_replaced_or_released():
    timeline = [
        (1.0, PlaceBase(x=1.0, height=0.4, roll=0.2)),
        (3.0, PlaceBase(roll=-0.2)),
        (5.0, Reach((0, 0, 0))),
    ]
    goals = judge_goals(timeline, trace())
    assert [(goal.text, goal.until) for goal in goals[:4]] == [
        ("base x 1", 5.0),
        ("base height 0.4", 10.0),
        ("base roll 0.2", 3.0),
        ("base roll -0.2", 10.0),
    ]


def test_base_errors_are_of_euler_angles_with_yaw_wrapped():
    place = PlaceBase(x=1.04, y=2.06, height=0.5, roll=0.34, pitch=-0.26, yaw=-3.14)
    goals = judge_goals([(0.0, place)], trace(1, 2, 0.5, roll=0.3, pitch=-0.2, yaw=3.14))
    expected = [0.04, 0.06, 0, 0.04, 0.06, 2 * np.pi - 6.28]
    assert [goal.error for goal in goals] == pytest.approx(expected)
    assert [goal.met for goal in goals] == [True, False, True, True, False, True]
