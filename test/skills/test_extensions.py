"""Users' own code, named by the setting `extensions`."""

import sys
from dataclasses import replace

import numpy as np
import pytest

from cfmpc_ros import api
from cfmpc_ros.core.modes import Halt, StopStatus

SKILL = """
import numpy as np
class Own(api.Skill):
    name = "own"
    def step(self, world):
        return {}
def make(robot):
    return [Own]
"""
DRAWER = """
class Drawer(api.ObjectModel):
    state_count, parameter_count, goal_count, margin_count = 1, 3, 1, 1
    def flow(self, state, force, parameters): return force[0] / 50
    def grasp_point(self, state, parameters): return parameters[:3] + state[0] * np.eye(3)[0]
    def goal_error(self, state, parameters): return state[0] + 0.1
    def force_margins(self, state, force, parameters): return 900 - force[0] ** 2
"""
GRASPING = "api.Targets(grasp=api.Grasp({})), api.Status()"


@pytest.fixture
def planner_with(tmp_path, monkeypatch):
    def make(source, entry="mine:make"):
        (tmp_path / "mine.py").write_text(f"from cfmpc_ros import api\n{source}")
        robot = api.load_robot(settings={"safety.needs_map": False, "extensions": [entry]})
        return api.Planner(robot)

    monkeypatch.syspath_prepend(tmp_path)
    yield make
    sys.modules.pop("mine", None)


def last_plan(planner, robot, times=(0.0, 0.3, 0.6)):
    return [planner.plan(replace(robot.standing_state(), time=time)) for time in times][-1]


def test_skill_moves_the_hand_and_has_one_outcome(planner_with, robot):
    step = "api.Targets(hand=np.array([0.7, 0, 1])), api.Status.done(f'at {world.time}')"
    planner = planner_with(SKILL.format(step))
    planner.command(api.RunSkill("own"))
    plan = last_plan(planner, robot)
    assert plan.contact_positions[-1, -1] == pytest.approx([0.7, 0.0, 1.0], abs=0.03)
    assert planner.take_outcomes() == [api.Outcome(0.0, "own", "done", "at 0.0")]


def test_skill_plans_with_an_object_of_the_users_own(planner_with, robot):
    step = "api.Targets(grasp=api.Grasp(Drawer(), [0], world.hand)), api.Status()"
    planner = planner_with(DRAWER + SKILL.format(step).replace("[Own]", "[Own, Drawer()]"))
    planner.command(api.RunSkill("own"))
    hand = last_plan(planner, robot, [0.0]).contact_positions[:, -1]
    assert hand[-1] - hand[0] == pytest.approx([-0.1, 0.0, 0.0], abs=0.01)


def test_cost_changes_the_plan(planner_with, robot):
    source = "def make(robot): return api.Term.cost(lambda s: s.force('LF_FOOT')[2] - 60, 1.0)"
    assert last_plan(planner_with(source), robot).inputs[:, 2] == pytest.approx(60.0, abs=2.0)


@pytest.mark.parametrize(
    ("step", "words"),
    [
        ("1 / 0", "ZeroDivisionError"),
        ("None", "must return"),
        ("api.Targets(base=(1, 0, 0)), api.Status()", "BasePose"),
        ("api.Targets(), api.Status.done", "must return"),
        ("api.Targets(), api.Status('failed')", "must return"),
        (GRASPING.format("Drawer, [0], world.hand"), "instance"),
        (GRASPING.format("Drawer(), [0], world.hand, mass=np.nan"), "finite"),
        (GRASPING.format("type('Bad', (Drawer,), {'flow': None})(), [0], world.hand"), "TypeError"),
        ("api.Targets(hand=(np.nan, 0, 1)), api.Status()", "Targets.hand"),
        ("api.Targets(velocity=(1, 0)), api.Status()", "Targets.velocity"),
        ("api.Targets(base=api.BasePose(height=np.inf)), api.Status()", "Targets.base"),
    ],
)
def test_faulty_skill_is_abandoned_and_the_robot_stands(planner_with, robot, step, words):
    planner = planner_with(DRAWER + SKILL.format(step))
    planner.command(api.RunSkill("own"))
    plan = last_plan(planner, robot)
    (outcome,) = planner.take_outcomes()
    assert outcome.result == "abandoned" and words in outcome.reason
    assert np.abs(plan.states[-1, 6:] - plan.states[0, 6:]).max() < 0.01


def test_skill_waits_for_the_enable_and_a_stop_cancels_it(planner_with, robot):
    source = SKILL.format("api.Targets(velocity=(0.5, 0, 0)), api.Status()")
    planner = planner_with(source + "ends = []\nOwn.end = lambda _, *told: ends.append(told)")
    planner.set_halt(StopStatus(Halt.AT_ONCE))
    planner.command(api.SetGait("trot"))
    planner.command(api.RunSkill("own"))
    assert abs(last_plan(planner, robot).states[-1, 6]) < 0.01
    planner.set_halt(StopStatus())
    assert last_plan(planner, robot, np.arange(1.0, 2.0, 0.1)).states[-1, 6] > 0.3
    planner.set_halt(StopStatus(Halt.GENTLY, 1, 2.0, "a stop"))
    assert planner.take_outcomes() == [api.Outcome(2.0, "own", "cancelled", "a stop")]
    assert sys.modules["mine"].ends == [(2.0, ("cancelled", "a stop"))]


@pytest.mark.parametrize(
    ("source", "entry", "words"),
    [
        ("", "absent:make", "put its folder on PYTHONPATH"),
        ("", "mine.py:make", "no .py"),
        ("", "mine:make", "no attribute 'make'"),
        ("import absent", "mine:make", "Mend mine"),
        ("def make(robot): return 3", "mine:make", "no Term"),
        (SKILL.format(0).replace('"own"', '"reach"'), "mine:make", "another skill"),
        ("", "mine.make", "module:factory"),
    ],
)
def test_bad_entry_is_named_with_its_cure(planner_with, source, entry, words):
    with pytest.raises(api.InputError, match=rf"extensions.*{words}"):
        planner_with(source, entry)


def test_unknown_skill_is_refused_with_the_known_ones(planner_with):
    with pytest.raises(api.InputError, match=r'no skill "onw"\. Did you mean "own"'):
        planner_with(SKILL.format(0)).command(api.RunSkill("onw"))
