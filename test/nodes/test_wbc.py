"""The controller's node beside a driver: its services, and what it does when inputs fail."""

import math
from dataclasses import replace

import numpy as np
import pytest
from nodes.probing import open_probe
from scipy.spatial.transform import Rotation

from cfmpc_ros.core.modes import Mode
from cfmpc_ros.core.readings import ImuReading
from cfmpc_ros.nodes.conversions import messages
from cfmpc_ros.nodes.conversions.named_values import values_message
from cfmpc_ros.nodes.conversions.ros_factory import FACTORY
from cfmpc_ros.nodes.conversions.status_message import read_status
from cfmpc_ros.nodes.harness.processes import open_processes
from cfmpc_ros.nodes.runtime import topics
from cfmpc_ros.nodes.runtime.tf.support import why_no_tf

pytestmark = pytest.mark.slow
# It times out by the test's clock, so that the test's own pauses do not count as a fault.
PATIENT = {"use_sim_time": True, "safety.joint_timeout": 0.2}
NO_JOINTS = "there are no joint states"
TICK = 0.0025  # [s]


class Bench:
    """A driver of a robot that stands still."""

    def __init__(self, probe, robot):
        self.probe, self.robot, self.time = probe, robot, 50.0
        self.commands, self.statuses, self.sends_clock = [], [], True
        probe.listen(topics.JOINT_COMMANDS, self.commands.append)
        probe.listen(topics.STATUS, lambda message: self.statuses.append(read_status(message)))

    def clock(self, time):
        publisher = self.probe.publisher(topics.CLOCK._replace(name="clock"))
        publisher.publish(messages.clock_message(FACTORY, time))

    def drive(self, step=TICK):
        self.time += step
        self.probe.send_readings(
            self.robot, self.robot.standing_state(), self.time, best_effort=True
        )
        if self.sends_clock:
            self.clock(math.floor(self.time * 20) / 20)  # far slower than the loop

    def run_clock_on(self, meanwhile):
        """Until it damps, and returns the reason."""
        times = iter(self.time + 0.05 * np.arange(1, 100_000))
        return self.reach(Mode.DAMPING, lambda: (meanwhile(), self.clock(next(times))))

    def answer(self):
        """To a state that is yet to be sent."""
        first = self.time + TICK / 2
        self.commands.clear()
        self.probe.until(
            lambda: (
                self.commands and first < messages.time_of(self.commands[-1]) < self.time + TICK
            ),
            self.drive,
        )
        return self.commands[-1]

    def reach(self, mode, meanwhile=None):
        """Returns the reason."""
        self.probe.until(lambda: self.statuses[-1].mode is mode, meanwhile or self.drive)
        return self.statuses[-1].reason

    def enable(self):
        self.answer()
        assert self.probe.trigger("wbc/enable").success
        self.reach(Mode.ACTIVE)


@pytest.fixture(scope="module")
def bench(robot):
    with open_processes() as processes, open_probe(processes) as probe:
        processes.start("wbc", PATIENT)
        bench = Bench(probe, robot)
        probe.until(lambda: bench.statuses and "joint_states" in probe.says("wbc"))
        probe.until(lambda: "clock" not in probe.says("wbc"), lambda: bench.clock(bench.time))
        yield bench


def test_it_is_passive_until_it_is_enabled_and_hears_both_kinds_of_publisher(bench):
    assert list(bench.probe.next_message(topics.JOINT_GAINS).position) == list(bench.robot.kp)
    command = bench.answer()
    assert tuple(command.name) == bench.robot.joint_names
    assert not (command.position or command.velocity or any(command.effort))
    bench.probe.until(lambda: bench.probe.has_said("wbc", "passive: it has not been enabled"))
    bench.enable()
    assert any(bench.answer().effort)


def test_simulated_time_with_no_clock_is_named_and_still_has_a_watchdog(processes, probe, robot):
    """Any pause of the test's own has the same effect as the one that it means to make."""
    processes.start("wbc", PATIENT)
    bench = Bench(probe, robot)
    bench.sends_clock = False
    bench.answer()
    probe.until(lambda: "clock" in probe.says("wbc"), bench.drive)
    probe.until(
        lambda: any(status.mode is Mode.ACTIVE for status in bench.statuses),
        lambda: (probe.trigger("wbc/enable"), bench.answer()),
    )
    assert bench.reach(Mode.DAMPING, meanwhile=lambda: None).startswith(NO_JOINTS)
    probe.until(lambda: "joint_states" in probe.says("wbc") and "damping" in probe.says("wbc"))
    assert probe.statuses["wbc"].level == probe.statuses["wbc"].ERROR
    bench.commands.clear()
    damping = probe.until(lambda: bench.commands)[-1]
    assert not damping.position and list(damping.velocity) == [0.0] * robot.joint_count


def test_repeated_stamp_is_no_new_state(bench):
    def repeat():
        bench.probe.send_readings(bench.robot, bench.robot.standing_state(), bench.time, True)

    bench.enable()
    assert bench.run_clock_on(repeat).startswith(NO_JOINTS)


