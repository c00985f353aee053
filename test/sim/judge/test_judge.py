from dataclasses import replace
from itertools import product

import numpy as np
import pinocchio as pin
import pytest
from sim.holding import hold, run, simulate

from cfmpc_ros.core.signals import JointCommand
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.sim.clearance import Clearance, Poses, place_shapes
from cfmpc_ros.sim.scenario.obstacle import Obstacle


def distance(first, second):
    return Clearance(first, second).between(Poses.of(first), Poses.of(second))


@pytest.mark.parametrize(
    ("obstacle", "expected"),
    [
        ({"box": [1, 9, 2], "position": [2, 0, 1]}, 1.5 - 0.5245),
        ({"box": [1, 1, 2], "position": [-2, 0, 1], "yaw": np.pi / 4}, 2 - 0.5**0.5 - 0.5245),
        ({"cylinder": {"radius": 0.3, "height": 2}, "position": [40, 0, 1]}, 39.7 - 0.5245),
        ({"box": [4, 4, 1], "position": [0, 0, 2.5]}, 2 - 1.329),
    ],
)
def test_clearance_is_the_known_distance(robot, obstacle, expected):
    verdict = simulate(robot, obstacles=[obstacle]).verdict()
    assert verdict.min_clearance == pytest.approx(expected, abs=1e-3)


def test_pruning_never_changes_the_least_distance(robot):
    random, signs = np.random.default_rng(0), set()
    for _ in range(40):
        joints = random.uniform(robot.lower_limits, robot.upper_limits)
        tilt = pin.Quaternion(pin.exp3(random.normal(size=3))).coeffs()
        body = place_shapes(robot, np.concatenate((np.zeros(3), tilt, joints)))
        obstacles = [
            Obstacle(position=random.normal(0, 0.8, 3), yaw=random.normal(), **form).shape("", 0)
            for form in (
                {"box": random.uniform(0.05, 1, 3)},
                {"cylinder": {"radius": 0.2, "height": 1}},
            )
        ]
        expected = min(distance([a], [b]) for a, b in product(body, obstacles))
        assert distance(body, obstacles) == pytest.approx(expected, abs=1e-5)
        signs.add(expected > 0)
    assert signs == {True, False}


def test_least_clearance_is_of_the_whole_run(robot):
    passer = {"box": [0.2, 0.2, 2], "position": [1.5, 2, 1], "velocity": [0, -4, 0]}
    simulation = simulate(robot, obstacles=[passer])
    run(simulation)
    assert simulation.verdict().min_clearance == pytest.approx(1.4 - 0.5245, abs=0.01)
    assert simulation.trace().clearance[-1] > 1.5


def test_self_clearance_panels_out_the_mount(robot):
    # The shoulder's drive is 0.26 above the base's centre, and only 0.01 above the mount.
    verdict = simulate(robot).verdict()
    assert verdict.min_self_clearance == pytest.approx(0.26 - 0.05 - 0.09, abs=1e-4)
    assert verdict.min_clearance is None


def test_robot_with_no_hand_has_no_self_clearance(config):
    verdict = simulate(RobotModel(config.changed({"hand": None}, "test"))).verdict()
    assert verdict.end_effector == "base"
    assert verdict.min_self_clearance is None
    assert verdict.end_effector_error is None


def test_arm_driven_into_the_torso_is_a_contact(robot):
    simulation = simulate(robot)
    run(simulation, hold(robot, shoulder_flexion=1.0, elbow_flexion=2.7))
    verdict = simulation.verdict()
    assert verdict.first_contacts[0].link in ("hand", "forearm")
    assert verdict.first_contacts[0].other == "base"
    assert verdict.min_self_clearance <= 0
    assert not verdict.passed


