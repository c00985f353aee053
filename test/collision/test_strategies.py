"""The constraint that each strategy gives the MPC, and what its pairs guard."""

from itertools import product

import numpy as np
import pytest
from collision.postures import random_states
from collision.primitive_pairs import run

from cfmpc_ros.collision.build import build_collision_model
from cfmpc_ros.collision.payload import with_payload
from cfmpc_ros.collision.tables import pair_table
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.mpc.constraints.self_collision import self_collision
from cfmpc_ros.mpc.poses import Poses
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.robot.shapes import Kind, Shape
from cfmpc_ros.slq.trajectory import Trajectory

MARGIN = FADE = 0.1
both_models = pytest.mark.parametrize("model", ["simplified", "detailed"])


@pytest.fixture(scope="module")
def poses(robot):
    return Poses(CentroidalModel(robot))


def model_of(robot, **settings):
    return build_collision_model(RobotModel(robot.config.changed({"collision": settings}, "test")))


@pytest.mark.parametrize(
    ("model", "query", "rows"),
    [
        ("simplified", "naive", 6),
        ("simplified", "broad_phase", 2),
        ("detailed", "naive", 39),
        ("detailed", "broad_phase", 3),
    ],
)
def test_gradients_match_differences(robot, poses, model, query, rows):
    constraint = self_collision(
        poses, robot, model_of(robot, model=model, query=query), MARGIN, FADE
    )
    states = random_states(robot, 400)
    step = 1e-5 * np.random.default_rng(1).normal(size=states.shape[1])
    before, after, values = (
        constraint.values(trajectory := Trajectory(None, states + sign * step, None))
        for sign in (-1, 1, 0)
    )
    columns, gradients = constraint.gradients(trajectory, values)
    assert values.shape[1] == rows + 10
    is_near = (values > -MARGIN) & (values < FADE - 1e-3)
    assert is_near[:, :rows].any() and is_near[:, rows:].any(axis=0).all()
    predicted = (gradients * step[columns]).sum(axis=2)
    np.testing.assert_allclose(predicted[is_near], (after - before)[is_near] / 2, atol=5e-8)
    assert not gradients[values > FADE].any()


@both_models
@pytest.mark.parametrize("guard_legs", [True, False])
def test_clear_pairs_mean_a_clear_arm_only_with_the_legs_guarded(robot, poses, model, guard_legs):
    """Within 0.8 rad of rest. A knee raised above the back could meet even the shoulder."""
    collision = model_of(robot, model=model, guard_legs=guard_legs)
    placements = poses.model.kinematics(random_states(robot, 6000, leg_swing=0.8)).placements
    is_clear = run(pair_table(robot, collision.pairs), placements, MARGIN)[0].min(axis=1) >= MARGIN
    arm = [shape for shape in collision.body if robot.arm_joints[0] in robot.chain(shape.link)]
    rest = [shape for shape in collision.body if shape not in arm and shape.name != "mount"]
    real = run(pair_table(robot, list(product(arm, rest))), placements[is_clear], MARGIN)[0]
    assert (real.min() > 0.05) == guard_legs


def test_leg_boxes_enclose_the_thighs_and_shanks(robot, poses):
    """No probe is nearer to a real shape than to the boxes."""
    rng, probes = np.random.default_rng(0), []
    boxes = [box for box, _ in model_of(robot, pairs=[]).pairs]
    real = [shape for shape in robot.urdf.shapes if len(robot.chain(shape.link)) > 1]
    real = [shape for shape in real if robot.chain(shape.link)[0] in robot.leg_joints]
    for shape in rng.choice(real, 300):
        placement = shape.placement.copy()
        placement[:3, 3] += placement[:3, :3] @ (shape.half_size * rng.uniform(-1.5, 1.5, 3))
        probes.append(Shape("probe", shape.link, Kind.SPHERE, np.full(3, 1e-3), placement))
    placements = poses.model.kinematics(random_states(robot, 20)).placements
    to_boxes, to_real = (
        run(pair_table(robot, list(product(probes, shapes))), placements)[0]
        .reshape(len(placements), len(probes), -1)
        .min(axis=2)
        for shapes in (boxes, real)
    )
    assert (to_boxes <= np.maximum(to_real, 0.0) + 1e-9).all()


@both_models
def test_payload_is_kept_from_the_base_the_legs_and_obstacles(robot, model):
    bare = model_of(
        robot, model=model, query="broad_phase", spheres={"lower_arm": {"margin": 0.07}}
    )
    laden = with_payload(robot, bare, 0.08)
    ball, sphere, added = laden.body[-1], laden.spheres[-1], laden.pairs[len(bare.pairs) :]
    assert (ball.link, ball.kind, *ball.half_size) == (robot.hand, Kind.SPHERE, 0.08, 0.08, 0.08)
    assert (sphere.link, sphere.radius, sphere.margin) == (robot.hand, 0.08, 0.07)
    assert sorted(a.name for a, _ in added) == sorted({a.name for a, _ in bare.pairs})
    assert {b for _, b in added} == {ball}
    assert laden.query == "broad_phase"


def test_payload_needs_a_hand(config):
    robot = RobotModel(config.changed({"hand": None}, "test"))
    with pytest.raises(InputError, match="no hand to hold a payload"):
        with_payload(robot, build_collision_model(robot), 0.08)