def test_slow_clock_stalls_nothing_and_times_out_the_joints(bench):
    bench.enable()
    for _ in range(30):
        assert np.isfinite(bench.answer().effort).all()
    assert bench.statuses[-1].mode is Mode.ACTIVE
    assert bench.run_clock_on(lambda: None).startswith(NO_JOINTS)


def test_services_stop_it(bench):
    bench.enable()
    assert bench.probe.trigger("wbc/stop").success
    assert bench.reach(Mode.SAFE_STOP) == "a stop was asked for"
    assert any(bench.answer().effort)
    assert bench.probe.trigger("wbc/lie_down").success
    bench.reach(Mode.LYING_DOWN)
    assert bench.probe.trigger("wbc/emergency_stop").success
    assert not bench.answer().position
    bench.probe.until(lambda: "emergency stop" in bench.probe.value("wbc", "reason"), bench.drive)


def test_clock_that_goes_back_stops_it_and_it_can_go_on(bench):
    bench.enable()
    bench.time -= 20.0
    assert bench.reach(Mode.SAFE_STOP) == "the clock has gone back"
    bench.enable()
    assert np.isfinite(bench.answer().effort).all()


@pytest.mark.parametrize(
    ("topic", "words"),
    [
        (topics.POLICY, "mpc/policy: its layout"),
        (topics.FOOT_FORCES, "foot_forces: it lacks LF_FOOT"),
    ],
)
def test_it_outlives_a_bad_message(bench, topic, words):
    publisher, nonsense = bench.probe.publisher(topic), FACTORY.make(topic.type_name)
    bench.probe.until(lambda: words in bench.probe.says("wbc"), lambda: publisher.publish(nonsense))
    assert bench.answer()


def test_odometry_of_another_link_is_refused(bench):
    message = messages.odometry_message(FACTORY, bench.robot.standing_state(), "base_footprint")
    publisher = bench.probe.publisher(topics.ODOM, best_effort=True)
    bench.probe.until(
        lambda: 'child_frame_id is "base_footprint"' in bench.probe.says("wbc"),
        lambda: publisher.publish(message),
    )


def test_fallen_robot_is_not_enabled(bench):
    state = bench.robot.standing_state()
    limp = np.where(np.arange(bench.robot.joint_count) % 3 == 1, 0.0, state.joint_positions * 1.9)
    limp = np.clip(limp, bench.robot.lower_limits, bench.robot.upper_limits)
    on_its_back = replace(state, orientation=np.array([1.0, 0.0, 0.0, 0.0]), joint_positions=limp)

    def lie():
        bench.time += TICK
        bench.probe.send_readings(bench.robot, on_its_back, bench.time, best_effort=True)

    def refusal():
        response = bench.probe.trigger("wbc/enable")
        bench.probe.trigger("wbc/emergency_stop")
        return not response.success and response.message

    bench.probe.trigger("wbc/emergency_stop")
    bench.time -= 1.0  # so that it starts afresh
    assert "fallen over" in bench.probe.until(refusal, lie)


def test_node_that_only_estimates_sends_nothing_to_the_driver(processes, probe, robot):
    processes.start("wbc", {**PATIENT, "estimate_only": True})
    state, stamps = robot.standing_state(1.0, 2.0, 0.5), iter(TICK * np.arange(1, 10**6))
    told = probe.next_message(topics.STATE, lambda: probe.send_readings(robot, state, next(stamps)))
    assert list(told.data[6:13]) == pytest.approx([*state.position, *state.orientation], abs=1e-3)
    assert not probe.node.count_publishers(topics.JOINT_COMMANDS.name)


def test_estimate_is_published_as_odometry_and_on_tf(processes, probe, robot):
    assert why_no_tf() == ""
    processes.start(
        "wbc", {**PATIENT, "estimator.enabled": True, "estimator.start": [1.0, 2.0, 0.0]}
    )
    state, stamps = robot.standing_state(1.0, 2.0), iter(TICK * np.arange(1, 10**6))
    turn = robot.attachment(robot.config.imu)[1][:3, :3]
    xyzw = Rotation.from_matrix(turn).as_quat()

    def drive():
        time = next(stamps)
        imu = ImuReading(time, robot.config.imu, xyzw, np.zeros(3), 9.81 * turn[2])
        probe.publisher(topics.IMU).publish(messages.imu_message(FACTORY, imu))
        loads = values_message(FACTORY, time, dict.fromkeys(robot.feet, 150.0))
        probe.publisher(topics.FOOT_FORCES).publish(loads)
        joints = messages.joint_state(FACTORY, time, robot.joint_names, state.joint_positions)
        probe.publisher(topics.JOINT_STATES).publish(joints)

    odometry = probe.next_message(topics.ODOM, drive)
    assert messages.read_vector(odometry.pose.pose.position) == pytest.approx(
        state.position, abs=1e-3
    )
    (base,) = probe.next_message(topics.TF, drive).transforms
    assert (base.header.frame_id, base.child_frame_id) == ("odom", robot.base_link)
    assert messages.read_vector(base.transform.translation) == pytest.approx(
        state.position, abs=1e-3
    )
    assert probe.until(lambda: probe.value("wbc", "refused"), drive) == "0"
