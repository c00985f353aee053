"""The paper's preset, seen in what the MPC is asked to track."""

from dataclasses import replace

import numpy as np
import pytest

from cfmpc_ros.collision.build import build_collision_model
from cfmpc_ros.core.commands import PlaceBase, Reach, SetGait, Walk
from cfmpc_ros.mapping.field import empty_field
from cfmpc_ros.navigation.navigator import Navigator
from cfmpc_ros.planner import Planner
from cfmpc_ros.robot.layout import BASE_X, BASE_Y, YAW
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.presets import PAPER

FAR = (3.0, 2.0, 1.0)


@pytest.fixture(scope="module")
def plain(config):
    return RobotModel(config.changed(PAPER | {"safety.needs_map": False}, "test"))


def reference_for(robot, *commands, field=None):
    """The last one of a robot that is told to trot, and is measured where it began."""
    planner, references = Planner(robot), []
    planner.mpc.solve = lambda now, reference: references.append(reference)
    for command in (SetGait("trot"), *commands):
        planner.command(command)
    for time in np.arange(0.0, 1.5, 0.05).tolist():
        planner.set_field((field or empty_field())._replace(time=time))
        planner.plan(replace(robot.standing_state(), time=time))
    return references[-1]


def test_far_hand_target_is_tracked_at_once_in_a_straight_line_with_the_base_free(plain, robot):
    reference = reference_for(plain, Reach(FAR))
    assert (
        reference.relaxations.is_place_free
        and reference.relaxations.is_yaw_free
        and reference.is_arm_free
    )
    assert not reference.states[:, [0, 1, BASE_X, BASE_Y, YAW]].any()
    hand = plain.rest_position(plain.hand) + plain.standing_state().position
    assert np.cross(reference.hand - hand, FAR - hand) == pytest.approx(0.0, abs=1e-9)
    assert np.linalg.norm(reference.hand[-1] - hand) > 0.5
    assert reference_for(robot, Reach(FAR)).hand is None  # navigation keeps the arm back


def test_base_coordinates_that_are_commanded_are_not_free(plain):
    reference = reference_for(plain, Reach(FAR), PlaceBase(yaw=0.5))
    assert reference.relaxations.is_place_free and not reference.relaxations.is_yaw_free
    assert not reference_for(plain, Reach(FAR), PlaceBase(x=0.0, y=0.0)).relaxations.is_place_free


@pytest.mark.parametrize("command", [Walk(0.3, 0.15, 0.0), PlaceBase(x=4.0, y=2.0)])
def test_base_heads_straight_on_whatever_the_map_shows(plain, command):
    solid = empty_field()._replace(distance=np.zeros_like(empty_field().distance))
    free, barred = (reference_for(plain, command, field=field) for field in (None, solid))
    assert np.array_equal(free.states, barred.states) and not barred.relaxations.has_narrow_margins
    assert free.states[-1, 0] > 0.25
    assert free.states[-1, 1] == pytest.approx(free.states[-1, 0] / 2, rel=0.1)


def test_spheres_keep_no_margin_but_their_radius(plain):
    assert {sphere.margin for sphere in build_collision_model(plain).spheres} == {0.0}


def test_navigation_can_be_turned_off_and_on_with_a_goal_in_force(plain, robot):
    planner = Planner(robot)
    planner.command(Reach(FAR))
    for index, model in enumerate((robot, plain, robot)):
        planner.reconfigure(model, build_collision_model(model))
        planner.set_field(empty_field()._replace(time=0.01 * index))
        assert planner.plan(replace(robot.standing_state(), time=0.01 * index))
        assert isinstance(planner.navigator, Navigator) == (model is robot)
    assert planner.take_outcomes() == []