def test_long_touch_counts_once_and_a_later_one_again(robot):
    prod = {"name": "prod", "box": [0.1, 0.05, 0.05], "position": [0.6, 0, 0.52]}
    prod |= {"velocity": [-0.05, 0, 0], "moves": [0.5, 1.2]}
    simulation = simulate(robot, duration=1.5, obstacles=[prod])
    run(simulation)
    [contact] = simulation.verdict().first_contacts
    assert (contact.link, contact.other) == ("base", "prod")
    assert contact.time == pytest.approx(0.5 + (0.55 - 0.5245) / 0.05, abs=0.1)

    later = [{"at": 2.0, "force": [100, 0, 0], "duration": 0.5}]
    later.append({"at": 1.3, "force": [-50, 0, 0], "duration": 0.5})
    simulation = simulate(robot, duration=2.5, obstacles=[prod], pushes=later)
    run(simulation)
    assert simulation.verdict().contacts == 2


def test_touch_of_one_physics_step_is_counted_and_shows_in_the_clearance(robot):
    # It clips the shell's top edge after one step, and is above it when the first tick ends.
    dart = {"box": [0.01, 0.01, 0.01], "position": [0, 0.13, 0.615], "velocity": [0, -50, 10]}
    simulation = simulate(robot, duration=0.02, obstacles=[dart])
    run(simulation)
    verdict = simulation.verdict()
    assert [contact.time for contact in verdict.first_contacts] == [0.00125]
    assert verdict.min_clearance < 0


def test_foot_on_an_obstacle_is_a_contact(robot):
    kerb = {"box": [0.1, 0.1, 0.04], "position": [0.45, 0.251, 0.02], "velocity": [-0.1, 0, 0]}
    simulation = simulate(robot, duration=0.3, obstacles=[kerb])
    run(simulation)
    first = simulation.verdict().first_contacts[0]
    assert (first.link, first.other) == ("LF_FOOT", "obstacle 1")


def test_limp_robot_falls_and_touches_the_floor(robot):
    simulation = simulate(robot)
    run(simulation, JointCommand(0.0, None, None, np.zeros(robot.joint_count)))
    verdict = simulation.verdict()
    assert verdict.fell
    assert "floor" in [contact.other for contact in verdict.first_contacts]
    assert not replace(verdict, contacts=0).passed


def test_reach_is_judged_on_the_true_hand(robot):
    settled = simulate(robot, duration=2.0)
    run(settled)
    hand = settled.trace().end_effector[-1]
    for offset, met in ((0.029, True), (0.031, False)):
        target = (hand + np.array([0, offset, 0])).tolist()
        simulation = simulate(robot, duration=2.0, commands=[{"at": 0.5, "reach": target}])
        run(simulation)
        verdict = simulation.verdict()
        assert verdict.end_effector_error == pytest.approx(offset)
        assert verdict.goals_met == verdict.passed == met
    shapes = place_shapes(robot, settled.observe().state.configuration)
    assert hand == pytest.approx(next(s.placement[:3, 3] for s in shapes if s.name == "hand"))


def test_run_that_stops_before_a_command_has_not_met_its_goals(robot):
    simulation = simulate(robot, commands=[{"at": 0.5, "velocity": [0, 0, 0]}])
    simulation.advance(hold(robot))
    assert not simulation.verdict().goals_met


def test_foot_force_at_rest_is_the_most_loaded_foots_share_of_the_weight(robot):
    simulation = simulate(robot, duration=2.0)
    run(simulation)
    assert 0.25 < simulation.trace().foot_forces[-1].max() / (9.81 * robot.mass) < 0.33


def test_foot_force_keeps_a_peak_that_falls_between_two_samples(robot):
    simulation = simulate(robot, duration=0.2)
    plant, forces = simulation.plant, []
    plant.data.qpos[2] += 0.05
    while not simulation.finished:
        simulation.advance(hold(robot))
        forces.append(plant.foot_forces.max())
    trace = simulation.trace()
    assert trace.foot_forces[trace.index(0.05)].max() == 0.0
    assert trace.foot_forces.max() >= max(forces) > max(forces[3::4])
