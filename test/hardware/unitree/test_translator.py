"""The readings' stamps, the joints' names, the feet's loads and the clouds' headers."""

import math
import socket
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from hardware.unitree.mock_robot import JOINTS, MockRobot

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.signals import JointCommand, Scan
from cfmpc_ros.hardware.unitree.clouds import CloudRelabeller
from cfmpc_ros.hardware.unitree.feet import FootSensors
from cfmpc_ros.hardware.unitree.network import find_cable
from cfmpc_ros.hardware.unitree.protocol import read_low_state
from cfmpc_ros.hardware.unitree.translator import Translator
from cfmpc_ros.nodes.conversions.messages import cloud_message, time_of
from cfmpc_ros.nodes.conversions.ros_factory import RAW_FACTORY, from_bytes, to_bytes
from cfmpc_ros.robot.model import RobotModel

AT_REST = read_low_state(MockRobot().state(0))
LEGS = [f"{leg}_{part}" for leg in ("RF", "LF", "RH", "LH") for part in ("HAA", "HFE", "KFE")]


def translator_of(robot, **changes):
    return Translator(RobotModel(robot.config.changed({"unitree.joints": LEGS} | changes, "test")))


@pytest.fixture
def translator(robot):
    return translator_of(robot)


def stamps(translator, states, arrivals):
    readings = map(translator.readings, states, arrivals)
    return np.array([each.joints.time for each in readings if each.joints])


def ticking(ticks):
    return [AT_REST._replace(tick=int(tick)) for tick in ticks]


def test_stamps_keep_the_ticks_intervals_through_jitter_gaps_and_repeats(translator):
    ticks = np.repeat(np.delete(5000 + 2 * np.arange(2000), slice(900, 1200)), 2)
    delays = np.random.default_rng(0).exponential(0.002, len(ticks))
    sent = 1000.0 + 1.0001e-3 * ticks
    found = stamps(translator, ticking(ticks), np.maximum.accumulate(sent + delays))[-1500:]
    assert np.diff(found) == pytest.approx(1e-3 * np.diff(ticks[::2])[-1499:], abs=3e-4)
    assert found == pytest.approx(sent[::2][-1500:], abs=1e-3)


@pytest.mark.parametrize("ticks", [[0] * 50, [77] * 50, np.arange(-40, 60, 2) % 2**32])
def test_tick_that_is_zero_stuck_or_wraps_still_gives_this_computers_time(translator, ticks):
    arrivals = 1000.0 + 0.002 * np.arange(50)
    found = stamps(translator, ticking(ticks), arrivals)
    assert found[-25:] == pytest.approx(arrivals[-25:], abs=1e-6)


def test_simulator_with_no_tick_that_runs_slow_is_stamped_with_its_own_time(translator):
    times = 0.005 * np.floor(0.7 * np.arange(300))  # so it also repeats its states
    phases = 12.0 * times[:, None] + np.arange(12)
    motion = zip(0.3 * np.sin(phases), 3.6 * np.cos(phases), strict=True)
    states = [AT_REST._replace(positions=tuple(q), velocities=tuple(dq)) for q, dq in motion]
    found = stamps(translator, states, 1000.0 + 0.005 * np.arange(300))
    assert found - 1000.0 == pytest.approx(np.unique(times), abs=1e-3)


@pytest.mark.parametrize(("rate", "interval"), [(400.0, 0.002), (500.0, 0.002), (250.0, 0.004)])
def test_states_are_thinned_evenly_for_a_slow_controller(robot, rate, interval):
    ticks = 2 * np.arange(1, 50)
    found = stamps(translator_of(robot, **{"wbc.rate": rate}), ticking(ticks), 1e3 + ticks / 1e3)
    assert np.diff(found) == pytest.approx(interval, abs=1e-5)


def test_empty_terms_drop_their_gains_and_efforts_are_clipped(translator, robot):
    ones, knee = np.ones(12), robot.joint_names.index("RF_KFE")
    kp, kd, limit = robot.kp[knee], robot.kd[knee], robot.effort_limits[knee]
    for terms, law in [
        ((ones, 2 * ones, 1e3 * ones), (1.0, 2.0, limit, kp, kd)),
        ((None, 0 * ones, ones), (0.0, 0.0, 1.0, 0.0, kd)),
        ((None, None, 0 * ones), (0.0,) * 5),
    ]:
        assert translator.motor_commands(JointCommand(50.0, *terms), 50.01)[2] == law


