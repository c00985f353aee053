from itertools import permutations

import numpy as np
import pytest
from rclpy.serialization import serialize_message

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.hardware.joint_assembler import JointAssembler
from cfmpc_ros.nodes.conversions.messages import joint_state
from cfmpc_ros.nodes.conversions.ros_factory import FACTORY

NAMES = ("a", "b", "c", "d")
SPEEDS = np.array([1.0, -2.0, 3.0, 0.5])


def joints(time, names=NAMES, velocities=SPEEDS, stamp=None):
    def pick(values):
        return np.array([values[NAMES.index(n)] if n in NAMES else np.nan for n in names])

    speeds = None if velocities is None else pick(velocities)
    stamp = time if stamp is None else stamp
    return joint_state(FACTORY, stamp, names, pick(0.1 + time * SPEEDS), speeds)


def feed(assembler, *messages):
    """The readings that come out, when one is asked for after each message."""
    readings = []
    for message in messages:
        assembler.add(serialize_message(message))
        readings.append(assembler.take())
    return [reading for reading in readings if reading]


def assert_readings(readings, times):
    assert [reading.time for reading in readings] == pytest.approx(times)
    for reading, time in zip(readings, times, strict=True):
        np.testing.assert_allclose(reading.positions, 0.1 + time * SPEEDS)
        np.testing.assert_allclose(reading.velocities, SPEEDS)


def test_shuffled_split_and_extra_joints_give_the_same_reading_in_any_order():
    assembler, times = JointAssembler(NAMES), np.arange(6) / 8
    for time, order in zip(times, permutations(range(3)), strict=True):
        parts = [joints(time, names) for names in (("d", "finger", "a"), "cb", ("wheel",))]
        assert_readings(feed(assembler, *(parts[i] for i in order)), [time])


@pytest.mark.parametrize(
    ("names", "velocities"),
    [(NAMES, None), (NAMES, np.array([1.0, np.nan, 3.0, np.nan])), (("a", *NAMES), None)],
)
def test_missing_velocities_come_from_the_positions(names, velocities):
    messages = [joints(time, names, velocities) for time in (0.0, 0.25)]
    assert_readings(feed(JointAssembler(NAMES), *messages)[1:], [0.25])


def test_slower_source_delays_no_reading():
    assembler, times = JointAssembler(NAMES), list(np.arange(16) / 8)
    feed(assembler, joints(0.0, "d"), joints(0.0, "abc"), joints(0.1, "abc"))
    for tick, time in enumerate(times[1:], start=1):
        assert [reading.time for reading in feed(assembler, joints(time, "abc"))] == [time]
        if tick % 4 == 0:
            assert not feed(assembler, joints(time, "d"))


@pytest.mark.parametrize("lag", [0.01, 0.5, 0.99])
def test_two_sources_with_their_own_stamps_give_one_reading_a_period(lag):
    """As two controller managers do. The controller counts its ticks as periods of `wbc.rate`."""
    parts = [("abc", 1.0), ("d", 1.0 + lag)]
    messages = [joints(tick + start, names) for tick in range(20) for names, start in parts]
    readings = feed(JointAssembler(NAMES), *messages)
    assert [reading.time for reading in readings] == list(range(2, 21))


def test_only_the_newest_of_a_backlog_is_taken_and_a_repeated_stamp_is_not():
    assembler = JointAssembler(NAMES)
    for time in (0.0, 0.5, 1.0):
        assembler.add(serialize_message(joints(time)))
    assert_readings([assembler.take()], [1.0])
    assert not feed(assembler, joints(1.0))


def test_clock_that_goes_back_leaves_nothing_of_the_old_reading():
    parts = [joints(time, names) for time in (9.0, 1.0) for names in ("abc", "d")]
    assert_readings(feed(JointAssembler(NAMES), *parts), [9.0, 1.0])


@pytest.mark.parametrize("stamp", [0.0, 1.7e9])
def test_messages_whose_stamp_stands_still_each_give_a_reading(stamp):
    readings = feed(JointAssembler(NAMES), *(joints(time, stamp=stamp) for time in range(10)))
    assert [reading.time for reading in readings[-5:]] == [0.0] * 5
    assert [reading.positions[0] for reading in readings[-5:]] == pytest.approx(np.arange(5.1, 10))


def test_malformed_message_is_refused_and_leaves_no_trace():
    assembler = JointAssembler(NAMES)
    with pytest.raises(InputError, match="one `position` for each"):
        feed(assembler, joint_state(FACTORY, 5.0, NAMES, np.zeros(3)))
    assert_readings(feed(assembler, joints(0.0)), [0.0])


def test_joint_that_never_comes_or_has_stopped_coming_ends_the_readings_and_is_named():
    assembler = JointAssembler(NAMES, max_age=0.2)
    assert not feed(assembler, joints(0.0, "abc"))
    assert assembler.missing == ["d"]
    assert feed(assembler, joints(0.0, "d"))
    assert feed(assembler, joints(0.05, "abc"), joints(0.1, "abc"))
    assert not feed(assembler, joints(0.3, "abc"))
    assert assembler.missing == ["d"]
