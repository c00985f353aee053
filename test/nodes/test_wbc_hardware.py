"""The logic of the controller's node on fake hardware, with no ROS and on the test's clock."""

import time
from collections import deque
from dataclasses import replace
from unittest.mock import MagicMock

import numpy as np
import pytest

from cfmpc_ros.core.modes import Mode, Request
from cfmpc_ros.core.readings import Readings
from cfmpc_ros.nodes.runtime import topics
from cfmpc_ros.nodes.wbc import WbcNode, WbcOptions


class FakeRobot:
    """It stands still, and reports that at each stamp in `stamps`. To wait is to turn the clock."""

    def __init__(self, robot):
        self.now, self.stamps, self.commands, self.is_controlled = 1000.0, deque(), [], False
        self._state, self._period = robot.standing_state(), 1.0 / robot.config.wbc.rate
        self._readings = Readings()

    def connect(self, on_bad_odometry):
        self.on_bad_odometry = on_bad_odometry

    def take_control(self):
        self.is_controlled = True

    def wait(self, timeout):
        assert timeout <= 0.05  # or the node's services would go unanswered
        self.now += self._period if self.stamps else max(timeout, 0.0) + 1e-6
        if self.stamps:
            self._readings = Readings.of(replace(self._state, time=self.stamps.popleft()))

    def read_joints(self):
        joints, self._readings.joints = self._readings.joints, None
        return joints

    def read_other_sensors(self):
        readings, self._readings = self._readings, Readings()
        return readings

    def write(self, command):
        assert self.is_controlled
        self.commands.append(command)


class Rig:
    def __init__(self, robot, monkeypatch, **options):
        self.hardware, self.services = FakeRobot(robot), {}
        self.stamps = iter(50.0 + np.arange(10_000) / robot.config.wbc.rate)
        monkeypatch.setattr(time, "monotonic", lambda: self.hardware.now)
        node = MagicMock(is_on_simulated_time=False, work=lambda step: step())
        node.serve = self.services.__setitem__
        self.wbc = WbcNode(node, robot, self.hardware, WbcOptions(**options))

    @property
    def mode(self):
        return self.wbc._supervisor.mode

    def request(self, request):
        return self.services[topics.service(request)]()

    def drive(self, ticks):
        """Returns the stamps that the robot has sent."""
        stamps = [float(next(self.stamps)) for _ in range(ticks)]
        self.hardware.stamps.extend(stamps)
        self.spin(ticks)
        return stamps

    def spin(self, count):
        for _ in range(count):
            self.wbc.spin_once()


@pytest.fixture
def rig(robot, monkeypatch):
    return Rig(robot, monkeypatch)


def test_each_reading_is_answered_with_its_stamp_and_with_no_torque_until_the_enable(rig):
    rig.spin(3)
    assert not rig.hardware.commands
    stamps = rig.drive(20)
    assert [command.time for command in rig.hardware.commands] == stamps
    assert not any(command.effort.any() for command in rig.hardware.commands)
    rig.request(Request.ENABLE)
    rig.drive(5)
    assert rig.mode is Mode.ACTIVE and rig.hardware.commands[-1].effort.any()


def test_drives_get_damping_commands_when_the_readings_stop(rig, config):
    rig.drive(20)
    rig.request(Request.ENABLE)
    rig.drive(5)
    rig.hardware.commands.clear()
    count = round(2 * config.safety.joint_timeout * config.wbc.rate)
    rig.spin(count)
    times = [command.time for command in rig.hardware.commands]
    assert np.diff(times) == pytest.approx([1.0 / config.wbc.rate] * (count - 1), abs=1e-5)
    assert rig.mode is Mode.DAMPING and rig.hardware.commands[-1].position is None


@pytest.mark.parametrize(("readings", "mode"), [(5, Mode.ACTIVE), (0, Mode.DAMPING)])
def test_driver_gets_a_moment_to_send_after_the_whole_computer_has_paused(rig, readings, mode):
    rig.drive(20)
    rig.request(Request.ENABLE)
    rig.drive(5)
    rig.hardware.now += 0.1
    rig.spin(1)
    rig.drive(readings)
    rig.spin(1)
    assert rig.mode is mode


def test_late_readings_do_not_turn_time_back_and_are_answered_with_their_own_stamps(rig):
    rig.drive(20)
    rig.request(Request.ENABLE)
    rig.drive(5)
    rig.spin(2)  # the watchdog's ticks run ahead of the readings that are still to come
    stamps = rig.drive(8)
    assert [command.time for command in rig.hardware.commands[-8:]] == stamps
    assert rig.mode is Mode.ACTIVE


@pytest.mark.parametrize(("delay", "is_enabled"), [(1.0, True), (4.0, False)])
def test_enable_before_the_first_reading_counts_only_for_a_moment(rig, delay, is_enabled):
    assert "if joint states begin" in rig.request(Request.ENABLE)
    rig.hardware.now += delay
    rig.drive(20)
    assert (rig.mode is not Mode.PASSIVE) == is_enabled


def test_node_that_only_estimates_never_takes_control(robot, monkeypatch):
    rig = Rig(robot, monkeypatch, estimate_only=True)
    stamps = rig.drive(20)
    assert rig.wbc._supervisor.state.time == stamps[-1]
    assert not (rig.hardware.is_controlled or rig.services)
