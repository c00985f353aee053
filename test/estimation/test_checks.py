"""The verdicts on spoiled readings of a trot in MuJoCo, and the estimate that is left."""

from dataclasses import replace

import numpy as np
import pytest
from ruamel.yaml import YAML
from scipy.spatial.transform import Rotation

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.findings import Level
from cfmpc_ros.core.readings import FootLoads, ImuReading, JointReading, Readings
from cfmpc_ros.core.signals import JointCommand
from cfmpc_ros.estimation.estimator import Estimator
from cfmpc_ros.sim.scenario.faults import Fault
from cfmpc_ros.sim.sensors.fault_injection import FaultInjector

NO_IMU = "{lose: imu, at: 0}"


def run(robot, walk, *faults, change=lambda readings, _: readings):
    """Returns each finding that was no OK, and the worst errors in position, tilt and velocity."""
    faults = [Fault(**{"at": 1.5} | YAML(typ="safe").load(fault)) for fault in faults]
    injector = FaultInjector(faults, robot.joint_names, lambda time: round(min(time, 1e6) * 400), 0)
    estimator, found, worst = Estimator(robot), set(), np.zeros(3)
    for injector.tick, (observation, stance, forces) in enumerate(walk):
        given, true = observation.readings, observation.state
        parts = ("joint_states", given.joints), ("odom", given.odometry), ("imu", given.imu)
        readings = change(Readings(*(injector.newest(*part) for part in parts)), forces)
        state = estimator.update(true.time, readings, gait=stance)
        found |= {finding for finding in estimator.findings() if finding.level > Level.OK}
        if state and true.time > 2.5:
            ups = [Rotation.from_quat(each.orientation).as_matrix()[2] for each in (state, true)]
            pairs = (
                (state.position, true.position),
                ups,
                (state.linear_velocity, true.linear_velocity),
            )
            worst = np.maximum(worst, [np.linalg.norm(a - b) for a, b in pairs])
    return found, worst


@pytest.mark.parametrize(
    "faults",
    [
        [],
        ["{spoil: odom, at: 0, rate: 20}"],
        ["{spoil: odom, at: 0, rate: 5, delay: 0.2}"],
        ["{spoil: odom, at: 0, rate: 50, noise: {position: 0.01, linear_velocity: 0.03}}"],
        ["{spoil: imu, at: 0, rate: 100}", "{spoil: joint_states, at: 0, rate: 200}"],
        ["{spoil: joint_states, once: true, add: {stamp: 0.048}}"],
        ["{spoil: imu, jump: {rpy: [0, 0, 1.0]}}"],
    ],
    ids=str,
)
def test_sound_inputs_of_any_rate_raise_no_alarm(robot, walk, faults):
    found, worst = run(robot, walk, *faults)
    assert not found
    assert (worst < (0.02, 0.01, 0.3 if "imu, at: 0" in str(faults) else 0.12)).all()


