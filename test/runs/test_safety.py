"""Faults, in closed loop."""

from collections import deque
from dataclasses import replace

import numpy as np
import pytest

from cfmpc_ros.api import PlaceBase, Planner, Term, Throw, Walk
from cfmpc_ros.core.modes import Mode, Request
from cfmpc_ros.core.readings import Readings
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.sim.families.tasks import steady_trot
from cfmpc_ros.sim.scenario.schema import configure, make_scenario
from cfmpc_ros.sim.simulation import Simulation
from cfmpc_ros.stack import Stack
from cfmpc_ros.tools.run.lockstep import respond, simulate

pytestmark = pytest.mark.slow


class Rig:
    """A run that a test can meddle with between ticks."""

    def __init__(self, data):
        scenario = make_scenario(data | {"duration": 60.0})
        self.robot = RobotModel(configure(scenario))
        self.simulation, self.stack = Simulation(scenario, self.robot), Stack(self.robot)
        self.supervisor = self.stack.supervisor

    def run_until(self, end, spoil=lambda observation: observation):
        robot = self.robot
        while self.simulation.time < end:
            self.command = command = respond(self.stack, spoil(self.simulation.observe()))
            assert (np.abs(command.effort) <= robot.effort_limits).all()
            if command.position is not None:
                assert (command.position >= robot.lower_limits).all()
                assert (command.position <= robot.upper_limits).all()
                assert (np.abs(command.velocity) <= robot.speed_limits).all()
            self.simulation.advance(command)
        return self.simulation.observe().state

    def assert_stands_still(self, reason):
        state, verdict = self.simulation.observe().state, self.simulation.verdict()
        assert self.stack.mode is Mode.SAFE_STOP and reason in self.stack.reason
        assert (verdict.fell, verdict.contacts) == (False, 0)
        assert np.abs(state.velocity[:6]).max() < 0.05
        assert self.simulation.plant.foot_forces.min() > 30.0


def trot(velocity=(0.8, 0.0, 0.0), **more):
    return {"sensors": [], "commands": [{"at": 0, "gait": "trot", "velocity": velocity}], **more}


def with_readings(observation, **changes):
    return replace(observation, readings=replace(observation.readings, **changes))


@pytest.mark.parametrize(
    ("loss", "velocity", "at", "reason"),
    [
        ("mpc", (1.0, 0.0, 0.0), 1.5, "there is no plan"),
        ("mpc", (0.0, 0.6, 0.8), 1.62, "there is no plan"),
        ("points", (0.8, 0.0, 0.0), 0.5, "the map is stale, as the LiDAR has gone silent"),
    ],
)
def test_lost_input_ends_on_four_feet_and_it_goes_on_once_enabled(loss, velocity, at, reason):
    fault = {"at": at, "lose": loss, "duration": 3.7 - at}
    rig = Rig(trot(velocity, faults=[fault], sensors=["lidar"] * (loss == "points")))
    rig.run_until(3.69)
    rig.assert_stands_still(reason)
    assert np.linalg.norm(rig.run_until(5.2).linear_velocity) > 0.4
    assert rig.supervisor.mode is Mode.ACTIVE


def test_it_stays_stopped_when_the_input_is_back_but_nobody_enables_it():
    rig = Rig(trot(faults=[{"at": 1.2, "lose": "mpc", "duration": 0.5}]))
    rig.run_until(1.0)
    rig.run_until(3.2, lambda observation: replace(observation, requests=[]))
    rig.assert_stands_still("there is no plan")


def test_it_keeps_walking_on_plans_that_are_50_ms_late():
    rig, on_the_way = Rig(trot()), deque()
    deliver, rig.supervisor.set_plan = rig.supervisor.set_plan, on_the_way.append

    def delay(observation):
        while on_the_way and on_the_way[0].times[0] + 1 / 70 + 0.05 <= observation.state.time:
            deliver(on_the_way.popleft())
        return observation

    rig.run_until(4.0, delay)
    assert rig.supervisor.mode is Mode.ACTIVE
    assert rig.simulation.verdict().passed


