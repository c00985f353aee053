"""The hard layer's rows, against Pinocchio, coal and finite differences."""

from itertools import groupby, product

import coal
import numpy as np
import pinocchio as pin
import pytest
from scipy.spatial.transform import Rotation

from cfmpc_ros.collision.build import build_collision_model
from cfmpc_ros.collision.message import from_json, to_json
from cfmpc_ros.core.signals import RobotState
from cfmpc_ros.mapping.field import DistanceField
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.wbc import barrier_rows
from cfmpc_ros.wbc.barrier_rows import add_leg_rows, find_rows
from cfmpc_ros.wbc.controller import WholeBodyController
from cfmpc_ros.wbc.dynamics import RigidBodies
from cfmpc_ros.wbc.safety_filter import SafetyFilter

NORMAL = np.array([-0.6, 0.8, 0.0])  # of a wall
FLOOR = -50.0


def only(config, kind):
    off = {f"wbc.barriers.{k}": k == kind for k in ("self_collision", "obstacles", "joint_limits")}
    robot = RobotModel(config.changed(off, "test"))
    return robot, build_collision_model(robot)


def posed(robot, rng):
    """q and v."""
    angles, joints = rng.uniform(-0.5, 0.5, 3), robot.rest_positions.copy()
    joints[robot.arm_joints] = rng.uniform((-1, 1.2, 1.4, -1), (1, 1.7, 2.2, 1))
    q = np.concatenate(([0, 0, 0.5], Rotation.from_euler("ZYX", angles).as_quat(), joints))
    return q, rng.normal(size=robot.tree.nv)


def rows_at(robot, barriers, q, v, floor=FLOOR):
    bodies = RigidBodies(robot)
    _, state = bodies.evaluate(RobotState(0.0, q[:3], q[3:7], v[:3], v[3:6], q[7:], v[6:]), 0.0)
    return find_rows(barriers.data, bodies.motion, state, v, floor)


def along(robot, q, v, measure, step=1e-3):
    """The measure of the links' poses, and its first two rates while v is held."""
    data, values = robot.tree.createData(), []
    for time in (-step, 0.0, step):
        pin.framesForwardKinematics(robot.tree, data, pin.integrate(robot.tree, q, v * time))
        values.append(measure(lambda link: data.oMf[robot.frame(link)].homogeneous))
    before, now, after = np.array(values)
    return now, (after - before) / (2 * step), (after - 2 * now + before) / step**2


def coal_distance(pose, *shapes):
    def solid(shape):
        x, _, z = size = 2 * shape.half_size
        placed = pose(shape.link) @ shape.placement
        geometry = [coal.Box(*size), coal.Cylinder(x / 2, z), coal.Sphere(x / 2)][shape.kind]
        return geometry, coal.Transform3s(placed[:3, :3], placed[:3, 3])

    request = coal.DistanceRequest()
    request.gjk_tolerance = 1e-9
    return coal.distance(*solid(shapes[0]), *solid(shapes[1]), request, coal.DistanceResult())


@pytest.mark.parametrize("seed", range(5))
def test_rows_for_a_wall_ask_for_a_critically_damped_approach(config, seed):
    robot, collision = only(config, "obstacles")
    barriers, (q, v) = SafetyFilter(robot, collision), posed(robot, np.random.default_rng(seed))
    on_arm = [s for s in collision.spheres if robot.attachment(s.link)[0] - 1 in robot.arm_joints]

    def gaps(pose):
        return [NORMAL @ (pose(s.link) @ [*s.centre, 1])[:3] - s.radius - 0.03 for s in on_arm]

    value, rate, drift = along(robot, q, v, gaps)
    offset = 0.005 - value.min()
    centres = np.stack(np.meshgrid(*[np.arange(-2, 2.1, 0.5)] * 3, indexing="ij"), axis=-1)
    distance = (centres @ NORMAL + offset).astype(np.float32)
    barriers.field = DistanceField(distance, np.full(3, -2.0), 0.5, 9.0, 0.0)

    rows = rows_at(robot, barriers, q, v)

    least = -40.0 * rate - 400.0 * (value + offset)
    is_near = least > -25.0
    assert is_near.any()
    np.testing.assert_allclose(rows.gradients @ v, rate[is_near], atol=1e-4)
    np.testing.assert_allclose(
        rows.terms[:, barrier_rows.BOUND], (least - drift)[is_near], atol=0.01
    )