@pytest.mark.parametrize(
    ("fault", "cause", "cure"),
    [
        ("{spoil: odom, world_twist: true}", "twist does not match", "base's own frame"),
        ("{spoil: odom, set: {linear_velocity: 0}}", "twist is zero", "Fill it in"),
        ("{spoil: odom, delay: 2}", "odometry's stamps are about 2 s late", "one clock"),
        ("{spoil: odom, freeze: all}", "odometry is frozen", "old pose"),
        ("{spoil: odom, wxyz: true}", "odometry's quaternion has w first", "x, y, z, w"),
        ("{spoil: odom, once: true, set: {position: .nan}}", "not finite", "source"),
        ("{spoil: odom, noise: {position: 0.3}}", "moves otherwise than the legs", "lost"),
        ("{lose: odom}", "there is no odometry", "estimator.enabled"),
        ("{spoil: imu, scale: {linear_acceleration: 0.102}}", "is in g", "9.81"),
        ("{spoil: imu, scale: {angular_velocity: 57.3}}", "angular velocity", "rad/s"),
        ("{spoil: imu, scale: {angular_velocity: -1}}", "angular velocity", "own axes"),
        ("{spoil: imu, set: {orientation: [0, 0, 0, 1]}}", "orientation is constant", "filter"),
        ("{spoil: imu, once: true, set: {linear_acceleration: 1.0e+25}}", "impossible", "cable"),
        ("{spoil: imu, frame: nowhere}", "frame 'nowhere' is no link", "URDF"),
        ("{spoil: imu, at: 0, wxyz: true}", "IMU's quaternion has w first", "x, y, z, w"),
        ("{spoil: imu, at: 0, mount: {rpy: [3.14159, 0, 0]}}", "upside down", "true rpy"),
        ("{spoil: imu, at: 0, mount: {rpy: [0, 0, 1.5708]}}", "turned otherwise", "true rpy"),
        ("{spoil: imu, at: 0, mount: {rpy: [0, 0.14, 0]}}", "turned otherwise", "true rpy"),
        ("{spoil: imu, add: {stamp: 0.2}}", "IMU's clock is about 0.2 s ahead", "one clock"),
        ("{spoil: imu, freeze: all}", "IMU's readings are frozen", "old values"),
        ("{spoil: joint_states, set: {stamp: 0}}", "stamps are zero", "one clock"),
        ("{spoil: joint_states, scale: {velocity: -1}}", "velocities do not match", "signs"),
        ("{spoil: joint_states, set: {effort: 0}}", "no load on the feet", "leave them out"),
        ("{lose: joint_states, duration: 0.04}", "have gaps", "priority"),
    ],
)
def test_input_that_can_be_done_without_is_set_aside_and_named(robot, walk, fault, cause, cure):
    found, worst = run(robot, walk, fault)
    assert any(cause in finding.cause and cure in finding.cure for finding in found), found
    spoiled = YAML(typ="safe").load(fault)
    assert {(f.input, f.level) for f in found} == {(spoiled.get("spoil") or spoiled["lose"], 1)}
    assert (worst < (0.2 if "noise" in fault else 0.08, 0.03, 0.45)).all()


@pytest.mark.parametrize(
    ("faults", "cause"),
    [
        (["{spoil: joint_states, freeze: all}"], "the joint states are frozen"),
        (["{spoil: joint_states, joints: LF_KFE, freeze: all}"], "of LF_KFE is frozen"),
        (["{spoil: joint_states, scale: {position: 57.3}}"], "far outside its range"),
        (["{spoil: joint_states, add: {stamp: -0.2}}"], "stamps are about 0.2 s late"),
        (["{spoil: odom, at: 0, wxyz: true}"], "odometry's quaternion has w first"),
        (["{lose: odom}", NO_IMU], "there is no odometry"),
    ],
)
def test_input_that_cannot_be_done_without_is_a_fault(robot, walk, faults, cause):
    found, _ = run(robot, walk, *faults)
    assert any(f.level is Level.FAULT and cause in f.cause and f.cure for f in found), found


@pytest.mark.parametrize("odometry", ["rate: 400", "rate: 20, world_twist: true", "rate: 5"])
def test_odometry_does_in_place_of_an_imu(robot, walk, odometry):
    found, worst = run(robot, walk, NO_IMU, f"{{spoil: odom, at: 0, {odometry}}}")
    assert all(finding.level is Level.WARNING for finding in found)
    assert (worst < (0.04, 0.06, 0.45)).all()


@pytest.mark.parametrize(
    "link", ["depth_camera_left_depth_optical_frame", "imu"], ids=["camera's", "former"]
)
def test_imu_on_another_link_of_the_base_is_turned_by_that_link(robot, walk, link):
    own, other = (robot.mount(name)[:3, :3] for name in (robot.config.imu, link))
    turn = Rotation.from_matrix(own.T @ other)

    def move(readings, _):
        imu = readings.imu
        vectors = turn.inv().apply([imu.angular_velocity, imu.linear_acceleration])
        orientation = (Rotation.from_quat(imu.orientation) * turn).as_quat()
        return replace(readings, imu=ImuReading(imu.time, link, orientation, *vectors))

    found, worst = run(robot, walk, change=move)
    assert not found and worst[1] < 0.01


def test_planar_odometry_raises_no_alarm_and_tilts_nothing(robot, walk):
    def flatten(readings, _):
        odometry = readings.odometry
        yaw = Rotation.from_quat(odometry.orientation).as_euler("ZYX")[0]
        level = np.array([0.0, 0.0, np.sin(yaw / 2), np.cos(yaw / 2)])
        place = np.append(odometry.position[:2], walk[0][0].state.position[2])
        return replace(readings, odometry=replace(odometry, position=place, orientation=level))

    found, worst = run(robot, walk, change=flatten)
    assert not found and (worst < (0.02, 0.01, 0.12)).all()