def test_stop_request_slows_the_trot_down_gently():
    rig = Rig(trot())
    rig.run_until(1.0)
    times, modes = rig.stack.plan.times, rig.stack.plan.modes
    rig.run_until(times[1:-1][np.diff(modes) != 0][-1] - 0.005)  # the MPC has no time to answer
    assert rig.supervisor.request(Request.STOP) == ""
    assert rig.run_until(rig.simulation.time + 0.35).linear_velocity[0] > 0.3
    rig.run_until(4.2)
    rig.assert_stands_still("a stop was asked for")


@pytest.mark.parametrize("shift", [(1.0, 0.0, 0.0), (0.0, 0.0, 0.3)])
def test_jump_in_the_odometry_stops_it(shift):
    def jump(observation):
        odometry = observation.readings.odometry
        moved = replace(odometry, position=odometry.position + shift)
        return with_readings(observation, odometry=moved)

    rig = Rig(trot())
    rig.run_until(1.5)
    rig.run_until(3.0, jump)
    rig.assert_stands_still("the odometry has jumped")


def test_lost_joint_states_damp_after_the_timeout_and_it_gets_up_again():
    rig = Rig(trot((0.4, 0.0, 0.0), faults=[{"at": 1.3, "lose": "joint_states", "duration": 2}]))
    rig.run_until(1.365)
    assert rig.command.position is None
    assert not (rig.command.velocity.any() or rig.command.effort.any())
    assert rig.run_until(3.29).position[2] < 0.25
    state = rig.run_until(8.0)
    assert state.position[2] > 0.5 and state.linear_velocity[0] > 0.25


def test_it_lies_down_softly_and_stands_up_again():
    rig = Rig({"sensors": [], "settings": {"safety.rise_time": 2.0}})
    rig.run_until(0.2)
    rig.supervisor.request(Request.LIE_DOWN)
    assert rig.run_until(3.2).position[2] < 0.25
    assert (rig.supervisor.mode, rig.supervisor.reason) == (Mode.DAMPING, "it has lain down")
    assert not any(finding.cause for finding in rig.stack.findings())
    trace = rig.simulation.trace()
    assert np.abs(np.diff(trace.configuration[:, 2]) / np.diff(trace.time)).max() < 0.7
    rig.supervisor.request(Request.ENABLE)
    assert rig.run_until(6.5).position[2] == pytest.approx(rig.robot.standing_height, abs=0.02)
    assert rig.supervisor.mode is Mode.ACTIVE


def test_robot_that_is_knocked_over_damps_and_refuses_to_rise():
    rig = Rig({"sensors": [], "pushes": [{"at": 0.2, "force": [0, 1500, 600], "duration": 0.15}]})
    rig.run_until(0.2)
    while rig.supervisor.mode is Mode.ACTIVE:
        assert rig.run_until(rig.simulation.time + 0.01).time < 2.0
    assert (rig.supervisor.mode, rig.supervisor.reason) == (Mode.DAMPING, "the robot has fallen")
    assert "belly" in rig.supervisor.request(Request.ENABLE)


@pytest.mark.parametrize("seed", [0, 1])
def test_realistic_robot_trots_on_its_estimator_and_drifts_little(seed):
    settings = {"sim.realistic": True, "estimator.enabled": True}
    start = {"position": [3.0, -2.0], "yaw": 2.0}
    data = steady_trot((0.7, 0.2, 0.3), 5.0) | {"settings": settings, "start": start}
    simulation = simulate(make_scenario(data), seed)
    true = simulation.observe()
    assert true.readings.odometry is None
    assert simulation.verdict().passed, simulation.verdict().reason
    assert 0 < np.linalg.norm(simulation.estimate.position - true.state.position) < 0.015 * 2.6


