from dataclasses import replace

import mujoco
import numpy as np
import pinocchio as pin
import pytest
from scipy.spatial.transform import Rotation
from sim.holding import hold, run, simulate

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.signals import JointCommand
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.sim.clearance import Poses, place_shapes

G = 9.81


def in_the_air(robot, **keys):
    simulation = simulate(robot, **keys)
    plant = simulation.plant
    plant.data.qpos[2] += 50.0
    mujoco.mj_forward(plant.model, plant.data)
    return simulation


def torque_only(robot, effort):
    return JointCommand(0.0, None, None, np.zeros(robot.joint_count) + effort)


def momentum(robot, state):
    data = robot.tree.createData()
    return pin.computeCentroidalMomentum(robot.tree, data, state.configuration, state.velocity)


@pytest.fixture(scope="module")
def tumbling(robot):
    simulation = in_the_air(robot, duration=0.2, start={"position": [1, -2], "yaw": 2.0})
    plant, random = simulation.plant, np.random.default_rng(0)
    plant.data.qvel[:6] = random.normal(0, 2, 6)
    mujoco.mj_forward(plant.model, plant.data)
    run(simulation, torque_only(robot, random.normal(0, 0.3, robot.joint_count)))
    return simulation


def test_it_starts_in_the_standing_state(robot):
    state = simulate(robot, start={"position": [1, -2], "yaw": 2.0}).observe().state
    assert state.configuration == pytest.approx(robot.standing_state(1, -2, 2.0).configuration)
    assert state.time == 0.0
    assert not state.velocity.any()


def test_mass_and_joint_inertias_equal_pinocchios(robot, tumbling):
    plant, q = tumbling.plant, tumbling.observe().state.configuration
    expected = pin.crba(robot.tree, robot.tree.createData(), q).diagonal()
    for joint, dof in enumerate(plant.scene.joint_dofs):
        column = np.zeros(plant.model.nv)
        mujoco.mj_mulM(plant.model, plant.data, column, np.eye(plant.model.nv)[dof])
        assert column[dof] == pytest.approx(expected[6 + joint], rel=1e-4)
    assert plant.model.body_mass.sum() == pytest.approx(59.809, abs=1e-3)


def test_shapes_are_where_the_reported_state_puts_them(robot, tumbling):
    expected = Poses.of(place_shapes(robot, tumbling.observe().state.configuration))
    poses = tumbling.plant.geom_poses(tumbling.plant.scene.robot_geoms)
    assert poses.centres == pytest.approx(expected.centres, abs=1e-9)
    assert poses.rotations == pytest.approx(expected.rotations, abs=1e-9)


def test_shapes_have_the_sizes_that_mujoco_reads_from_the_urdf(robot, tumbling):
    parsed, plant = mujoco.MjModel.from_xml_string(robot.urdf.text), tumbling.plant
    for shape, geom in zip(robot.urdf.shapes, plant.scene.robot_geoms, strict=True):
        assert plant.model.geom_type[geom] == parsed.geom(shape.name).type
        assert plant.model.geom_aabb[geom] == pytest.approx(
            parsed.geom_aabb[parsed.geom(shape.name).id]
        )


def test_reported_twist_moves_the_hand_as_mujoco_does(robot, tumbling):
    plant, state, data = tumbling.plant, tumbling.observe().state, robot.tree.createData()
    pin.forwardKinematics(robot.tree, data, state.configuration, state.velocity)
    expected = pin.getFrameVelocity(robot.tree, data, robot.frame("hand"), pin.LOCAL)
    twist, hand = np.zeros(6), plant.model.body("hand").id
    mujoco.mj_objectVelocity(plant.model, plant.data, mujoco.mjtObj.mjOBJ_XBODY, hand, twist, 1)
    assert twist == pytest.approx(np.concatenate((expected.angular, expected.linear)), abs=1e-9)


def test_imu_turns_with_the_base_and_has_its_x_to_the_left(tumbling):
    observation, mount = tumbling.observe(), Rotation.from_euler("z", np.pi / 2)
    imu, state = observation.readings.imu, observation.state
    assert mount.apply(imu.angular_velocity) == pytest.approx(state.angular_velocity)
    expected = Rotation.from_quat(state.orientation) * mount
    assert abs(imu.orientation @ expected.as_quat()) == pytest.approx(1.0)


