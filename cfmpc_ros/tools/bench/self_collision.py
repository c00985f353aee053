"""The paper's table of the four self-collision strategies, and the jump in the gradient."""

from itertools import product

import numpy as np
from matplotlib.figure import Figure

from cfmpc_ros.collision.build import build_collision_model
from cfmpc_ros.mpc.constraints.limits import relaxed
from cfmpc_ros.mpc.constraints.self_collision import self_collision
from cfmpc_ros.mpc.poses import Poses
from cfmpc_ros.planner import Planner
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.layout import FIRST_JOINT
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.presets import BLIND, PAPERS_TERMS
from cfmpc_ros.sim.scenario.schema import Scenario, configure, make_scenario
from cfmpc_ros.slq.quadratics import Quadratics
from cfmpc_ros.slq.soft import SoftConstraint
from cfmpc_ros.slq.trajectory import Trajectory, make_grid
from cfmpc_ros.tools.bench.figures import Figures, on_one_core, table
from cfmpc_ros.tools.bench.recorded_inputs import against_blind, play, ratio_rows
from cfmpc_ros.tools.bench.robots import changed, record_run
from cfmpc_ros.tools.report.drawing import BLUE, ORANGE, WIDTH

RUN = 14.6  # [s] 1,000 plans that are timed
_TARGETS_A_RUN = 6
_NEAR_THE_BODY = ((-0.3, 0.2, 0.55), (0.7, 0.4, 0.9))  # corners, on its left [m]
_STRATEGIES = {
    f"{model}, {query.replace('_', ' ')}": {"collision.model": model, "collision.query": query}
    for model, query in product(("simplified", "detailed"), ("naive", "broad_phase"))
}
_SELF_ONLY = PAPERS_TERMS | {"mpc.avoid_obstacles": False}
_BY_THE_FLANK, _SWINGS = (0.0, 1.6, 1.9, 0.0), np.linspace(1.35, 2.0, 401)  # the arm [rad]


def measure(repeats: int) -> Figures:
    runs = []
    for seed in range(repeats):
        scenario = _reaches(seed)
        config = configure(scenario)
        robots = {name: changed(config, _SELF_ONLY, own) for name, own in _STRATEGIES.items()}
        recording = record_run(scenario, robots["simplified, naive"])
        planners = {"blind": Planner(changed(config, PAPERS_TERMS, BLIND))}
        planners |= {name: Planner(robot) for name, robot in robots.items()}
        with on_one_core():
            runs.append(play(recording, planners))
        recording.clear()
    slopes = {name: _slopes(robot) for name, robot in robots.items() if "detailed" in name}
    return {"self_collision": against_blind(runs), "gradient": {"at": _SWINGS.tolist(), **slopes}}


def show(figures: Figures) -> str:
    return table(*ratio_rows(figures["self_collision"]))


def draw(figure: Figure, figures: Figures) -> None:
    figure.set_size_inches(WIDTH, 2.8)
    axes, curves = figure.subplots(), dict(figures["gradient"])
    swings = curves.pop("at")
    for (name, slopes), colour in zip(curves.items(), (BLUE, ORANGE), strict=True):
        axes.plot(swings, slopes, ".", markersize=3, color=colour, label=name)
    axes.set(xlabel="the shoulder's turn [rad]", title="slope of the self-collision cost [1/rad]")
    axes.legend(markerscale=3)


def _reaches(seed: int) -> Scenario:
    """Returns a trot on the spot, in which the hand goes from one side of the body to the other."""
    places = np.random.default_rng(seed).uniform(*_NEAR_THE_BODY, (_TARGETS_A_RUN, 3))
    places[seed % 2 :: 2, 1] *= -1
    commands = [{"at": 0.0, "gait": "trot"}]
    for n, place in enumerate(places.tolist()):
        at = 0.1 + n * RUN / _TARGETS_A_RUN
        commands += [{"at": at, "reach": place}, {"at": at, "base": {"x": 0, "y": 0, "yaw": 0}}]
    return make_scenario({"duration": RUN, "sensors": [], "commands": commands})


def _slopes(robot: RobotModel) -> list[float]:
    """Returns the barriers' slope by the arm's first joint, as the arm swings along the flank."""
    settings, poses, count = robot.config.mpc, Poses(CentroidalModel(robot)), len(_SWINGS)
    margin, barrier = settings.self_margin, settings.self_barrier
    pairs = self_collision(poses, robot, build_collision_model(robot), margin, barrier.fade)
    states = np.tile(np.append(np.zeros(FIRST_JOINT), robot.rest_positions), (count, 1))
    joints = FIRST_JOINT + robot.arm_joints
    states[:, joints] = _BY_THE_FLANK
    states[:, joints[0]] = _SWINGS
    grid = make_grid((0.0, count - 1.0), 1.0, terminal_weight=1.0)
    quadratics = Quadratics.zeros(count, states.shape[1], 0)
    SoftConstraint(pairs, relaxed(barrier)).expand(
        Trajectory(grid, states, np.empty((count, 0))), quadratics
    )
    return list(quadratics.states[:, -1, joints[0]].tolist())
