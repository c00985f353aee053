from collections import Counter

import numpy as np
import pinocchio as pin
import pytest
from collision.postures import posed, random_configuration
from collision.primitive_pairs import Primitive, coal_distances, run

from cfmpc_ros.collision.build import build_collision_model
from cfmpc_ros.collision.model import Sphere
from cfmpc_ros.collision.tables import pair_table, sphere_table
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.robot.model import RobotModel


def build(config, **collision):
    robot = RobotModel(config.changed({"collision": collision}, "test"))
    return robot, build_collision_model(robot)


@pytest.mark.parametrize(("model", "count"), [("simplified", 6), ("detailed", 39)])
def test_the_papers_pairs_are_216_mm_apart_at_rest(config, model, count):
    robot, collision = build(config, model=model, guard_legs=False)
    bodies, _ = posed(robot, np.concatenate((pin.neutral(robot.tree)[:7], robot.rest_positions)))
    distances = run(pair_table(robot, collision.pairs), bodies)[0]
    assert distances.shape == (1, count)
    assert distances.min() == pytest.approx(0.216, abs=5e-4)


def test_groups_pair_every_name_and_a_pair_in_two_lists_counts_once(config):
    legs = [["lower_arm", ["cage", "LF_shin"]]]
    _, model = build(config, pairs=[[["torso", "cage"], "lower_arm"]], leg_pairs=legs)
    others = [({a.name, b.name} - {"lower_arm"}).pop() for a, b in model.pairs]
    assert others == ["torso", "cage", "LF_shin"]


def test_pairs_follow_their_links_through_fixed_joints(robot):
    model, rng = build_collision_model(robot), np.random.default_rng(0)
    hand, foot = (next(s for s in model.body if s.link == n) for n in (robot.hand, robot.feet[0]))
    pairs = [*model.pairs, (hand, foot), (model.pairs[0][0], hand)]
    for _ in range(20):
        bodies, links = posed(robot, random_configuration(robot, rng))
        for pair, distance in zip(pairs, run(pair_table(robot, pairs), bodies)[0][0], strict=True):
            placements = np.array([[links[shape.link][:3] @ shape.placement for shape in pair]])
            a, b = (Primitive(shape.kind, shape.half_size) for shape in pair)
            assert distance == pytest.approx(coal_distances(a, b, placements)[0], abs=1e-6)


def test_spheres_follow_their_links_through_fixed_joints(robot):
    spheres = [*build_collision_model(robot).spheres, Sphere("tip", robot.hand, np.ones(3), 1, 2)]
    table = sphere_table(robot, spheres)
    bodies, links = posed(robot, random_configuration(robot, np.random.default_rng(0)))
    for sphere, body, centre, radius, margin in zip(spheres, *table, strict=True):
        expected = links[sphere.link][:3] @ [*sphere.centre, 1]
        np.testing.assert_allclose(bodies[0, body] @ [*centre, 1], expected, atol=1e-12)
        assert (radius, margin) == (sphere.radius, sphere.margin)


def test_empty_tables_keep_their_shapes(robot):
    assert sphere_table(robot, ()).centres.shape == (0, 3)
    distances, _, _ = run(pair_table(robot, ()), posed(robot, pin.neutral(robot.tree))[0])
    assert distances.shape == (1, 0)


def test_model_of_another_robot_is_refused(robot):
    with pytest.raises(InputError, match='"tip" of the collision model: the URDF has no link'):
        sphere_table(robot, [Sphere("tip", "tail", np.zeros(3), 0.1, 0.0)])


def test_body_holds_no_planning_shape(robot):
    names = {shape.name for shape in build_collision_model(robot).body}
    assert "cage" in names
    assert "torso" not in names


def test_cap_on_the_radius_splits_the_torsos_sphere(config):
    for cap, count in ((2.0, 2), (0.3, 3)):
        model = build(config, max_sphere_radius=cap, spheres={"torso": {"delta_max": 0.4}})[1]
        assert Counter(sphere.shape for sphere in model.spheres)["torso"] == count


@pytest.mark.parametrize("axis", range(3))
def test_planning_cylinder_lies_along_its_axis(config, axis):
    cylinder = {"radius": 0.04, "length": 0.2, "axis": "xyz"[axis]}
    shapes = {"pole": {"link": "hand", "cylinder": cylinder, "position": [1, 2, 3]}}
    _, model = build(config, shapes=shapes, spheres={"pole": {"delta_max": 0.03, "margin": 0.2}})
    spheres = [sphere for sphere in model.spheres if sphere.shape == "pole"]
    expected = np.array([1, 2, 3]) + np.outer([-0.05, 0.05], np.eye(3)[axis])
    np.testing.assert_allclose([sphere.centre for sphere in spheres], expected)
    assert {(sphere.link, sphere.margin) for sphere in spheres} == {("hand", 0.2)}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            {"shapes": {"tool": {"link": "fore_arm", "sphere": 0.1}}},
            r'shapes\.tool\.link: the URDF has no link "fore_arm"\. Did you mean "forearm"\?',
        ),
        (
            {"pairs": [["torso", "upper_arm"], ["torso", "lowerarm"]]},
            r'pairs\[1\]: .* no shape "lowerarm"\. Did you mean "lower_arm"\?',
        ),
        ({"pairs": [["base", "upper_arm"]]}, r"pairs\[0\]: .* That is a link; .* cage"),
        ({"leg_pairs": [[["LF_thig"], "hand"]]}, r'leg_pairs\[0\]: .* Did you mean "LF_thigh"\?'),
        ({"detailed_pairs": [["shel", "hand"]]}, r'detailed_pairs\[0\]: .* mean "shell"\?'),
        ({"model": "detailed", "detailed_pairs": []}, "model: .* is empty. List its pairs"),
        ({"spheres": {"cadge": {"delta_max": 0.1}}}, r'spheres\.cadge: .* Did you mean "cage"\?'),
        (
            {"shapes": {"cage": {"link": "hand", "sphere": 0.1}}},
            r'pairs\[\d\]: .* "base" in the URDF and .* "hand" in collision\.shapes\. Give each',
        ),
        (
            {"shapes": {"eye": {"link": "lidar", "sphere": 0.1}}, "pairs": [["eye", "torso"]]},
            r"pairs\[0\]: .* one rigid body.* Remove the pair",
        ),
        (
            {"pairs": [["torso", "upper_arm"], ["upper_arm", "torso"]]},
            r"pairs\[1\]: .* a pair already",
        ),
        (
            {"spheres": {"torso": {"delta_max": 0.005}}},
            r"spheres\.torso: no cover of up to 500 spheres fits\. Raise its delta_max",
        ),
    ],
)
def test_bad_setting_names_the_file_the_key_and_the_cure(config, settings, message):
    with pytest.raises(InputError, match=rf"(^test|dynaarm\.yaml): collision\.{message}"):
        build(config, **settings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"query": "broad"}, "query: .* 'naive' or 'broad_phase'"),
        ({"pairs": [[[], "hand"]]}, r"pairs\[0\]\[0\]: .* at least 1 item"),
        ({"pairs": [["torso", 3]]}, r"pairs\[0\]\[1\]: got 3"),
    ],
)
def test_malformed_setting_is_refused_by_its_key(config, settings, message):
    with pytest.raises(InputError, match=rf"test: collision\.{message}"):
        build(config, **settings)
