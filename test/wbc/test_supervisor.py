"""The state machine, on readings that are made up."""

from dataclasses import asdict, replace

import numpy as np
import pytest

from cfmpc_ros.core.modes import Halt, Mode, Request
from cfmpc_ros.core.plan import Plan
from cfmpc_ros.core.readings import ImuReading, Readings
from cfmpc_ros.mapping.field import empty_field
from cfmpc_ros.wbc.supervisor import Supervisor


def standing(robot, time, **changes):
    return Readings.of(replace(robot.standing_state(), time=time, **changes))


def active(robot, time=0.0):
    supervisor = Supervisor(robot)
    supervisor.request(Request.ENABLE)
    assert supervisor.tick(time, standing(robot, time)).effort.any()
    return supervisor


def test_it_sends_no_torque_until_it_is_enabled(robot):
    supervisor = Supervisor(robot)
    for request in (Request.STOP, Request.LIE_DOWN):
        supervisor.request(request)
        command = supervisor.tick(0.0, standing(robot, 0.0))
        assert command.position is None and command.velocity is None and not command.effort.any()
    assert (supervisor.mode, supervisor.halt.halt) == (Mode.PASSIVE, Halt.AT_ONCE)


def test_emergency_stop_damps_from_the_next_tick_even_with_no_new_reading(robot):
    supervisor = active(robot)
    supervisor.request(Request.EMERGENCY_STOP)
    command = supervisor.tick(0.0025, Readings())
    assert command.position is None and not (command.velocity.any() or command.effort.any())
    supervisor.tick(0.005, standing(robot, 0.005))
    assert supervisor.mode is Mode.DAMPING


def test_enable_that_cannot_be_granted_does_not_wait_to_spring(robot):
    supervisor = Supervisor(robot)
    supervisor.request(Request.ENABLE)
    supervisor.tick(0.0, Readings())
    assert not supervisor.tick(60.0, standing(robot, 60.0)).effort.any()


@pytest.mark.parametrize(
    ("later", "reason"), [(3.0, "the clock has gone back"), (1e6, "there is no plan")]
)
def test_jump_of_the_clock_stops_it_on_its_feet(robot, later, reason):
    supervisor = active(robot, 100.0)
    assert supervisor.tick(later, standing(robot, later)).effort.any()
    assert (supervisor.mode, supervisor.reason) == (Mode.SAFE_STOP, reason)


@pytest.mark.parametrize("stall", [0.3, 60.0])
def test_robot_that_sank_during_a_stall_is_not_made_to_leap_up(robot, stall):
    supervisor, crouch = active(robot), robot.rest_positions.copy()
    crouch[robot.leg_joints] *= 1.9
    command = supervisor.tick(stall, standing(robot, stall, joint_positions=crouch))
    assert supervisor.mode is Mode.DAMPING and "stalled" in supervisor.reason
    assert command.position is None and not command.effort.any()


def test_joint_states_that_turn_nan_stop_it_on_its_feet(robot):
    supervisor, broken = active(robot), np.full(robot.joint_count, np.nan)
    for time in np.arange(1, 440) / 400:
        command = supervisor.tick(time, standing(robot, time, joint_positions=broken))
        assert np.isfinite(command.effort).all() and command.position is not None
    assert supervisor.mode is Mode.SAFE_STOP and "not finite" in supervisor.reason


@pytest.mark.parametrize("seed", range(5))
def test_no_readings_plans_or_requests_bring_a_bad_command(robot, seed):
    rng, supervisor, time, layout = np.random.default_rng(seed), active(robot), 0.0, robot.layout
    blank = Plan.blank(layout.state_count, layout.input_count, layout.contact_count)
    modes = set()

    def noise(shape):
        payload = rng.choice([0.01, 1.0, 1e6, 1e200, np.nan], p=[0.9, 0.07, 0.01, 0.01, 0.01])
        return payload * rng.normal(size=shape)

    for _ in range(400):
        time += rng.choice([0.0025, 0.0, 0.05, -1.0], p=[0.94, 0.02, 0.03, 0.01])
        if rng.random() < 0.15:
            supervisor.request(list(Request)[rng.choice(4, p=[0.8, 0.1, 0.05, 0.05])])
        if rng.random() < 0.1:
            wild = {key: noise(getattr(blank, key).shape) for key in ("states", "inputs", "gains")}
            supervisor.set_plan(
                replace(blank, times=blank.times + time, modes=np.array([15]), **wild)
            )
        rest = asdict(robot.standing_state())
        shaken = {
            key: value + noise(value.shape)
            for key, value in rest.items()
            if np.ndim(value) and key != "shift"
        }
        readings = standing(robot, time, **shaken)
        imu = ImuReading(time, "base", shaken["orientation"], noise(3), noise(3))
        readings = replace(
            readings, imu=imu, odometry=readings.odometry if rng.random() < 0.8 else None
        )
        with np.errstate(all="ignore"):
            command = supervisor.tick(time, readings)
        modes.add(supervisor.mode)
        assert (np.abs(command.effort) <= robot.effort_limits).all()
        if command.position is not None:
            assert (command.position >= robot.lower_limits).all()
            assert (command.position <= robot.upper_limits).all()
            assert (np.abs(command.velocity) <= robot.speed_limits).all()
    assert {Mode.ACTIVE, Mode.DAMPING} <= modes


@pytest.mark.parametrize("event", ["nothing", "jump", "clock", "limp"])
def test_old_field_stays_in_force_until_the_frame_is_in_doubt(robot, event):
    supervisor, field = active(robot, 10.0), empty_field()._replace(time=10.0)
    supervisor.set_field(field)
    supervisor.set_field(field._replace(time=2.0))  # as a latched one from long ago would be
    if event == "limp":
        supervisor.request(Request.EMERGENCY_STOP)
    for tick in range(1, 500):
        time = (5.0 if event == "clock" else 10.0) + tick / 400
        place = robot.standing_state(1.0 * (event == "jump" and tick > 9)).position
        supervisor.tick(time, standing(robot, time, position=place))
    assert (supervisor.controller.safety_filter.field is field) == (event == "nothing")


@pytest.mark.parametrize(("gap", "mode"), [(0.2, Mode.SAFE_STOP), (600.0, Mode.DAMPING)])
def test_it_takes_hold_again_only_after_a_short_gap_in_the_joint_states(robot, gap, mode):
    supervisor = active(robot)
    supervisor.tick(0.1, Readings())
    assert supervisor.mode is Mode.DAMPING
    supervisor.tick(gap, standing(robot, gap))
    assert supervisor.mode is mode


def test_refused_enable_is_the_reason(robot):
    supervisor, bent = (
        Supervisor(robot),
        0.5 * (robot.rest_positions + robot.upper_limits.clip(-2, 2)),
    )
    on_its_side = np.array([0.7071, 0.0, 0.0, 0.7071])
    supervisor.tick(0.0, standing(robot, 0.0, orientation=on_its_side, joint_positions=bent))
    assert "fallen over" in supervisor.request(Request.ENABLE)
    assert "fallen over" in supervisor.reason