@pytest.mark.parametrize(
    ("stamp", "value", "words"), [(3.0, 0.0, "stamp"), (50.0, math.nan, "NaN"), (50.0, 1e39, "NaN")]
)
def test_command_from_a_bag_or_with_no_number_is_refused(translator, stamp, value, words):
    with pytest.raises(InputError, match=words):
        translator.motor_commands(JointCommand(stamp, np.full(12, value), None, np.zeros(12)), 50.0)
    with pytest.raises(InputError, match="joint_gains"):
        translator.set_gains(np.ones(12), -np.ones(12))


def test_arm_is_left_to_another_driver_and_other_legs_are_refused(robot, translator):
    assert translator.other_joints == [robot.joint_names[joint] for joint in robot.arm_joints]
    with pytest.raises(InputError, match=r'unitree\.joints.*"FR_hip_joint".*a Go2 or a B2'):
        Translator(robot)
    with pytest.raises(InputError, match="protocol's order"):
        translator_of(robot, **{"unitree.joints": LEGS[3:6] + LEGS[:3] + LEGS[6:]})
    with pytest.raises(InputError, match="a different joint"):
        robot.config.changed({"unitree.joints": JOINTS[:11]}, "test")


def test_feet_give_newtons_once_each_has_been_in_the_air_and_zeros_give_nothing():
    feet, dead, offsets = (
        FootSensors(160.0, 0.3),
        FootSensors(160.0, 0.3),
        np.array([15, 18, 16, 40]),
    )

    def step(loads):
        assert dead.loads([0] * 4, 0.14 * loads, 0.002) is None
        return feet.loads(offsets + 0.6 * loads, 0.14 * loads, 0.002)

    assert not any(step(np.full(4, 40.0)) for _ in range(500))
    for count in range(1000):
        found = step(loads := np.roll([80.0, 0.0, 0.0, 80.0], count // 125 % 2 * 2))
    assert found == pytest.approx(loads, abs=1.0)


@pytest.mark.parametrize("link", ["radar", "lidar_link1"])
def test_cloud_gets_the_lidars_link_and_the_start_of_its_sweep_on_this_clock(link):
    relabeller, points = CloudRelabeller(link), np.ones((5, 3), np.float32)
    for count in (0, 1, 2, 3, 5, 6):
        sent = cloud_message(RAW_FACTORY, Scan(20.0 + count / 15, "utlidar_lidar", points))
        data = relabeller.relabel(to_bytes(sent), 900.0 + (count + 1) / 15)
        cloud = from_bytes(data, sent.__msgtype__)
        assert cloud.header.frame_id == link and cloud.data.tobytes() == sent.data.tobytes()
        assert not count or time_of(cloud) == pytest.approx(900.0 + count / 15, abs=0.005)


@pytest.mark.parametrize(
    ("cables", "setting", "result"),
    [
        (["eth1"], None, "eth1"),
        (["eth1"], "lo", "lo"),
        ([], None, "Plug the robot's cable in"),
        (["eth1", "eth2"], None, "eth1 and eth2 are on"),
        (["eth1"], "eht1", 'Did you mean "eth1"'),
    ],
)
def test_cable_is_the_interface_on_the_robots_network(config, monkeypatch, cables, setting, result):
    addresses = {"lo": "127.0.0.1", "wlan0": "192.0.2.7"} | dict.fromkeys(cables, "192.168.123.99")
    found = {n: [SimpleNamespace(family=socket.AF_INET, address=a)] for n, a in addresses.items()}
    monkeypatch.setattr(psutil, "net_if_addrs", lambda: found)
    config = config.changed({"unitree.interface": setting}, "test")
    if result in addresses:
        assert find_cable(config) == (result, addresses[result])
    else:
        with pytest.raises(InputError, match=result):
            find_cable(config)
