"""Watches the simulator's true state, and gives the verdict on a run."""

from array import array
from typing import Any

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.commands import Reach
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.sim.clearance import Clearance
from cfmpc_ros.sim.contacts import ContactWatch
from cfmpc_ros.sim.goals import judge_goals
from cfmpc_ros.sim.plant import Plant
from cfmpc_ros.sim.scenario import Scenario
from cfmpc_ros.sim.trace import Trace
from cfmpc_ros.sim.verdict import Verdict

FALLEN_HEIGHT = 0.4  # of the standing height
FALLEN_TILT = np.radians(60.0)  # of the base's z axis from the vertical


class Judge:
    def __init__(self, plant: Plant, scenario: Scenario, robot: RobotModel) -> None:
        self._plant = plant
        self._timeline = scenario.timeline()
        self._lowest_base = FALLEN_HEIGHT * robot.standing_height
        self._end_effector = robot.hand or robot.base_link
        self._end_effector_body = plant.model.body(self._end_effector).id
        self._contacts = ContactWatch(plant, scenario, robot)
        self._fell_at: float | None = None
        self._samples = array("d")
        self._sample_count = 0
        self._sampled_at = -np.inf

        shapes, geoms = robot.urdf.shapes, plant.scene.robot_geoms
        arm, rest = _self_clearance_sides(plant.model, robot)
        self._arm_geoms, self._rest_geoms = geoms[arm], geoms[rest]
        self._to_self = Clearance([shapes[i] for i in arm], [shapes[i] for i in rest])
        self._to_obstacles = Clearance(shapes, scenario.obstacle_shapes())

    def watch_contacts(self) -> None:
        """To be called after every physics step."""
        if self._contacts.look():
            self.sample()  # so that even the briefest touch shows in the clearance

    def sample(self) -> None:
        """Adds the present state to the trace."""
        plant, scene = self._plant, self._plant.scene
        if plant.time == self._sampled_at:
            return
        configuration, poses = plant.state().configuration, plant.geom_poses
        if not np.isfinite(configuration).all():
            raise FloatingPointError(f"the simulation has diverged at t = {plant.time:.3f} s")
        clearances = (
            self._to_obstacles.between(poses(scene.robot_geoms), poses(scene.obstacle_geoms)),
            self._to_self.between(poses(self._arm_geoms), poses(self._rest_geoms)),
        )
        end_effector = plant.data.xpos[self._end_effector_body]
        self._samples.frombytes(
            np.concatenate(([plant.time], clearances, end_effector, configuration)).tobytes()
        )
        self._sample_count += 1
        self._sampled_at = plant.time
        if self._fell_at is None and self._is_down():
            self._fell_at = plant.time

    def trace(self) -> Trace:
        self.sample()
        rows = np.array(self._samples).reshape(self._sample_count, -1)
        return Trace(
            time=rows[:, 0],
            clearance=rows[:, 1],
            self_clearance=rows[:, 2],
            end_effector=rows[:, 3:6],
            configuration=rows[:, 6:],
        )

    def verdict(self) -> Verdict:
        """As if the run ended now."""
        trace = self.trace()
        given = [entry for entry in self._timeline if entry[0] < self._plant.time]
        goals = judge_goals(given, trace)
        reaches = [goal for goal in goals if isinstance(goal.command, Reach)]
        return Verdict(
            goals=tuple(goals),
            goals_met=len(given) == len(self._timeline) and all(goal.met for goal in goals),
            fell_at=self._fell_at,
            contacts=self._contacts.count,
            first_contacts=tuple(self._contacts.first),
            min_clearance=_least(trace.clearance),
            min_self_clearance=_least(trace.self_clearance),
            end_effector=self._end_effector,
            end_effector_error=reaches[-1].error if reaches else None,
        )

    def _is_down(self) -> bool:
        data, base = self._plant.data, self._plant.scene.base_body
        uprightness = data.xmat[base].reshape(3, 3)[2, 2]
        return bool(data.xpos[base, 2] < self._lowest_base or uprightness < np.cos(FALLEN_TILT))


def _least(distances: Floats) -> float | None:
    least = float(distances.min())
    return least if np.isfinite(least) else None


def _self_clearance_sides(model: Any, robot: RobotModel) -> tuple[list[int], list[int]]:
    """The shapes that the arm's joints move, and those of the torso and legs.

    The mount is on neither side: the links that lead to the arm but to no leg.
    """
    if robot.hand is None:
        return [], []
    to_legs = set().union(*(_links_to(model, foot) for foot in robot.feet))
    to_arm = _links_to(model, robot.hand) - to_legs
    arm, rest = [], []
    for index, shape in enumerate(robot.urdf.shapes):
        if robot.arm_joints[0] in robot.chain(shape.link):
            arm.append(index)
        elif shape.link not in to_arm:
            rest.append(index)
    return arm, rest


def _links_to(model: Any, link: str) -> set[str]:
    """The links from the root out to `link`."""
    names, body = set(), model.body(link).id
    while body != 0:
        names.add(model.body(body).name)
        body = model.body_parentid[body]
    return names
