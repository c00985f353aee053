import mujoco
import numpy as np
import pytest
from sim.holding import hold, run, simulate

OPEN = np.radians(100.0)


def set_angle(simulation, angle):
    plant = simulation.plant
    plant.data.qpos[plant.scene.panel.qpos] = angle
    mujoco.mj_forward(plant.model, plant.data)


def corners(shape):
    """The least and the greatest, of a box that is square to the world."""
    reach = np.abs(shape.placement[:3, :3]) @ shape.half_size
    return [*(shape.placement[:3, 3] - reach), *(shape.placement[:3, 3] + reach)]


@pytest.mark.parametrize(("side", "hinge_y"), [("left", 0.45), ("right", -0.45)])
def test_panel_and_walls_are_where_the_manual_puts_them(robot, side, hinge_y):
    door = simulate(robot, door={"hinge": [2.0, hinge_y], "side": side}).scenario.door
    assert corners(door.panel_shape()) == pytest.approx([1.98, -0.45, 0, 2.02, 0.45, 2])
    left, right = door.wall_shapes()
    assert corners(left) == pytest.approx([1.9, 0.46, 0, 2.0, 3.46, 2])
    assert corners(right) == pytest.approx([1.9, -3.46, 0, 2.0, -0.46, 2])
    assert door.state().handle == pytest.approx((0.82, 1.0))


@pytest.mark.parametrize("side", ["left", "right"])
def test_report_describes_the_simulated_panel(robot, side):
    simulation = simulate(robot, door={"hinge": [3.0, 2.0], "yaw": 0.7, "side": side})
    set_angle(simulation, 1.2)
    report, plant = simulation.observe().door, simulation.plant
    half_size, placement = report.panel(report.angle)
    centres, rotations = plant.geom_poses([plant.scene.panel.geom])
    np.testing.assert_allclose(centres[0], placement[:3, 3], atol=1e-9)
    np.testing.assert_allclose(rotations[0], placement[:3, :3], atol=1e-9)
    np.testing.assert_allclose(plant.model.geom_size[plant.scene.panel.geom], half_size)
    inertia = 1 / plant.model.dof_invweight0[plant.scene.panel.dof]
    assert inertia == pytest.approx(25.0 * 0.9**2 / 3, rel=0.01)


def test_door_is_reported_at_50_hz_from_the_start(robot):
    observations = run(simulate(robot, duration=0.1, door={"hinge": [2.0, 0.45]}))
    reports = [observation.door for observation in observations if observation.door]
    assert [report.time for report in reports] == pytest.approx(np.arange(5) * 0.02)
    assert {report.angle for report in reports} == {0.0}


@pytest.mark.parametrize(("mass", "width"), [(15.0, 0.9), (40.0, 1.1)])
def test_closer_shuts_the_door_in_five_to_eight_seconds(robot, mass, width):
    plant = simulate(robot, door={"hinge": [3.0, 0.5], "mass": mass, "width": width}).plant
    plant.data.qpos[plant.scene.panel.qpos] = OPEN
    command = hold(robot)
    while plant.door_motion()[0] > 0 and plant.time < 9:
        plant.step(command)
    assert 5 < plant.time < 8


def test_hand_pushes_the_door_open_with_no_contact(robot):
    hand_x = float(robot.rest_position(robot.hand)[0])
    simulation = simulate(robot, duration=1.5, door={"hinge": [hand_x + 0.3, 0.6]})
    run(simulation, hold(robot, shoulder_flexion=0.8, elbow_flexion=0.7))
    verdict = simulation.verdict()
    assert simulation.trace().door.angle.max() > 0.2
    assert verdict.contacts == 0
    assert verdict.min_panel_clearance > 0


def test_panel_on_the_body_is_a_contact_that_only_the_panels_clearance_shows(robot):
    simulation = simulate(robot, duration=1.5, door={"hinge": [-0.9, 0.6], "width": 1.2})
    set_angle(simulation, 1.3)
    run(simulation)
    verdict = simulation.verdict()
    assert verdict.first_contacts[0].other == "door"
    assert verdict.min_panel_clearance <= 1e-6
    assert verdict.min_clearance > 0.1


def test_hand_on_the_wall_is_a_contact(robot):
    hand_x = float(robot.rest_position(robot.hand)[0])
    simulation = simulate(robot, door={"hinge": [hand_x + 0.4, -1.0]})
    run(simulation, hold(robot, shoulder_flexion=0.8, elbow_flexion=0.7))
    verdict = simulation.verdict()
    first = verdict.first_contacts[0]
    assert (first.link, first.other) == (robot.hand, "left wall")
    assert verdict.min_clearance <= 1e-6


@pytest.mark.parametrize(
    ("widest", "past", "met"),
    [(96, 1.1, [True, True]), (94, 1.1, [False, True]), (106, 0.9, [False, False])],
)
def test_door_is_judged_at_its_widest_and_by_where_the_base_ends(robot, widest, past, met):
    simulation = simulate(
        robot,
        door={"hinge": [2.0, -past], "yaw": np.pi / 2},
        commands=[{"at": 0.0, "open_door": {"angle": float(OPEN)}}],
    )
    set_angle(simulation, np.radians(widest))
    run(simulation)
    assert simulation.trace().door.angle[-1] < np.radians(widest - 5)
    assert [goal.met for goal in simulation.verdict().goals] == met
