from dataclasses import replace

import numpy as np
import pinocchio as pin
import pytest
from scipy.spatial.transform import Rotation

from cfmpc_ros.collision.build import build_collision_model
from cfmpc_ros.core.commands import SetGait
from cfmpc_ros.mapping.field import DistanceField, empty_field
from cfmpc_ros.planner import Planner
from cfmpc_ros.wbc.controller import WholeBodyController
from cfmpc_ros.wbc.setpoint import PlanArrays, read_plan
from cfmpc_ros.wbc.tick import make_handle, tick


@pytest.fixture(scope="module")
def plan(robot):
    """Standing until 0.35 s, and trotting after."""
    planner = Planner(robot, build_collision_model(robot))
    planner.set_field(empty_field())
    planner.command(SetGait("trot"))
    return planner.plan(robot.standing_state())


def disturbed(robot, rng, size, time):
    state = robot.standing_state()
    return replace(
        state,
        time=time,
        position=state.position + size * 0.05 * rng.normal(size=3),
        orientation=Rotation.from_rotvec(size * 0.1 * rng.normal(size=3)).as_quat(),
        linear_velocity=size * 0.3 * rng.normal(size=3),
        angular_velocity=size * 0.5 * rng.normal(size=3),
        joint_positions=np.clip(
            state.joint_positions + size * 0.1 * rng.normal(size=robot.joint_count),
            robot.lower_limits,
            robot.upper_limits,
        ),
        joint_velocities=np.clip(size * rng.normal(size=robot.joint_count), -7.5, 7.5),
    )


def controller_with(robot, plan):
    controller = WholeBodyController(robot)
    controller.set_plan(plan)
    return controller


@pytest.mark.parametrize("time", [0.1, 0.5, 0.8])
def test_torques_and_forces_keep_the_stance_feet_still_in_the_full_dynamics(robot, plan, time):
    state = disturbed(robot, np.random.default_rng(1), 0.1, time)
    controller, tree, data = controller_with(robot, plan), robot.tree, robot.tree.createData()
    torque = np.concatenate((np.zeros(6), controller.control(state).effort))
    q, v, axes = state.configuration, state.velocity, pin.LOCAL_WORLD_ALIGNED
    frames = [robot.frame(link) for link in robot.feet]
    for frame, force in zip(frames, controller.foot_forces, strict=True):
        torque += pin.computeFrameJacobian(tree, data, q, frame, axes)[:3].T @ force
    pin.forwardKinematics(tree, data, q, v, pin.aba(tree, data, q, v, torque).copy())

    is_closed = read_plan(PlanArrays.of(plan), time, plan.states[0]).is_closed[:4]
    assert not controller.foot_forces[~is_closed].any()
    for frame in np.array(frames)[is_closed].tolist():
        braking = -20.0 * pin.getFrameVelocity(tree, data, frame, axes).linear
        acceleration = pin.getFrameClassicalAcceleration(tree, data, frame, axes).linear
        np.testing.assert_allclose(acceleration, braking, atol=1e-5)


def test_commands_and_forces_stay_within_limits_however_far_off_the_plan(robot, plan):
    rng, peaks, controller = np.random.default_rng(0), [], controller_with(robot, plan)
    for _ in range(300):
        state = disturbed(robot, rng, rng.uniform(0, 5), rng.uniform(0, 1.2))
        command = controller.control(state)
        total = command.effort + robot.kp * (command.position - state.joint_positions)
        total += robot.kd * (command.velocity - state.joint_velocities)
        peaks.append(np.abs([total, command.effort] / robot.effort_limits).max())
        assert (np.abs(command.velocity) <= robot.speed_limits).all()
        assert (robot.lower_limits <= command.position).all()
        assert (command.position <= robot.upper_limits).all()
        shear, normal = np.hypot(*controller.foot_forces.T[:2]), controller.foot_forces[:, 2]
        assert (shear <= 0.6 * normal + 0.03).all()
    assert max(peaks) == pytest.approx(1.0, abs=1e-9)


def test_feedback_term_of_the_policy_reaches_the_forces(robot, plan):
    state = replace(robot.standing_state(), time=0.02, linear_velocity=np.array([0.0, 0.0, -0.05]))
    lifts = []
    for gains in (plan.gains, 0.0 * plan.gains):
        controller = controller_with(robot, replace(plan, gains=gains))
        controller.control(state)
        lifts.append(controller.foot_forces[:, 2].sum())
    assert lifts[0] - lifts[1] == pytest.approx(-0.05 * plan.gains[1, 2:12:3, 2].sum(), rel=0.1)
    assert lifts[0] > lifts[1] + 10.0


def test_inputs_are_not_blended_across_a_switch(plan):
    switch = plan.times[1:-1][np.diff(plan.modes) != 0][0]
    for time, lifted in ((switch - 1e-4, 0), (switch + 1e-4, 2)):
        setpoint = read_plan(PlanArrays.of(plan), time, plan.states[0])
        assert np.count_nonzero(np.abs(setpoint.inputs[2:12:3]) < 1e-9) == lifted


def test_without_a_plan_it_carries_its_weight_and_without_a_state_it_damps(robot):
    controller, state = WholeBodyController(robot), robot.standing_state()
    controller.control(state)
    assert controller.foot_forces.sum(axis=0) == pytest.approx([0, 0, robot.mass * 9.81], abs=1e-3)
    command = controller.control(replace(state, position=np.full(3, np.nan)))
    assert command.position is None
    assert not command.velocity.any()
    assert not command.effort.any()


def test_nothing_is_compiled_after_warming_up(robot, plan):
    controller = WholeBodyController(robot)
    controller.warm_up()
    before = len(tick.signatures), len(make_handle.signatures)
    fixed = plan.states.copy()
    fixed.flags.writeable = False
    controller.set_plan(replace(plan, states=fixed, gains=np.asfortranarray(plan.gains)))
    controller.safety_filter.field = DistanceField(
        np.ones((3, 4, 5), np.float32), np.zeros(3), 0.1, 2.0, 0.0
    )
    unguarded = robot.config.changed({"wbc.barriers.self_collision": False}, "test").wbc.barriers
    controller.safety_filter.configure(build_collision_model(robot), unguarded)
    for time in (0, np.float64(0.5), 7.0):
        assert controller.control(replace(robot.standing_state(), time=time)).position is not None
    assert (len(tick.signatures), len(make_handle.signatures)) == before


def test_dynamics_that_cannot_be_solved_get_damping(robot):
    controller = WholeBodyController(robot)
    controller._bodies.tree.masses[-1] = controller._bodies.tree.shapes[-1] = 0.0
    assert controller.control(robot.standing_state()).position is None
