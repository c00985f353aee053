from dataclasses import replace

import mujoco
import numpy as np
import pytest
from sim.holding import hold, run, simulate

from cfmpc_ros.core.commands import Carry

BALL = {"mass": 1.5}
RADIUS = 0.05


def throw(target, at=0.0):
    return {"at": at, "throw": {"target": list(target), "release_after": 0.1}}


def toss(simulation, velocity):
    """Lets go at once, with the ball at this velocity. Returns where it starts."""
    plant = simulation.plant
    plant.data.qvel[plant.scene.payload.dof :][:3] = velocity
    start = plant.payload_pose()[:3]
    simulation.advance(replace(hold(simulation.robot), release=True))
    run(simulation)
    return start


def landing(robot, velocity, height=0.0):
    """Of a parabola from the hand at rest."""
    start = robot.rest_position(robot.hand) + robot.standing_state().position
    flight = max(np.roots([-9.81 / 2, velocity[2], start[2] - height - RADIUS]))
    return [*(start[:2] + flight * np.array(velocity[:2])).tolist(), height]


def test_robot_is_told_of_the_payload_before_any_other_command(robot):
    simulation = simulate(robot, payload=BALL, commands=[throw((2, 0, 0))])
    assert simulation.observe().commands[0] == Carry(1.5, RADIUS)


def test_ball_stays_in_a_swinging_hand_and_its_weight_is_on_the_feet(robot):
    simulation = simulate(robot, payload={"mass": 2.5})
    run(simulation, hold(robot, shoulder_rotation=1.0))
    trace = simulation.trace()
    assert np.ptp(trace.end_effector[:, 1]) > 0.2
    assert np.abs(trace.payload.position - trace.end_effector).max() < 1e-3
    assert trace.payload.released_at is None
    assert simulation.verdict().contacts == 0
    bare = simulate(robot)
    run(bare, hold(robot, shoulder_rotation=1.0))
    assert trace.end_effector[-1, 2] < bare.trace().end_effector[-1, 2] - 0.02


@pytest.mark.parametrize(("aside", "met"), [(0.0, True), (0.19, True), (0.21, False)])
def test_throw_is_judged_where_the_ball_first_lands(robot, aside, met):
    velocity = (0.0, 3.0, 1.0)
    target = np.add(landing(robot, velocity), (aside, 0, 0)).tolist()
    simulation = simulate(robot, payload=BALL, commands=[throw(target)])
    toss(simulation, velocity)
    verdict = simulation.verdict()
    assert verdict.goals[0].error == pytest.approx(aside, abs=0.01)
    assert (verdict.passed, verdict.contacts) == (met, 0)
    assert simulation.trace().payload.position[-1, 1] > target[1] + 0.1  # it rolled on


def test_ball_lands_on_an_obstacle_even_after_the_throw_is_replaced(robot):
    velocity = (0.0, 3.0, 2.0)
    x, y, height = landing(robot, velocity, height=0.8)
    table = {"box": [0.5, 0.5, height], "position": [x, y, height / 2]}
    commands = [throw((x, y, height)), {"at": 0.1, "velocity": [0, 0, 0]}]
    simulation = simulate(robot, payload=BALL, obstacles=[table], commands=commands)
    toss(simulation, velocity)
    verdict = simulation.verdict()
    assert verdict.goals[0].met
    assert verdict.goals[0].error < 0.01
    assert verdict.contacts == 0


def test_ball_that_is_over_the_target_but_not_released_or_not_landed_misses(robot):
    below = landing(robot, (0.0, 0.0, 0.0))
    held, flying = (
        simulate(robot, duration=0.2, payload=BALL, commands=[throw(below)]) for _ in "ab"
    )
    run(held)
    toss(flying, (0.0, 0.0, 3.0))
    for simulation, why in ((held, "not released"), (flying, "not landed")):
        (goal,) = simulation.verdict().goals
        assert goal.error < goal.tolerance
        assert not goal.met
        assert goal.text.endswith(why)


def test_ball_that_left_before_a_throw_does_not_meet_it(robot):
    velocity = (0.0, 3.0, 1.0)
    simulation = simulate(robot, payload=BALL, commands=[throw(landing(robot, velocity), at=0.2)])
    toss(simulation, velocity)
    assert not simulation.verdict().goals_met


def test_ball_on_the_robot_is_a_contact(robot):
    simulation = simulate(robot, duration=0.6, payload=BALL)
    toss(simulation, (-1.0, 0.0, -1.0))
    first = simulation.verdict().first_contacts[0]
    assert first.link in robot.links
    assert first.other == "payload"


def test_gripped_ball_on_an_obstacle_is_a_contact_and_no_landing(robot):
    x, y, z = (robot.rest_position(robot.hand) + robot.standing_state().position).tolist()
    post = {"name": "post", "box": [0.02, 0.1, 0.02], "position": [x, y + 0.05 + 0.046, z]}
    simulation = simulate(robot, duration=0.01, payload=BALL, obstacles=[post])
    run(simulation)
    first = simulation.verdict().first_contacts[0]
    assert (first.link, first.other) == ("payload", "post")
    assert simulation.trace().payload.landed_at is None


def test_lidar_sees_the_ball(robot):
    simulation = simulate(robot, payload=BALL, sensors=["lidar"])
    plant, in_sensor = simulation.plant, np.array([-1.0, 0.0, 0.0])
    sensor = plant.data.body(robot.config.lidar)
    plant.scene.set_payload(plant.data, sensor.xpos + sensor.xmat.reshape(3, 3) @ in_sensor)
    mujoco.mj_forward(plant.model, plant.data)
    distances = np.linalg.norm(simulation.observe().scans[0].points - in_sensor, axis=1)
    assert np.sum(distances < 2 * RADIUS) > 10


@pytest.mark.parametrize("is_in_the_way", [True, False])
def test_ball_on_the_side_of_an_obstacle_or_on_one_short_of_its_target_is_a_hit(
    robot, is_in_the_way
):
    velocity = (0.0, 3.0, 2.0)
    x, y, height = landing(robot, velocity, height=0.8)
    height = 2.0 if is_in_the_way else height
    person = {"name": "person", "box": [0.5, 0.5, height], "position": [x, y, height / 2]}
    commands = [throw(landing(robot, velocity))]
    simulation = simulate(robot, payload=BALL, obstacles=[person], commands=commands)
    toss(simulation, velocity)
    (hit,) = simulation.verdict().first_contacts
    assert (hit.link, hit.other) == ("payload", "person")
