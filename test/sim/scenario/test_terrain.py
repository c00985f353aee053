import mujoco
import numpy as np
import pytest
from sim.holding import run, simulate

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.sim.scenario.schema import configure, make_scenario

PLATFORM = {"box": [4.0, 4.0, 0.6], "position": [0.0, 0.0, 0.3]}
STAIRS = {"steps": 4, "rise": 0.17, "run": 0.29, "width": 1.2, "landing": 2.0}
RAMP = {"length": 4.0, "angle": 0.15, "width": 2.0, "landing": 1.0}


def scenario(*terrain, **keys):
    return make_scenario({"duration": 1.0, "terrain": terrain, **keys})


def test_stairs_and_ramps_climb_along_their_yaw():
    stairs = scenario({"stairs": STAIRS, "position": [5.0, 0.0, 0.0], "yaw": np.pi / 2}).ground()
    heights = [stairs.height(5.0, y) for y in (-0.01, 0.01, 0.3, 0.88, 3.15, 3.17)]
    assert heights == pytest.approx([0.0, 0.17, 0.34, 0.68, 0.68, 0.0])
    ramp, top = scenario({"ramp": RAMP, "position": [0.0, 0.0, 0.0]}).ground(), 4 * np.sin(0.15)
    heights = [ramp.height(x, 0.9) for x in (-0.01, 1.0, 4.5, 5.0)]
    assert heights == pytest.approx([0.0, np.tan(0.15), top, 0.0])


def test_the_ground_is_where_mujocos_rays_meet_it(robot):
    random = np.random.default_rng(0)
    terrain = [
        {**form, "position": random.uniform(3, 6, 3).tolist(), "rpy": random.random(3).tolist()}
        for form in ({"box": [2.0, 3.0, 0.5]}, {"stairs": STAIRS}, {"ramp": RAMP})
    ]
    simulation = simulate(robot, terrain=terrain)
    plant, ground, down = simulation.plant, simulation.scenario.ground(), np.array([0, 0, -1.0])
    for x, y in random.uniform(2, 8, (200, 2)):
        depth = mujoco.mj_ray(plant.model, plant.data, [x, y, 20.0], down, None, True, -1, None)
        assert ground.height(x, y) == pytest.approx(20.0 - depth)


@pytest.mark.parametrize("piece", [PLATFORM, {"ramp": RAMP, "position": [-2.0, 0.0, 0.0]}])
def test_the_robot_starts_on_terrain_which_carries_its_feet_and_is_no_contact(robot, piece):
    simulation = simulate(robot, terrain=[piece], duration=0.5)
    run(simulation)
    trace = simulation.trace()
    assert simulation.verdict().passed
    assert trace.ground[0] > 0.3
    assert trace.base_pose[-1, 2] == pytest.approx(robot.standing_height, abs=0.08)
    weight = 9.81 * simulation.plant.model.body_mass.sum()
    assert trace.foot_forces[-20:].sum(axis=1).mean() == pytest.approx(weight, rel=0.1)


def test_a_collapse_on_terrain_is_a_fall_and_a_contact(robot):
    push = {"at": 0.0, "force": [0.0, 0.0, -9000.0], "duration": 1.0}
    simulation = simulate(robot, terrain=[{"name": "dock", **PLATFORM}], pushes=[push])
    run(simulation)
    verdict = simulation.verdict()
    assert verdict.fell
    assert "dock" in {contact.other for contact in verdict.first_contacts}
    assert verdict.min_clearance <= 0.0


def test_the_lidar_sees_terrain(robot):
    wide = {**PLATFORM, "box": [20.0, 20.0, 0.6]}
    clouds = [
        simulate(robot, sensors=["lidar"], terrain=terrain).observe().scans[0].points
        for terrain in ([], [wide])
    ]
    near = [points[np.linalg.norm(points, axis=1) < 9.0] for points in clouds]
    np.testing.assert_allclose(*near, atol=1e-4)


def test_a_start_across_a_step_is_refused():
    step = {"box": [2.0, 2.0, 0.2], "position": [1.1, 0.0, 0.1]}
    with pytest.raises(InputError, match=r"terrain\[0\].position: the robot starts partly inside"):
        configure(scenario(step))


def test_terrain_has_one_form():
    with pytest.raises(InputError, match=r"terrain\[0\]: give exactly one of box, stairs and ramp"):
        scenario({**PLATFORM, "ramp": RAMP})
