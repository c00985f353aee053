import numpy as np
import pytest
from collision.postures import random_states
from collision.primitive_pairs import run
from scipy.spatial.transform import Rotation

from cfmpc_ros.collision.broad_phase import nearest_distances
from cfmpc_ros.collision.build import build_collision_model
from cfmpc_ros.collision.distance import empty_measures
from cfmpc_ros.collision.hierarchy import build_hierarchy
from cfmpc_ros.collision.tables import pair_table
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.robot.shapes import Kind, Shape


@pytest.fixture(scope="module")
def place(robot):
    model = CentroidalModel(robot)
    return lambda states: model.kinematics(states).placements


def pairs_of(config, **settings):
    return build_collision_model(RobotModel(config.changed({"collision": settings}, "test"))).pairs


def nearest(robot, pairs, placements, cutoff=np.inf):
    tree = build_hierarchy(robot, pairs)
    measures = empty_measures(len(placements), len(tree.roots))
    queries = nearest_distances(tree, placements, cutoff, measures)
    return measures.distances, queries


def naive_minima(robot, pairs, placements):
    """For pairs that have the arm's shape second."""
    distances, rows = run(pair_table(robot, pairs), placements)[0], {}
    for index, (other, arm) in enumerate(pairs):
        rows.setdefault(arm.name if other.link == robot.base_link else index, []).append(index)
    return np.column_stack([distances[:, row].min(axis=1) for row in rows.values()])


@pytest.mark.parametrize("cutoff", [np.inf, 0.2])
@pytest.mark.parametrize(("model", "arm_shapes"), [("simplified", 2), ("detailed", 3)])
def test_each_row_is_the_least_of_its_naive_distances(robot, place, model, arm_shapes, cutoff):
    pairs, placements = pairs_of(robot.config, model=model), place(random_states(robot, 2000))
    found, true = (
        nearest(robot, pairs, placements, cutoff)[0],
        naive_minima(robot, pairs, placements),
    )
    assert found.shape[1] == arm_shapes + 10
    assert (true[:, :arm_shapes] < 0).sum() > 50
    np.testing.assert_allclose(np.minimum(found, cutoff), np.minimum(true, cutoff), atol=1e-6)
    assert (found <= true + 1e-6).all()


def test_turned_shapes_of_every_kind_are_found_from_either_side_of_a_pair(robot, place):
    rng, shapes = np.random.default_rng(0), []
    for index, turn in enumerate(Rotation.random(21, rng).as_matrix()):
        kind, size, placement = Kind(index % 3), rng.uniform(0.02, 0.2, 3), np.eye(4)
        size[: kind + 1] = size[0]
        placement[:3] = np.column_stack((turn, rng.uniform(-0.8, 0.8, 3)))
        shapes.append(Shape(str(index), robot.base_link, kind, size, placement))
    pairs = [(shape, arm) for shape in shapes for arm in robot.urdf.shapes[-2:]]
    mixed = [pair[:: rng.choice([1, -1])] for pair in pairs]
    placements = place(random_states(robot, 1000))
    found = nearest(robot, mixed, placements)[0]
    np.testing.assert_allclose(found, naive_minima(robot, pairs, placements), atol=1e-6)


def test_most_narrow_phase_queries_are_skipped(robot, place):
    pairs = pairs_of(robot.config, model="detailed", guard_legs=False)
    path = np.linspace(*random_states(robot, 2), 100)
    queries = nearest(robot, pairs, place(path), 0.2)[1]
    assert 3 * len(path) <= queries < len(pairs) * len(path) / 5


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_pose_that_is_not_finite_spoils_only_its_own_node(robot, place, bad):
    pairs, placements = pairs_of(robot.config, model="detailed"), place(random_states(robot, 3))
    true = naive_minima(robot, pairs, placements)
    placements[1, :, 0, 3], true[1] = bad, np.nan
    np.testing.assert_allclose(nearest(robot, pairs, placements)[0], true, atol=1e-6)


def test_no_pairs_give_no_rows(robot, place):
    assert nearest(robot, (), place(random_states(robot, 2)))[0].shape == (2, 0)
