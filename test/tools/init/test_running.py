"""A robot that `cfmpc init` has written a file for, in the closed loop and with no edit."""

from dataclasses import replace

import numpy as np
import pinocchio as pin
import pytest
from robot_files import arm, fingers, quadruped

from cfmpc_ros.collision.build import build_collision_model
from cfmpc_ros.core.commands import Reach
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.mpc.costs.orientation import OrientationTracking
from cfmpc_ros.mpc.costs.position import Huber
from cfmpc_ros.mpc.poses import Poses
from cfmpc_ros.planner import Planner
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.config import load_config
from cfmpc_ros.sim.scenario.schema import make_scenario
from cfmpc_ros.skills.validation import validate_command
from cfmpc_ros.slq.quadratics import Quadratics
from cfmpc_ros.slq.trajectory import Trajectory
from cfmpc_ros.tools.init.initialise import initialise
from cfmpc_ros.tools.init.options import InitOptions
from cfmpc_ros.tools.run.lockstep import simulate


@pytest.fixture(scope="module")
def dog(tmp_path_factory):
    """Its last joint is continuous."""
    folder, text = tmp_path_factory.mktemp("dog"), quadruped(arm(6) + fingers("arm6"))
    text = text.replace('"to_arm6" type="revolute"', '"to_arm6" type="continuous"')
    (folder / "dog.urdf").write_text(text)
    initialise(folder / "dog.urdf", folder, InitOptions())
    return RobotModel(load_config(str(folder / "robot.yaml")))


@pytest.mark.slow
def test_it_trots_and_then_poses_its_hand_behind_an_obstacle(dog):
    target, rpy = [2.9, 0.1, 0.45], [0.0, 2.3, 0.6]
    scenario = make_scenario(
        {
            "robot": str(dog.config.file),
            "duration": 13.0,
            "start": {"position": [-1.0, 0.0]},
            "obstacles": [{"box": [0.3, 0.5, 0.6], "position": [1.5, 0.05, 0.3]}],
            "commands": [
                {"at": 0.1, "gait": "trot", "velocity": [0.5, 0, 0]},
                {"at": 2.6, "reach": target, "orientation": rpy},
            ],
        }
    )
    simulation = simulate(scenario)
    verdict = simulation.verdict()
    assert verdict.goals_met and verdict.contacts == 0 and verdict.fell_at is None
    hand = simulation.plant.data.body(dog.hand).xmat.reshape(3, 3)
    error = np.linalg.norm(pin.log3(pin.rpy.rpyToMatrix(*rpy).T @ hand))
    (goal,) = (g for g in verdict.goals if g.unit == "rad")
    assert error < 0.05 and goal.error == pytest.approx(error, abs=1e-6) and goal.errors[0] > 0.5


@pytest.mark.parametrize("angle", [3.5, 7.0])
@pytest.mark.slow
def test_continuous_joint_is_one_coordinate_and_does_not_unwind(dog, angle):
    state = dog.standing_state()
    positions = np.append(state.joint_positions[:-1], angle)
    plan = Planner(dog, build_collision_model(dog)).plan(replace(state, joint_positions=positions))
    planned = plan.states[:, -1]
    assert dog.tree.nq == 7 + 18 and planned[0] == angle
    assert np.abs(np.diff(planned)).max() < 0.2
    assert planned[-1] == pytest.approx(2 * np.pi + dog.rest_positions[-1], abs=0.3)


@pytest.mark.slow
def test_gradient_of_the_hands_turn_agrees_with_finite_differences(dog):
    planner, random = Planner(dog, build_collision_model(dog)), np.random.default_rng(0)
    planner.plan(dog.standing_state())
    nominal = planner.solution.policy.trajectory
    states = nominal.states + random.normal(0.0, 0.3, nominal.states.shape)
    references = np.array([pin.exp3(random.normal(size=3)) for _ in states])
    cost = OrientationTracking(references, Huber(10.0, 15.0), Poses(CentroidalModel(dog)))

    def value(at, quadratics):
        return cost.expand(Trajectory(nominal.grid, at, nominal.inputs), quadratics)

    quadratics, step = Quadratics.zeros(*states.shape, 0), 1e-6 * random.normal(size=states.shape)
    value(states, quadratics)
    gradients, none = quadratics.states[:, -1, : states.shape[1]], quadratics.first(0)
    change = (value(states + step, none) - value(states - step, none)) / 2
    assert (gradients * step).sum() == pytest.approx(change, rel=1e-5)


def test_orientation_needs_six_joints_and_a_unit_quaternion(dog, config):
    validate_command(Reach((1, 0, 1), (0, 0, 0, -1)), dog.config)
    with pytest.raises(InputError, match="4 joints"):
        validate_command(Reach((1, 0, 1), (0, 0, 0, 1)), config)
    with pytest.raises(InputError, match="unit quaternion"):
        validate_command(Reach((1, 0, 1), (0, 0, 0, 0)), dog.config)
    with pytest.raises(InputError, match="Add `reach`"):
        make_scenario({"duration": 1, "commands": [{"at": 0, "orientation": [0, 0, 1]}]})