def test_failing_solver_stops_the_trot_and_it_goes_on_afterwards(caplog):
    rig = Rig(trot((0.5, 0.0, 0.0)))
    poison = Term.cost(lambda s: s.parameters[0] * s.roll, 1.0, [0.0])
    rig.stack.planner = Planner(rig.robot, terms=[poison])
    rig.run_until(1.2)
    poison.parameters[0] = np.nan
    rig.run_until(2.8)
    rig.assert_stands_still("there is no plan")
    caplog.clear()
    poison.parameters[0] = 0.0
    rig.stack.request(Request.ENABLE)
    rig.stack.command(Walk(0.5, 0.0, 0.0))
    assert rig.run_until(4.0).linear_velocity[0] > 0.3


def test_stop_holds_a_descent_and_a_jump_of_the_clock_does_not_hurry_it():
    def later(observation):
        state = replace(observation.state, time=observation.state.time + 5.0)
        return replace(observation, state=state, readings=Readings.of(state))

    rig = Rig({"sensors": [], "settings": {"safety.rise_time": 2.0}})
    rig.run_until(0.1)
    rig.supervisor.request(Request.LIE_DOWN)
    rig.run_until(0.3)
    assert 0.32 < rig.run_until(1.3, later).position[2] < 0.38  # 60% of the way is 0.33
    rig.supervisor.request(Request.ENABLE)
    rig.supervisor.request(Request.STOP)
    assert rig.run_until(2.5, later).position[2] == pytest.approx(0.33, abs=0.03)
    assert rig.supervisor.mode is Mode.SAFE_STOP
    rig.supervisor.request(Request.ENABLE)
    rig.run_until(4.6, later)
    heights = rig.simulation.trace().configuration[:, 2]
    assert heights.min() > 0.29 and heights[-1] > 0.5


@pytest.mark.parametrize(
    "lost", [{}, {"odometry": None, "imu": None}], ids=["sound", "on its legs alone"]
)
def test_stop_and_enable_leave_a_crouched_robot_as_low_as_it_is(lost):
    rig = Rig({"sensors": [], "commands": [{"at": 0, "base": {"height": 0.38}}]})
    rig.run_until(1.2)
    rig.stack.request(Request.STOP)
    rig.run_until(1.7, lambda observation: with_readings(observation, **lost))
    rig.stack.request(Request.ENABLE)
    state = rig.run_until(2.5, lambda observation: with_readings(observation, **lost))
    assert state.position[2] == pytest.approx(0.38, abs=0.015)


def test_target_in_the_world_is_dropped_when_the_odometry_jumps():
    def jump(observation):
        odometry = observation.readings.odometry
        moved = replace(odometry, position=np.add(odometry.position, (0.0, 0.8, 0.0)))
        return with_readings(observation, odometry=moved)

    rig = Rig({"sensors": [], "commands": [{"at": 0, "reach": [0.55, 0.0, 1.2]}]})
    rig.run_until(0.5)
    rig.run_until(1.0, jump)
    rig.supervisor.request(Request.ENABLE)
    rig.run_until(2.2, jump)
    assert np.abs(rig.simulation.trace().end_effector[:, 1]).max() < 0.03


@pytest.mark.parametrize("is_estimating", [False, True])
def test_one_stamp_from_the_future_or_torques_of_zero_do_no_harm(is_estimating):
    def spoil(observation):
        joints, imu, odometry = (
            getattr(observation.readings, k) for k in ("joints", "imu", "odometry")
        )
        lead = 5.0 * (rig.simulation.tick == 300)
        return with_readings(
            observation,
            joints=replace(joints, efforts=0.0 * joints.efforts),
            imu=replace(imu, time=imu.time + lead),
            odometry=odometry and replace(odometry, time=odometry.time + lead),
        )

    settings = {"estimator.enabled": is_estimating, "sim.realistic": True}
    rig = Rig(trot((0.5, 0.0, 0.0), settings=settings))
    true = rig.run_until(2.0, spoil)
    assert rig.supervisor.mode is Mode.ACTIVE
    assert np.linalg.norm(rig.supervisor.state.position - true.position) < 0.03