def test_robot_in_its_rest_pose_stands_on_a_stiff_floor_and_feels_gravity(robot):
    simulation = simulate(robot, duration=3.0)
    last = run(simulation)[-1]
    depths = -simulation.plant.data.contact.dist
    assert len(depths) == 4
    assert depths.max() < 0.0015
    assert last.readings.imu.linear_acceleration == pytest.approx([0, 0, G], abs=0.1)
    assert simulation.verdict().passed


def test_only_gravity_and_the_push_change_the_momentum(robot):
    push = {"at": 0.1, "force": [0, 150, 0], "duration": 0.2}
    simulation = in_the_air(robot, duration=0.5, start={"yaw": 1.0}, pushes=[push])
    run(simulation)
    linear = momentum(robot, simulation.observe().state).linear
    assert linear == pytest.approx([0, 30.0, -robot.mass * G * 0.5], abs=0.05)


@pytest.mark.parametrize(("force", "slides"), [(0.7, False), (0.9, True)])
def test_feet_slide_beyond_a_friction_of_0_8(robot, force, slides):
    simulation = simulate(robot, duration=0.5)
    run(simulation, JointCommand(0.0, None, None, np.zeros(robot.joint_count)))
    plant = simulation.plant
    # Collapsed, it cannot tip over; a slanted gravity pulls on every link alike.
    for _ in range(800):
        plant.step(torque_only(robot, 0.0))
    plant.model.opt.gravity[:2] = force * G * np.array([0.8, 0.6])
    for _ in range(1600):
        plant.step(torque_only(robot, 0.0))
    assert (np.linalg.norm(plant.state().linear_velocity) > 1.0) == slides


@pytest.mark.parametrize("terms", ["both", "damping", "passive"])
def test_driver_adds_the_terms_that_it_is_given(robot, terms):
    simulation = in_the_air(robot)
    plant, random = simulation.plant, np.random.default_rng(1)
    plant.data.qvel[plant.scene.joint_dofs] = speed = random.normal(0, 0.5, robot.joint_count)
    offset, velocity, effort = random.normal(0, 0.05, (3, robot.joint_count))
    command, expected = JointCommand(0.0, None, None, effort), effort
    if terms != "passive":
        command = replace(command, velocity=velocity)
        expected = expected + robot.kd * (velocity - speed)
    if terms == "both":
        command = replace(command, position=robot.rest_positions + offset)
        expected = expected + robot.kp * offset
    plant.step(command)
    assert plant.joint_efforts == pytest.approx(expected)


@pytest.mark.parametrize("sign", [1, -1])
def test_huge_torque_stays_within_effort_speed_and_range(robot, sign):
    joint = robot.joint_names.index("LF_HFE")
    simulation = in_the_air(robot, duration=0.6)
    command = hold(robot)
    command = replace(command, effort=sign * 1e4 * np.eye(robot.joint_count)[joint])
    observations = run(simulation, command)
    assert max(sign * o.readings.joints.efforts[joint] for o in observations) == 80.0
    speeds = [sign * o.state.joint_velocities[joint] for o in observations]
    assert max(speeds) == pytest.approx(7.5, rel=0.05)  # the other joints' torques act on it too
    limit = 2.2 if sign > 0 else -1.0
    assert observations[-1].state.joint_positions[joint] == pytest.approx(limit, abs=0.01)


def test_moving_obstacle_keeps_to_its_path_and_shoves_the_robot(robot):
    ram = {
        "box": [2, 0.4, 1],
        "position": [0, 0.7, 0.5],
        "velocity": [0, -1, 0],
        "moves": [0.1, 0.7],
    }
    simulation = simulate(robot, obstacles=[ram])
    run(simulation)
    plant = simulation.plant
    assert plant.geom_poses(plant.scene.obstacle_geoms).centres[0] == pytest.approx([0, 0.1, 0.5])
    assert plant.state().position[1] < -0.25


def test_inertia_that_mujoco_refuses_is_an_input_error(robot, config, tmp_path):
    urdf = tmp_path / "bad.urdf"
    urdf.write_text(robot.urdf.text.replace('izz="1.8337"', 'izz="9.0"'))
    bad = RobotModel(config.changed({"urdf": str(urdf)}, "test"))
    with pytest.raises(InputError, match=r"bad\.urdf.*inertia.*base"):
        simulate(bad)
