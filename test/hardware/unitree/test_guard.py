"""What the motors get, and when the built-in controller is released."""

import numpy as np
import pytest
from hardware.unitree.mock_robot import KEY_B, KEY_L2, LYING, is_damping
from hardware.unitree.rig import PERIOD, Rig

from cfmpc_ros.hardware.unitree.guard import LONGEST_EXIT
from cfmpc_ros.hardware.unitree.protocol import MotorCommand
from cfmpc_ros.settings.unitree import UnitreeSettings

PASSIVE, DAMPING = [MotorCommand()] * 12, [MotorCommand(kd=2.0)] * 12
STIFF = [MotorCommand(0.5, 0.1, 1.0, 60.0, 2.0)] * 12


def make_rig(is_loopback=False, **settings):
    return Rig(UnitreeSettings(**settings), [2.0] * 12, is_loopback=is_loopback)


def run(rig, duration, motors=None):
    """Returns the commands that the robot has had meanwhile."""
    rig.robot.commands.clear()
    for _ in range(round(duration / PERIOD)):
        rig.receive()
        rig.send(motors)
    return list(rig.robot.commands)


def only_damps(commands):
    return bool(commands) and all(map(is_damping, commands))


def is_obeyed(commands):
    return bool(commands) and all(np.allclose(law, STIFF) for law in commands)


def driven(mode="normal", **settings):
    rig = make_rig(**settings)
    rig.robot.positions, rig.robot.mode = LYING, mode
    assert not np.any(run(rig, 1.0, PASSIVE))
    assert is_obeyed(run(rig, 0.02, STIFF)) and not rig.report.reason
    return rig


def test_mode_is_released_only_once_the_robot_lies_still():
    rig = make_rig()
    assert not run(rig, 1.5, STIFF) and "Lay the robot down" in rig.report.reason
    assert rig.report.wants_stop
    rig.robot.positions = np.tile([0.05, 1.22, -2.44], 4)  # as in unitree_mujoco's examples
    rig.robot.velocities = np.eye(12)[5]
    assert not run(rig, 1.0, STIFF) and 1003 not in rig.robot.calls
    rig.robot.velocities = np.full(12, 0.1)  # noise
    assert only_damps(run(rig, 1.0, STIFF)) and rig.robot.calls.count(1003) == 1


def test_refused_release_is_named_and_tried_again():
    rig = make_rig()
    rig.robot.positions, answer, releases = LYING, rig.robot.answer, []
    rig.robot.answer = lambda api: (
        (releases.append(api) or 7004, "") if api == 1003 else answer(api)
    )
    assert not run(rig, 2.0, PASSIVE)
    assert "status 7004" in rig.report.reason and len(releases) == 2


@pytest.mark.parametrize(
    ("is_loopback", "has_service", "is_commanded"),
    [(True, False, True), (True, True, False), (False, False, False)],
)
def test_silence_frees_the_motors_only_of_a_simulator_on_this_computer(
    is_loopback, has_service, is_commanded
):
    rig = make_rig(is_loopback)
    rig.robot.mode, rig.answers, rig.has_service = "", False, has_service
    assert not run(rig, 1.9, PASSIVE) and rig.guard.is_taking_over(rig.now)
    assert bool(run(rig, 1.2, PASSIVE)) == is_commanded and not rig.guard.is_taking_over(rig.now)
    assert ("does not say" in rig.report.reason) != is_commanded


@pytest.mark.parametrize(
    "answer", [(0, ""), (0, "[]"), (0, "{}"), (0, '{"name": null}'), (3202, '{"name": ""}')]
)
def test_answer_that_names_no_mode_frees_nothing(answer):
    rig = make_rig(is_loopback=True)
    rig.robot.answer = lambda _: answer
    rig.guard.take_answer(12345, 0, '{"name": ""}')  # to another client
    assert not run(rig, 2.2, PASSIVE)


@pytest.mark.parametrize("first_mode", ["normal", ""])
def test_mode_that_is_selected_again_keeps_the_motors(first_mode):
    rig = driven(first_mode)
    rig.robot.mode, rig.robot.take_command = "ai", rig.robot.commands.append
    run(rig, 0.26, PASSIVE)
    assert not run(rig, 1.5, PASSIVE) and rig.robot.mode == "ai"
    assert '"ai"' in rig.report.reason and "Launch again" in rig.report.reason


def test_robot_that_has_been_silent_is_asked_again_before_it_is_commanded():
    rig = driven()
    rig.guard.next_command(rig.now + 3.0)
    assert "no lowstate" in rig.report.reason
    rig.robot.mode, rig.ticks = "normal", rig.ticks + 1500
    assert only_damps(run(rig, 1.0, STIFF)) and rig.robot.calls.count(1003) == 2


def test_motors_damp_in_a_stream_from_50_ms_after_the_last_command():
    rig = driven()
    assert is_obeyed(run(rig, 0.048))
    run(rig, 0.004)
    commands = run(rig, 0.3)
    assert only_damps(commands) and len(commands) >= 50 and "no joint_comm" in rig.report.reason
    assert is_obeyed(run(rig, 0.02, STIFF))


def test_controller_that_returns_after_the_robot_has_sunk_must_start_limp():
    rig = driven()
    run(rig, 0.6)
    assert only_damps(run(rig, 0.1, STIFF)) and rig.report.wants_stop
    assert only_damps(run(rig, 0.01, PASSIVE))  # as a restarted controller is
    assert is_obeyed(run(rig, 0.02, STIFF))


def test_one_tap_of_the_key_damps_until_the_controller_has_stopped_and_is_enabled():
    rig = driven()
    rig.robot.keys = [KEY_B, KEY_L2]
    assert only_damps(run(rig, PERIOD, STIFF))
    rig.robot.keys = []
    assert only_damps(run(rig, 0.5, STIFF)) and rig.report.wants_stop
    run(rig, 0.01, DAMPING)
    assert "damping key" in rig.report.reason and not rig.report.wants_stop
    assert is_obeyed(run(rig, 0.02, STIFF)) and not rig.report.reason


def test_chosen_keys_damp_only_together_and_for_as_long_as_they_are_held():
    rig = driven(damping_keys=("L2", "B"))
    rig.robot.keys = [KEY_B]
    assert is_obeyed(run(rig, 0.02, STIFF))
    rig.robot.keys = [KEY_B, KEY_L2]
    assert only_damps(run(rig, 0.02, PASSIVE) + run(rig, 0.02, STIFF))


@pytest.mark.parametrize("sinking", [1.0, 2 * LONGEST_EXIT])
def test_on_exit_it_damps_until_the_legs_rest_but_not_for_ever(sinking):
    rig = driven()
    rig.guard.close(closed_at := rig.now)
    while not rig.guard.has_finished(rig.now):
        rig.robot.velocities = np.ones(12) * (rig.now < closed_at + sinking)
        assert only_damps(run(rig, 0.01, STIFF))
        rig.ticks += 45
    assert rig.now - closed_at == pytest.approx(min(sinking + 0.5, LONGEST_EXIT), abs=0.2)


def test_link_that_replaces_a_dead_one_damps_before_it_has_heard_anything():
    rig = make_rig()
    rig.robot.mode = ""
    rig.guard.resume(rig.now)
    rig.send(STIFF)
    assert only_damps(rig.robot.commands)
