"""What goes by the wall clock, on one that the test turns."""

import time

import pytest
from processes import PATIENCE
from rclpy.serialization import serialize_message
from std_srvs.srv import Trigger

from cfmpc_ros.nodes.conversions.messages import clock_message
from cfmpc_ros.nodes.conversions.ros_factory import FACTORY
from cfmpc_ros.nodes.runtime import topics
from cfmpc_ros.nodes.runtime.node_base import NodeBase
from cfmpc_ros.nodes.runtime.watchdog import Watchdog


@pytest.fixture
def wall(monkeypatch):
    now = [1000.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    return now


def clock(seconds):
    return serialize_message(clock_message(FACTORY, seconds))


def test_watchdog_wakes_the_controller_once_a_period_when_joint_states_are_overdue(wall, config):
    watchdog = Watchdog(0.0075, 1 / config.wbc.rate)
    watchdog.feed(7.0)
    assert watchdog.take_tick() is None
    ticks = []
    for _ in range(3):
        wall[0] += watchdog.time_left + 1e-4
        ticks.append(watchdog.take_tick())
        assert watchdog.take_tick() is None
    assert 7.0075 < ticks[0] < 7.008
    assert ticks[2] - ticks[1] == pytest.approx(1 / config.wbc.rate, abs=2e-4)


def test_watchdog_on_simulated_time_lets_a_bag_pause_and_run_ahead_of_its_stamps(wall):
    watchdog = Watchdog(0.015, 0.0025)
    for tick in range(5):
        watchdog.feed(7.0 + 0.01 * tick)
        watchdog.receive_clock(clock(9.0 + 0.025 * tick))
        wall[0] += 60.0
        assert watchdog.take_tick() is None
    watchdog.receive_clock(clock(9.125))
    assert watchdog.take_tick() == pytest.approx(7.04 + 0.025)


def test_silent_input_is_named_within_a_second(probe, wall):
    node, heard = NodeBase(probe.node), []
    node.subscribe(topics.JOINT_STATES, heard.append, is_needed=True)
    wall[0] += 0.01
    while not heard:
        probe.send(topics.JOINT_STATES, FACTORY.make(topics.JOINT_STATES.type_name))
        node.spin_once()
    said = []
    node._diagnostics_publisher.publish = lambda message: said.append(message.status[0].message)
    for _ in range(9):
        wall[0] += 0.1
        node.spin_once(timeout=0.0)
    assert said[-1] == "waiting for joint_states"


def test_services_are_answered_at_once_by_a_node_that_sleeps_outside_its_executor(probe, wall):
    """The clock stands still, so the slow poll of the parameter services never comes round."""
    node, stops = NodeBase(probe.node), []
    node.serve("stop", lambda: stops.append("stop") or "")
    wall[0] += 0.01
    node.work(None)
    client = probe.node.create_client(Trigger, "stop")
    for _ in range(round(PATIENCE / 0.02)):
        if stops:
            break
        client.call_async(Trigger.Request())
        time.sleep(0.02)
        node.work(None)
    assert stops