@pytest.mark.parametrize("seed", range(5))
def test_rows_for_pairs_have_the_rates_of_coals_distances(config, seed):
    robot, collision = only(config, "self_collision")
    q, v = posed(robot, np.random.default_rng(seed))

    def distances(pose):
        return [coal_distance(pose, a, b) for a, b in collision.pairs]

    rows = rows_at(robot, SafetyFilter(robot, collision), q, v)

    value, rate, _ = along(robot, q, v, distances, step=5e-4)
    pull = np.maximum(20.0 * (value - 0.03), -0.2)
    is_near = -20.0 * (rate + pull) - 20.0 * rate * (pull > -0.2) > -25.0
    np.testing.assert_allclose(rows.gradients @ v, rate[is_near], atol=0.02)
    np.testing.assert_allclose(rows.terms[:, barrier_rows.VALUE], pull[is_near] / 20, atol=1e-4)


def test_robot_at_rest_has_no_rows(robot):
    q = robot.standing_state().configuration
    barriers = SafetyFilter(robot, build_collision_model(robot))
    assert not rows_at(robot, barriers, q, np.zeros(robot.tree.nv), 0.0).terms.size


def test_rows_for_legs_have_the_rates_of_coals_distances(robot):
    collision, rng, count = build_collision_model(robot), np.random.default_rng(0), 0
    barriers, bodies = SafetyFilter(robot, collision), RigidBodies(robot)
    by_body = groupby(collision.legs, lambda shape: robot.attachment(shape.link)[0])
    parts = {body: list(shapes) for body, shapes in by_body}

    def distances(pose):
        pairs = (product(parts[a], parts[b]) for a, b in barriers.data.clearances.legs.bodies)
        return [min(coal_distance(pose, *pair) for pair in each) for each in pairs]

    for _ in range(8):
        q, v = robot.standing_state().configuration, 0.3 * rng.normal(size=robot.tree.nv)
        hips = 7 + robot.leg_joints[::3]
        q[7 + robot.leg_joints] += rng.uniform(-0.1, 0.1, 12)
        q[hips] = np.sign(robot.rest_positions[hips - 7]) * rng.uniform(0.45, 0.55)
        bodies.evaluate(RobotState(0.0, q[:3], q[3:7], v[:3], v[3:6], q[7:], v[6:]), 0.0)
        rows = add_leg_rows(barriers.data, bodies.motion, v, 0)

        value, rate, _ = along(robot, q, v, distances, step=5e-4)
        pull = np.maximum(40.0 * (value - barriers.data.clearances.leg_margin), -0.2)
        is_near = -40.0 * (rate + pull) - 40.0 * rate * (pull > -0.2) > -25.0
        np.testing.assert_allclose(rows.gradients @ v, rate[is_near], atol=0.02)
        np.testing.assert_allclose(rows.terms[:, barrier_rows.VALUE], pull[is_near] / 40, atol=1e-4)
        count += is_near.sum()
    assert count >= 8


def ceiling_over_hand(robot, gap):
    """A field with a level surface `gap` [m] over the origin of the resting hand."""
    height = robot.standing_height + robot.rest_position(robot.hand)[2] + gap
    distance = np.broadcast_to(height - np.array([0.0, 4.0], np.float32), (2, 2, 2))
    return DistanceField(distance.astype(np.float32, order="C"), np.zeros(3), 4.0, 9.0, 0.0)


def least_gap(robot, controller):
    """Of the rows at rest, or None if there are none [m]."""
    q, v = robot.standing_state().configuration, np.zeros(robot.tree.nv)
    return min(
        rows_at(robot, controller.safety_filter, q, v).terms[:, barrier_rows.VALUE], default=None
    )


def test_payload_is_guarded_until_the_hand_is_emptied(robot):
    controller = WholeBodyController(robot)
    controller.safety_filter.field = ceiling_over_hand(robot, 0.25)
    assert least_gap(robot, controller) is None
    controller.set_payload(1.0, 0.2)
    assert least_gap(robot, controller) == pytest.approx(0.25 - 0.2 - 0.03, abs=1e-6)
    controller.set_payload(0.0, 0.2)
    assert least_gap(robot, controller) is None


def test_new_shapes_are_guarded_in_the_same_field(robot):
    controller = WholeBodyController(robot)
    controller.safety_filter.field = ceiling_over_hand(robot, 0.25)
    tool = {
        "collision.shapes.tool": {"link": robot.hand, "sphere": 0.21},
        "collision.spheres.tool": {"delta_max": 0.01},
    }
    changed = build_collision_model(RobotModel(robot.config.changed(tool, "test")))
    controller.set_collision(from_json(to_json(changed)))
    assert least_gap(robot, controller) == pytest.approx(0.25 - 0.21 - 0.03, abs=1e-6)
    assert len(controller.safety_filter.data.clearances.legs.bodies)
