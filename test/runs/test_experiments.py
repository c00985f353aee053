"""The paper's experiments, closed loop in MuJoCo."""

import numpy as np
import pytest

from cfmpc_ros.navigation.navigator import Navigator
from cfmpc_ros.settings.presets import BLIND, PAPER
from cfmpc_ros.sim.clearance import Clearance, Poses, place_shapes
from cfmpc_ros.sim.families.tasks import random_door, random_throw
from cfmpc_ros.sim.scenario.schema import load_scenario, make_scenario
from cfmpc_ros.skills.cross_traffic import CrossTraffic
from cfmpc_ros.tools.run.lockstep import simulate

pytestmark = pytest.mark.slow


def run(name, settings=None, **changes):
    scenario = load_scenario(name)
    changes["settings"] = scenario.settings | (settings or {})
    return simulate(scenario.model_copy(update=changes))


def results(simulation):
    return [outcome.result for outcome in simulation.outcomes]


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("throw_forward", {}),
        ("throw_backward", {}),
        # On the estimator, the door's reported pose is never twice the same.
        ("door_with_person", {"sim.realistic": True, "estimator.enabled": True}),
    ],
)
def test_task_is_done_and_reported(name, settings):
    simulation = run(name, settings)
    verdict = simulation.verdict()
    assert verdict.passed, verdict.reason
    assert verdict.min_self_clearance > 0.05
    assert results(simulation) == ["done"]


def distances(simulation, name, other):
    """Between two of the URDF's shapes, at each sample of the run [m]."""
    found = []
    for configuration in simulation.trace().configuration:
        shapes = place_shapes(simulation.robot, configuration)
        sides = [[shape for shape in shapes if shape.name == one] for one in (name, other)]
        found.append(Clearance(*sides).between(*map(Poses.of, sides)))
    return np.array(found)


@pytest.mark.parametrize(
    ("name", "link", "shapes"),
    [
        ("tail_roll", "elbow", ("elbow", "cage")),
        ("throw_forward", "upperarm", ("upper_arm", "handle")),
    ],
)
def test_blind_arm_hits_the_body_where_the_papers_does(name, link, shapes):
    simulation = run(name, BLIND, sensors=(), duration=3.0)
    first, trace = simulation.verdict().first_contacts[0], simulation.trace()
    assert (first.link, first.other) == (link, "base")
    gaps, commanded = distances(simulation, *shapes), simulation.scenario.commands[-1].at
    assert gaps[trace.time <= commanded].min() > 0.1
    assert gaps[trace.index(first.time)] < 0.005


@pytest.mark.parametrize("name", ["tail_roll", "throw_forward"])
def test_mpc_keeps_that_arm_clear_without_the_safety_filter(name):
    verdict = run(name, PAPER).verdict()
    assert verdict.passed, verdict.reason
    assert verdict.min_self_clearance > 0.03


@pytest.mark.parametrize("name", ["moving_cart", "door_with_person"])
def test_barriers_alone_avoid_obstacles_under_the_papers_preset(name, monkeypatch):
    monkeypatch.setattr(Navigator, "__init__", lambda *_: pytest.fail("it made a navigator"))
    monkeypatch.setattr(CrossTraffic, "look", lambda *_: pytest.fail("it watched for traffic"))
    verdict = run(name, PAPER, duration=min(load_scenario(name).duration, 15.0)).verdict()
    assert verdict.passed, verdict.reason
    assert verdict.min_clearance > 0.02


def settling_ticks(trace, jump):
    return np.flatnonzero(np.abs(trace.base_pose[jump:, 3] + 0.349) > 0.035)[-1]


def peak_force(trace, jump):
    return trace.foot_forces[jump:].max()


@pytest.mark.parametrize(
    ("name", "cost", "share", "most"),
    [("tail_roll", settling_ticks, 0.9, 31), ("tail_trot", peak_force, 0.93, 725.0)],
)
def test_free_arm_swings_clear_of_the_body_and_helps(name, cost, share, most):
    stiff = {"mpc.weights.arm_angles": 1000.0, "mpc.weights.arm_speed": 100.0}
    free, still = (run(name, settings, sensors=()) for settings in ({}, stiff))
    assert free.verdict().passed, free.verdict().reason
    assert free.verdict().min_self_clearance > 0.05
    assert np.ptp(free.trace().configuration[:, -4:], axis=0).max() > 1.0
    jump = free.trace().index(free.scenario.commands[-1].at)
    assert cost(free.trace(), jump) < min(share * cost(still.trace(), jump), most)


def test_base_gives_way_to_the_cart_while_the_hand_stays():
    simulation = run("moving_cart")
    verdict, trace = simulation.verdict(), simulation.trace()
    assert verdict.passed, verdict.reason
    assert verdict.goals[0].errors[verdict.goals[0].times > 2.5].max() < 0.05
    assert trace.configuration[-1, 1] < -0.2


@pytest.mark.parametrize(
    ("name", "settings", "duration", "other"),
    [
        ("moving_cart", {}, 8.5, "cart"),
        ("door_with_person", {}, 3.5, "right wall"),
        # Only a route gets a blind robot as far as the person.
        ("door_with_person", {"mpc.door.frees_sideways": False}, 8.5, "person"),
    ],
)
def test_blind_robot_is_hit(name, settings, duration, other):
    verdict = run(name, BLIND | settings, sensors=(), duration=duration).verdict()
    assert other in [contact.other for contact in verdict.first_contacts]


@pytest.mark.parametrize("seed", [4, 5, 10])
def test_random_throw_lands(seed):
    verdict = simulate(make_scenario(random_throw(seed))).verdict()
    assert verdict.passed, verdict.reason


def test_throw_that_the_plan_cannot_make_is_abandoned_with_the_payload_in_hand():
    simulation = run("throw_forward", {"mpc.throw.landing_weight": 1.0}, duration=3.0)
    assert results(simulation) == ["abandoned"]
    assert simulation.trace().payload.released_at is None
    assert (simulation.verdict().fell, simulation.verdict().contacts) == (False, 0)


def test_door_with_its_hinge_on_the_right_is_passed():
    data = random_door(0)
    assert data["door"]["side"] == "right"
    verdict = simulate(make_scenario(data)).verdict()
    assert verdict.passed, verdict.reason


def test_robot_backs_out_of_a_door_that_has_a_wall_behind_it():
    scenario = load_scenario("door").model_dump(exclude_none=True, mode="json")
    wall = {"box": [0.2, 6.0, 1.8], "position": [3.3, 0.0, 0.9]}
    changes = {"obstacles": [wall], "duration": 17.0, "settings": {"mpc.door.patience": 2.0}}
    simulation = simulate(make_scenario(scenario | changes))
    assert results(simulation) == ["abandoned"]
    assert (simulation.verdict().fell, simulation.verdict().contacts) == (False, 0)
    assert simulation.trace().configuration[-1, 0] < 1.4