def test_foot_sensors_that_contradict_the_torques_are_set_aside(robot, walk):
    def swap(readings, forces):
        return replace(readings, feet=FootLoads(readings.joints.time, forces[[1, 0, 3, 2]]))

    found, worst = run(robot, walk, change=swap)
    assert "foot_forces" in {finding.input for finding in found} and worst[2] < 0.12


def test_jump_of_the_odometry_waits_for_leave_and_is_then_counted_with_its_shift(robot):
    estimator, before, after = Estimator(robot), (1.0, 2.0, 0.3), (4.0, -1.0, 1.3)
    for tick in range(400):
        state = replace(robot.standing_state(*(before if tick < 100 else after)), time=tick / 400)
        estimate = estimator.update(state.time, Readings.of(state), may_jump=not 0 < tick < 300)
        if tick == 299:
            assert "jumped" in estimator.fault and estimate.jumps == 0
            assert estimate.position[:2] == pytest.approx(before[:2], abs=1e-3)
    assert estimate.jumps == 1 and not estimator.fault
    moved = Rotation.from_euler("z", estimate.shift[3]).apply(
        robot.standing_state(*before).position
    )
    assert moved + estimate.shift[:3] == pytest.approx(state.position, abs=1e-3)
    assert estimate.position == pytest.approx(state.position, abs=1e-3)


def test_reading_of_the_wrong_size_is_an_error(robot):
    with pytest.raises(InputError, match=f"{robot.joint_count} numbers for the joints"):
        Estimator(robot).update(0.0, Readings(JointReading(0.0, np.zeros(3), np.zeros(3))))


def hold_still(robot, readings_at, command_at=lambda _: None, count=400):
    estimator = Estimator(robot)
    for tick in range(count):
        state = estimator.update(tick / 400, readings_at(tick), command_at(tick))
    return estimator, state


def test_joint_that_jumps_and_creeps_back_is_taken_back(robot):
    def readings(tick):
        state = replace(robot.standing_state(), time=tick / 400)
        state.joint_positions[2] += {50: 0.09, 51: 0.045}.get(tick, 1e-4 * (tick % 2))
        return Readings.of(state)

    zeros = np.zeros(robot.joint_count)
    held = JointCommand(0.0, robot.rest_positions, zeros, zeros)
    assert not hold_still(robot, readings, lambda _: held)[0].fault


def test_odometry_that_is_exactly_still_beside_noisy_joints_is_not_frozen(robot):
    random = np.random.default_rng(0)

    def readings(tick):
        state = replace(robot.standing_state(), time=tick / 400)
        state.joint_positions[:] += random.normal(0.0, 3e-4, robot.joint_count)
        return Readings.of(state)

    assert hold_still(robot, readings, count=2000)[0].findings()[2].level is Level.OK


@pytest.mark.parametrize("imu_every", [0, 8])
def test_robot_at_rest_with_no_imu_or_a_slow_one_does_not_sink(robot, imu_every):
    def readings(tick):
        time, level = tick / 400, np.array([0.0, 0.0, 0.0, 1.0])
        imu = ImuReading(time, "", level, np.zeros(3), np.array([0.0, 0.0, 9.81]))
        joints = JointReading(time, robot.rest_positions, np.zeros(robot.joint_count))
        return Readings(joints, imu=imu if imu_every and tick % imu_every == 0 else None)

    _, state = hold_still(robot, readings, count=40 if imu_every else 400)
    assert state.position[2] == pytest.approx(robot.standing_height, abs=1e-4)


def test_joints_of_a_limp_robot_are_not_frozen_for_want_of_following_an_old_command(robot):
    ones = np.ones(robot.joint_count)
    last = JointCommand(0.0, robot.rest_positions, 3.0 * ones, ones)
    estimator, _ = hold_still(
        robot,
        lambda tick: Readings.of(replace(robot.standing_state(), time=tick / 400)),
        lambda tick: last if tick < 2 else None,
    )
    assert not estimator.fault
