import pytest
from sim.holding import hold, simulate

from cfmpc_ros.core.commands import Outcome, RunSkill
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.sim.scenario.schema import make_scenario

WAVE = {"at": 0.01, "skill": "wave"}
STAND = {"at": 0.05, "velocity": [0, 0, 0]}
NOT_DONE = 'the skill "wave" was not reported done'


def play(robot, commands, outcomes, **keys):
    """Each outcome is (when it arrives, task, result). Returns the verdict and the commands."""
    simulation, given = simulate(robot, duration=0.1, commands=commands, **keys), []
    while not simulation.finished:
        time = simulation.time
        given += simulation.observe().commands
        simulation.outcomes += [Outcome(*o, "why") for o in outcomes if o[0] == time]
        simulation.advance(hold(robot, time))
    return simulation.verdict(), given


def test_a_skill_that_is_reported_done_passes_with_no_goal_of_the_judges(robot):
    verdict, given = play(robot, [WAVE], [(0.03, "wave", "done")])
    assert (given, verdict.goals, verdict.passed) == ([RunSkill("wave")], (), True)


@pytest.mark.parametrize(
    ("outcomes", "why"),
    [
        ([], ""),
        ([(0.03, "bow", "done")], ""),
        ([(0.0, "wave", "done")], ""),
        ([(0.01, "wave", "refused")], " (refused at 0.01 s: why)"),
        ([(0.03, "wave", "cancelled")], " (cancelled at 0.03 s: why)"),
    ],
)
def test_a_skill_that_is_not_reported_done_fails_the_run_with_the_reason(robot, outcomes, why):
    verdict, _ = play(robot, [WAVE], outcomes)
    assert (verdict.passed, verdict.goals_met, verdict.reason) == (False, False, NOT_DONE + why)


def test_a_later_motion_excuses_a_skill_unless_it_had_already_failed(robot):
    assert not play(robot, [WAVE, STAND], [(0.05, "wave", "cancelled")])[0].skill_failures
    assert play(robot, [WAVE, STAND], [(0.03, "wave", "abandoned")])[0].skill_failures


def test_a_skill_that_is_given_again_must_be_done_again(robot):
    verdict, _ = play(robot, [WAVE, {**WAVE, "at": 0.05}], [(0.03, "wave", "done")])
    assert verdict.reason == NOT_DONE


def test_a_skill_that_a_fault_cancelled_is_given_again(robot):
    outcomes = [(0.03, "wave", "cancelled"), (0.08, "wave", "done")]
    gap = {"at": 0.02, "lose": "imu", "duration": 0.03}
    verdict, given = play(robot, [WAVE], outcomes, faults=[gap])
    assert (given, verdict.passed) == ([RunSkill("wave")] * 2, True)


@pytest.mark.parametrize(
    ("entry", "message"),
    [({"skill": ""}, r"commands\[0\].skill"), ({"reach": [1, 0, 1]}, "replace each other")],
)
def test_a_skill_needs_a_name_and_a_time_of_its_own(entry, message):
    with pytest.raises(InputError, match=message):
        make_scenario({"duration": 1.0, "commands": [WAVE | entry]})
