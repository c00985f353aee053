import math

import numpy as np
import pinocchio as pin
import pytest
from scipy.spatial.transform import Rotation

from cfmpc_ros import api
from cfmpc_ros.robot.symbols import Symbols


def settled(robot, terms, *commands):
    planner = api.Planner(robot, terms=terms)
    for command in commands:
        planner.command(command)
    return [planner.plan(robot.standing_state()) for _ in range(30)][-1]


def test_symbolic_pose_of_a_link_is_pinocchios(robot):
    import casadi

    rng, symbols = np.random.default_rng(0), Symbols(robot, 0)
    pose = [symbols.position("forearm", (0.1, 0.2, 0.3)), symbols.rotation("forearm")]
    state = rng.normal(size=robot.layout.state_count)
    values = casadi.Function("pose", [symbols.state], pose)(state)
    position, rotation = (value.full() for value in values)
    q = np.concatenate((state[6:9], Rotation.from_euler("ZYX", state[9:12]).as_quat(), state[12:]))
    data = robot.tree.createData()
    pin.framesForwardKinematics(robot.tree, data, q)
    true = data.oMf[robot.frame("forearm")]
    np.testing.assert_allclose(np.ravel(position), true.act(np.array([0.1, 0.2, 0.3])), atol=1e-9)
    np.testing.assert_allclose(rotation, true.rotation, atol=1e-9)


@pytest.mark.parametrize("commands", [[], [api.Carry(1.0, 0.05)]], ids=["alone", "with an object"])
def test_equality_on_an_input_holds_over_time(robot, commands):
    spin = api.Term.equal_to_zero(lambda s: s.joint_speed("forearm_rotation") - s.time)
    plan = settled(robot, [spin], *commands)
    np.testing.assert_allclose(plan.inputs[:, -1], plan.times[:-1], atol=0.01)


def test_cost_takes_the_load_off_a_foot(robot):
    light = api.Term.cost(lambda s: s.force("LF_FOOT")[2] - 60.0, weight=1.0)
    assert settled(robot, [light]).inputs[:, 2] == pytest.approx(60.0, abs=2.0)


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        (lambda s: s.position("hnad"), '"hand"'),
        (lambda s: s.time, "neither"),
        (lambda s: s.yaw - math.sin(s.time), "NaN"),
        (lambda s: None, "Return one"),
        (lambda s: [s.yaw, s.roll], "Return one"),
        (lambda s: max(s.yaw, 0), "Return one"),
        (lambda s: s.yow, "yow"),
    ],
)
def test_bad_formula_is_an_input_error(robot, formula, words):
    with pytest.raises(api.InputError, match=words):
        api.Planner(robot, terms=[api.Term.cost(formula, 1.0)])