def test_jump_in_the_imus_yaw_leaves_it_on_its_heading():
    fault = {"at": 1.2, "spoil": "imu", "jump": {"rpy": [0.0, 0.0, 0.8]}}
    rig = Rig(trot((0.5, 0.0, 0.0), settings={"estimator.enabled": True}, faults=[fault]))
    assert abs(rig.run_until(2.2).orientation[2]) < 0.02
    assert rig.stack.mode is Mode.ACTIVE and abs(rig.stack.state.orientation[2]) < 0.02


@pytest.mark.parametrize(
    ("faults", "reason"),
    [
        ([{"spoil": "odom", "world_twist": True}, {"lose": "imu"}], ""),
        ([{"spoil": "odom", "rate": 5, "delay": 0.2}, {"lose": "imu"}], ""),
        ([{"lose": "joint_states", "duration": 0.05}], ""),
        ([{"lose": "joint_states", "duration": 0.1}], "there are no joint states"),
        ([{"spoil": "joint_states", "freeze": "all"}], "the joint states are frozen"),
        ([{"lose": "odom"}, {"lose": "imu"}], "there is no IMU reading, and there is no odometry"),
        ([{"lose": "odom"}, {"spoil": "imu", "mount": {"rpy": [0, 0, 1.57]}}], "turned otherwise"),
    ],
    ids=str,
)
def test_on_wrong_readings_it_walks_on_or_stands_and_says_why(faults, reason):
    faults = [{"at": 1.1, "recover": False} | fault for fault in faults]
    settings = {"sim.realistic": True}
    rig = Rig(trot((0.7, 0.0, 0.3), faults=faults, settings=settings, start={"yaw": 1.57}))
    state = rig.run_until(3.6 if reason else 2.6)
    if reason:
        rig.assert_stands_still(reason)
    else:
        assert (rig.stack.mode, rig.stack.reason) == (Mode.ACTIVE, "")
        assert state.linear_velocity[0] == pytest.approx(0.7, abs=0.25)


def ended(rig):
    return [(outcome.task, outcome.result) for outcome in rig.stack.take_outcomes()]


def test_goal_that_is_given_while_it_is_stopped_waits_for_the_enable_or_the_next_stop():
    rig = Rig({"sensors": []})
    rig.run_until(0.2)
    for step in (Request.STOP, PlaceBase(pitch=0.3), Request.STOP, PlaceBase(height=0.45)):
        (rig.stack.request if isinstance(step, Request) else rig.stack.command)(step)
    assert rig.run_until(0.7).position[2] > 0.52
    assert ended(rig) == [("base", "cancelled")]
    rig.stack.request(Request.ENABLE)
    state = rig.run_until(2.0)
    assert state.position[2] == pytest.approx(0.45, abs=0.02) and abs(state.orientation[1]) < 0.02
    assert ended(rig) == [("base", "done")]


def test_stop_just_before_a_release_keeps_the_hand_shut():
    rig = Rig({"sensors": [], "payload": {"mass": 1.0}})
    rig.run_until(0.1)
    rig.stack.command(Throw((2.0, 0.0, 0.0), 1.0))
    rig.run_until(1.09)
    rig.stack.request(Request.STOP)
    while rig.run_until(rig.simulation.time + 0.002).time < 1.3:
        assert not rig.command.release
    assert ended(rig) == [("throw", "cancelled")]


def test_stop_before_the_first_tick_cancels_the_goal(robot):
    stack = Stack(robot)
    stack.command(Walk(0.5, 0.0, 0.0))
    stack.request(Request.EMERGENCY_STOP)
    assert [(o.task, o.result) for o in stack.take_outcomes()] == [("walk", "cancelled")]
