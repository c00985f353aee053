import numpy as np
import pytest
from collision.primitive_pairs import (
    KIND_PAIRS,
    coal_distances,
    depth_of,
    gaps_along,
    measure,
    poses,
    primitive,
    random_placements,
    random_primitive,
    table_of,
    witness_depths,
)
from scipy.spatial.transform import Rotation

from cfmpc_ros.collision.distance import empty_measures, pair_distances
from cfmpc_ros.robot.shapes import Kind

every_kind_pair = pytest.mark.parametrize(
    "kinds", KIND_PAIRS, ids=lambda kinds: "-".join(kind.name.lower() for kind in kinds)
)
QUARTER_TURNS = Rotation.create_group("O").as_matrix()


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def has_sphere_centred_in_cylinder(a, b, placements):
    """There coal takes the way out through the side, even if the one through an end is shorter."""
    if {a.kind, b.kind} != {Kind.SPHERE, Kind.CYLINDER}:
        return np.zeros(len(placements), bool)
    cylinder, side = (a, 0) if a.kind == Kind.CYLINDER else (b, 1)
    offsets = placements[:, 1 - side, :, 3] - placements[:, side, :, 3]
    return depth_of(cylinder, np.einsum("nij,ni->nj", placements[:, side, :, :3], offsets)) > 0


def aligned_placements(rng, count, jitter):
    """Parallel faces, shared axes and shared centres, seen from a frame that is turned anyhow."""
    wobble = jitter * 10 ** rng.uniform(-10, 0, (2 * count, 1))
    rotations = QUARTER_TURNS[rng.integers(len(QUARTER_TURNS), size=2 * count)]
    rotations = (
        rotations @ Rotation.from_rotvec(wobble * rng.normal(size=(2 * count, 3))).as_matrix()
    )
    positions = rng.choice([0, 0, 0, 0, 0.05, -0.1, 0.1, 0.2], (2 * count, 3))
    placements = poses(rotations, positions + wobble * rng.normal(size=(2 * count, 3)))
    placements = placements.reshape(count, 2, 3, 4)
    placements[::2] = Rotation.from_quat(rng.normal(size=4)).as_matrix() @ placements[::2]
    return placements


def assert_consistent(a, b, placements, results, witness_tolerance):
    distances, points, normals = results
    np.testing.assert_allclose(np.linalg.norm(normals, axis=1), 1, atol=1e-12)
    np.testing.assert_allclose(gaps_along(a, b, placements, normals), distances, atol=2e-6)
    np.testing.assert_allclose(points[:, 0] - points[:, 1], distances[:, None] * normals, atol=1e-9)
    np.testing.assert_allclose(witness_depths(a, b, placements, points), 0, atol=witness_tolerance)


@every_kind_pair
def test_distances_equal_coals_on_random_poses(kinds, rng):
    compared = []
    for spread in 4 * [0.05, 0.2, 0.5]:
        a, b = (random_primitive(kind, rng) for kind in kinds)
        placements = random_placements(rng, 50, spread)
        results = measure(a, b, placements)
        assert_consistent(a, b, placements, results, witness_tolerance=1e-6)
        valid = ~has_sphere_centred_in_cylinder(a, b, placements)
        expected = coal_distances(a, b, placements[valid])
        np.testing.assert_allclose(results[0][valid], expected, rtol=0, atol=1e-6)
        compared.extend(expected)
    assert min(np.less(compared, 0).sum(), np.greater(compared, 0).sum()) > 100


@pytest.mark.parametrize(
    ("centre", "distance", "normal"),
    [((0.1, 0, 0.04), -0.03, (0, 0, 1)), ((0, -0.295, 0.01), -0.025, (0, -1, 0))],
)
def test_sphere_inside_a_cylinder_leaves_by_the_nearest_way(centre, distance, normal):
    ball, disc = primitive(Kind.SPHERE, [0.02] * 3), primitive(Kind.CYLINDER, [0.3, 0.3, 0.05])
    placements = poses(np.tile(np.eye(3), (1, 2, 1, 1)), np.array([[centre, (0, 0, 0)]]))
    distances, _, normals = measure(ball, disc, placements)
    assert distances[0] == pytest.approx(distance)
    np.testing.assert_allclose(normals[0], normal, atol=1e-12)


def displaced(placements, side, twist):
    """With one body moved by `twist[:3]` and turned about its origin by `twist[3:]`."""
    moved = placements.copy()
    moved[:, side, :, :3] = Rotation.from_rotvec(twist[3:]).as_matrix() @ moved[:, side, :, :3]
    moved[:, side, :, 3] += twist[:3]
    return moved


