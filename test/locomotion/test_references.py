"""The references for a robot that does not move, with no navigation and no MPC."""

import numpy as np
import pinocchio as pin
import pytest
from scipy.spatial.transform import Rotation

from cfmpc_ros.core.contacts import ALL_FEET
from cfmpc_ros.locomotion.demand import Demand
from cfmpc_ros.locomotion.locomotion import Locomotion
from cfmpc_ros.locomotion.terrain_estimator import TerrainEstimator
from cfmpc_ros.mapping.field import NO_FIELD
from cfmpc_ros.mpc.reference import Relaxations
from cfmpc_ros.mpc.situation import Situation
from cfmpc_ros.robot.arm import measure_arm
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.measurement import centroidal_state


def references(robot, seconds, gait="stance", **changes):
    model = CentroidalModel(robot)
    locomotion = Locomotion(robot, model, measure_arm(robot, model), 1.2)
    locomotion.gaits.commanded = gait
    state, contacts = centroidal_state(model, robot.standing_state(), 0.0)
    upright = np.array([0.0, 0.0, robot.standing_height, 0.0, 0.0, 0.0])
    demand = Demand(None, upright, robot.rest_positions, None, None, (0, 0), False, Relaxations())
    for time in np.arange(0.0, seconds, 0.05):
        locomotion.gaits.update(time, 0.0, must_stand=False)
        terrain = locomotion.terrain.update(contacts, ALL_FEET)
        now = Situation(time, state, np.zeros(16), contacts, terrain, NO_FIELD, False, (0.0,) * 3)
        grid = locomotion.grid(time, None)
        motion = np.zeros((len(grid.times), 6))
        yield locomotion.reference(grid, demand._replace(motion=motion, **changes), None, now)


def feet_of(robot, state):
    q = np.concatenate((state[6:9], Rotation.from_euler("ZYX", state[9:12]).as_quat(), state[12:]))
    data = robot.tree.createData()
    pin.framesForwardKinematics(robot.tree, data, q)
    return np.array([data.oMf[robot.frame(foot)].translation for foot in robot.feet])


def test_legs_keep_the_feet_in_place_as_the_base_crouches_and_tilts(robot):
    posture = np.array([0.05, -0.03, 0.44, 0.2, -0.1, 0.15])
    first, *_, last = references(robot, 1.0, posture=posture)
    assert last.states[0, 6:12] == pytest.approx(posture)
    assert feet_of(robot, last.states[0]) == pytest.approx(
        feet_of(robot, first.states[0]), abs=1e-3
    )


def test_hand_swings_round_the_shoulder_at_its_speed_and_stops_within_the_arms_length(robot):
    arm = measure_arm(robot, CentroidalModel(robot))
    path = np.array([each.hand[0] for each in references(robot, 8.0, hand=(-3.0, 0.5, 0.9))])
    offsets = path - arm.shoulder - (0.0, 0.0, robot.standing_height)
    assert np.linalg.norm(np.diff(path, axis=0), axis=1).max() == pytest.approx(0.5 * 0.05)
    assert np.hypot(*offsets.T[:2]).min() > 0.2
    assert offsets[-1, 0] < -0.8 and np.linalg.norm(offsets, axis=1).max() < arm.length


@pytest.mark.parametrize(
    ("remaining", "is_out"), [((0.3, 0.1), True), ((2, 0), False), ((0, 2), False)]
)
def test_hand_stays_in_while_the_base_has_far_to_go(robot, remaining, is_out):
    (reference,) = references(robot, 0.05, hand=(0.7, 0.0, 1.0), remaining=remaining)
    assert (reference.hand is not None, reference.is_arm_free) == (is_out, is_out)


def test_feet_lift_only_where_the_schedule_opens_their_contacts(robot):
    *_, reference = references(robot, 1.0, "trot")
    is_closed = reference.grid.modes[:, None] >> np.arange(4) & 1 == 1
    assert not reference.swing_heights[:-1][is_closed[:-1]].round(9).any()
    assert reference.swing_heights.max(axis=0) == pytest.approx([0.1] * 4, abs=0.002)


def test_terrain_follows_the_lowest_foot_in_stance_with_a_lag():
    estimator, contacts = TerrainEstimator(0.03, 70.0), np.zeros((5, 3))
    contacts[:, 2] = 0.53, 0.1, 0.55, 0.54, 0.0
    assert estimator.update(contacts, 0b1101).height == pytest.approx(0.5)
    heights = [estimator.update(contacts + 1.0, 0b1101).height for _ in range(140)]
    assert (heights[20], heights[-1]) == pytest.approx((1.5 - np.exp(-1), 1.5), abs=0.015)