@every_kind_pair
def test_gradient_matches_finite_differences_from_apart_through_touching_to_overlap(kinds, rng):
    gaps, step = np.arange(5, -6, -1) / 100, 2e-5
    for _ in range(4):
        a, b = (primitive(kind, rng.uniform(0.15, 0.3, 3)) for kind in kinds)
        start = random_placements(rng, 1, 0.1)
        start[0, 0, 0, 3] += 1.2
        (distance,), _, (normal,) = measure(a, b, start)
        sweep = np.repeat(start, len(gaps), axis=0)
        sweep[:, 0, :, 3] += (gaps - distance)[:, None] * normal
        distances, points, normals = measure(a, b, sweep)
        np.testing.assert_allclose(distances[gaps >= 0], gaps[gaps >= 0], atol=1e-7)
        assert (distances[gaps < 0] < 0).all()
        for side, sign in enumerate((1, -1)):
            levers = points[:, side] - sweep[:, side, :, 3]
            gradients = sign * np.hstack((normals, np.cross(levers, normals)))
            for axis, twist in enumerate(step * np.eye(6)):
                ahead = (measure(a, b, displaced(sweep, side, twist))[0] - distances) / step
                behind = (distances - measure(a, b, displaced(sweep, side, -twist))[0]) / step
                # It has kinks where a corner just touches and where the way out changes.
                smooth = abs(ahead - behind) < 4e-3
                assert smooth.sum() >= len(gaps) - 2
                central = (ahead + behind) / 2
                np.testing.assert_allclose(gradients[smooth, axis], central[smooth], atol=2e-3)
                assert (gradients[:, axis] < np.maximum(ahead, behind) + 2e-3).all()
                assert (gradients[:, axis] > np.minimum(ahead, behind) - 2e-3).all()


@every_kind_pair
@pytest.mark.parametrize("jitter", [0.0, 1e-3])
def test_aligned_and_concentric_shapes_get_the_true_depth(kinds, jitter, rng):
    directions = np.vstack((np.eye(3), -np.eye(3), rng.normal(size=(30, 3))))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    for _ in range(6):
        a, b = (primitive(kind, rng.choice([0.05, 0.1, 0.2], 3)) for kind in kinds)
        placements = aligned_placements(rng, 100, jitter)
        results = measure(a, b, placements)
        assert_consistent(a, b, placements, results, witness_tolerance=5e-4)
        # The distance is the widest gap along any direction. coal fails on many of these poses.
        for direction in directions:
            for side in (0, 1):
                gaps = gaps_along(a, b, placements, placements[:, side, :, :3] @ direction)
                assert (gaps <= results[0] + 3e-5).all()


@every_kind_pair
def test_shapes_that_touch_exactly_get_the_normal_that_parts_them(kinds):
    a, b = (primitive(kind, [0.125, 0.25, 0.5]) for kind in kinds)
    axes = np.vstack((np.eye(3), -np.eye(3)))
    positions = np.stack((axes * (a.half_size + b.half_size), np.zeros((6, 3))), axis=1)
    distances, _, normals = measure(a, b, poses(np.tile(np.eye(3), (6, 2, 1, 1)), positions))
    np.testing.assert_allclose(distances, 0, atol=1e-7)
    np.testing.assert_allclose(normals, axes, atol=1e-3)


@every_kind_pair
def test_cutoff_never_hides_a_near_pair(kinds, rng):
    a, b = (primitive(kind, rng.uniform(0.03, 0.2, 3)) for kind in kinds)
    phases = np.linspace(1, 20, 300)[:, None, None] * rng.uniform(0.3, 1, (2, 3))
    rotations = Rotation.from_rotvec(np.cos(phases).reshape(-1, 3)).as_matrix()
    smooth = poses(rotations.reshape(-1, 2, 3, 3), 0.4 * np.sin(phases))
    placements, cutoff = np.concatenate((smooth, random_placements(rng, 300, 0.4))), 0.2
    exact = measure(a, b, placements)[0]
    results = measure(a, b, placements, cutoff)
    near, distances = exact <= cutoff, results[0]
    np.testing.assert_allclose(distances[near], exact[near], atol=1e-7)
    assert_consistent(a, b, placements[near], [r[near] for r in results], witness_tolerance=1e-6)
    assert (distances[~near] >= cutoff).all()
    assert (distances[~near] <= exact[~near] + 1e-7).all()
    assert (distances[~near] < exact[~near] - 1e-3).any(), "it never stopped early"
    assert all(np.isfinite(result).all() for result in results)


@every_kind_pair
@pytest.mark.parametrize("bad", [np.nan, np.inf, -1e300, 1e150, 1e20])
def test_wild_pose_leaves_the_other_nodes_right(kinds, bad, rng):
    a, b = (random_primitive(kind, rng) for kind in kinds)
    placements = random_placements(rng, 48, 0.2)
    expected = measure(a, b, placements)[0]
    for entry, placement in enumerate(placements[::2]):
        placement.flat[entry] = bad
    distances = measure(a, b, placements)[0]
    np.testing.assert_allclose(distances[1::2], expected[1::2], atol=1e-6)
    if not np.isfinite(bad):
        assert np.isnan(distances[::2]).all()


def test_arrays_of_the_wrong_size_are_refused(rng):
    table = table_of(random_primitive(Kind.BOX, rng), random_primitive(Kind.BOX, rng))
    placements = random_placements(rng, 3, 1.0)
    outputs = empty_measures(2, 1)
    with pytest.raises(ValueError, match="a row for each node"):
        pair_distances(table, placements, np.inf, outputs)
    with pytest.raises(ValueError, match="no placement"):
        pair_distances(table, placements[:2, :1].copy(), np.inf, outputs)
