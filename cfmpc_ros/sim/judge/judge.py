"""Watches the simulator's true state, and gives the verdict on a run."""

from array import array
from bisect import insort
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.commands import Command, Reach, Throw
from cfmpc_ros.core.modes import Request
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.sim.clearance import Clearance, Poses
from cfmpc_ros.sim.judge.contacts import ContactMonitor
from cfmpc_ros.sim.judge.goals import Instruction, judge_goals
from cfmpc_ros.sim.judge.trace import DoorTrace, PayloadTrace, Trace, drifted_trace
from cfmpc_ros.sim.judge.verdict import Verdict
from cfmpc_ros.sim.objects import hand_links
from cfmpc_ros.sim.plant import Plant
from cfmpc_ros.sim.scenario.schema import Scenario

FALLEN_HEIGHT = 0.4  # of the standing height, over the ground under the base
FALLEN_TILT = np.radians(60.0)  # of the base's z axis from the vertical
_RISEN_HEIGHT = 0.8  # of the standing height


class Judge:
    def __init__(self, plant: Plant, scenario: Scenario, robot: RobotModel) -> None:
        self.drift = np.zeros(4)  # of the frame that goals are judged in, from `drift_between`
        self._plant, self._robot = plant, robot
        instructions: list[tuple[float, Instruction]] = [*scenario.requests(), *scenario.timeline()]
        self._timeline = sorted(instructions, key=lambda entry: entry[0])
        self._given = 0  # how many of them have been given
        self._is_told_to_lie = False
        self._end_effector = robot.hand or robot.base_link
        self._end_effector_body = plant.model.body(self._end_effector).id
        self._contacts = ContactMonitor(plant, scenario, robot)
        self.fell_at: float | None = None
        self._door = scenario.door
        self._gripped_at = plant.time
        self._foot_forces = np.zeros(len(robot.feet))
        self._columns: dict[str, array[float]] = defaultdict(lambda: array("d"))
        self._shapes: dict[str, tuple[int, ...]] = {}  # of one sample, by column
        self._sampled_at = -np.inf

        shapes, geoms = robot.urdf.shapes, plant.scene.robot_geoms
        arm, rest = _self_clearance_sides(robot)
        self._arm_geoms, self._rest_geoms = geoms[arm], geoms[rest]
        self._to_self = Clearance([shapes[i] for i in arm], [shapes[i] for i in rest])
        self._to_obstacles = Clearance(shapes, scenario.obstacles_and_walls())
        terrain, self._ground = scenario.terrain_shapes(), scenario.ground()
        feet = np.concatenate([robot.tip_shapes(foot) for foot in robot.feet])
        above_feet = np.setdiff1d(np.arange(len(shapes)), feet)
        self._above_feet_geoms, self._terrain_poses = geoms[above_feet], Poses.of(terrain)
        self._to_terrain = Clearance([shapes[i] for i in above_feet], terrain) if terrain else None
        pushing = hand_links(robot)
        passing = [index for index, shape in enumerate(shapes) if shape.link not in pushing]
        panels = [scenario.door.panel_shape()] if scenario.door else []
        self._passing_geoms = geoms[passing]
        self._to_panel = Clearance([shapes[i] for i in passing], panels)

    def add_command(self, time: float, command: Command) -> None:
        insort(self._timeline, (time, command), key=lambda entry: entry[0])

    def watch_step(self) -> None:
        """Notes the forces and the contacts. Call it after every physics step."""
        np.maximum(self._foot_forces, self._plant.foot_forces, out=self._foot_forces)
        if self._plant.is_holding:
            self._gripped_at = self._plant.time
        if self._contacts.update():
            self.sample()  # so that the briefest touch shows in the clearance, and the landing too

    def sample(self) -> None:
        """Adds the present state to the trace."""
        plant = self._plant
        if plant.time == self._sampled_at:
            return
        if not np.isfinite(plant.data.qpos).all():
            raise FloatingPointError(f"the simulation has diverged at t = {plant.time:.3f} s")
        for name, values in (self._measure_robot() | self._measure_objects()).items():
            sample = np.asarray(values, dtype=float)
            self._columns[name].frombytes(sample.tobytes())
            self._shapes[name] = sample.shape
        self._sampled_at, self._foot_forces[:] = plant.time, 0.0
        self._follow_timeline()
        if self.fell_at is None and self._is_down():
            self.fell_at = plant.time

    def trace(self) -> Trace:
        self.sample()
        columns = {name: self._column(name) for name in self._columns if name != "drift"}
        payload = door = None
        if self._plant.scene.payload:
            released_at = None if self._plant.is_holding else self._gripped_at
            payload = PayloadTrace(columns.pop("payload"), released_at, self._contacts.landed_at)
        if self._door:
            door = DoorTrace(self._door.state(), columns.pop("angle"), columns.pop("to_panel"))
        return Trace(**columns, payload=payload, door=door)

    def verdict(self, skill_failures: Sequence[str]) -> Verdict:
        """Returns the verdict as if the run ended now."""
        trace = self.trace()
        given = [entry for entry in self._timeline if entry[0] < self._plant.time]
        drifts = self._column("drift")
        believed = drifted_trace(trace, drifts) if drifts.any() else trace
        goals = judge_goals(given, believed, self._robot)
        reaches = [goal for goal in goals if isinstance(goal.command, Reach)]
        is_all_given = len(given) == len(self._timeline)
        return Verdict(
            goals=tuple(goals),
            goals_met=is_all_given and not skill_failures and all(goal.met for goal in goals),
            skill_failures=tuple(skill_failures),
            fell_at=self.fell_at,
            contacts=self._contacts.count,
            first_contacts=tuple(self._contacts.first),
            min_clearance=_least(trace.clearance),
            min_panel_clearance=_least(trace.door.clearance) if trace.door else None,
            min_self_clearance=_least(trace.self_clearance),
            end_effector=self._end_effector,
            end_effector_error=reaches[-1].error if reaches else None,
        )

    def _column(self, name: str) -> Floats:
        return np.array(self._columns[name]).reshape(-1, *self._shapes[name])

    def _measure_robot(self) -> dict[str, Floats | float]:
        plant, scene, poses = self._plant, self._plant.scene, self._plant.geom_poses
        robot, obstacles = poses(scene.robot_geoms), poses(scene.obstacle_geoms)
        arm, rest = poses(self._arm_geoms), poses(self._rest_geoms)
        clearance = self._to_obstacles.between(robot, obstacles)
        if self._to_terrain:
            above_feet = poses(self._above_feet_geoms)
            clearance = min(clearance, self._to_terrain.between(above_feet, self._terrain_poses))
        return {
            "time": plant.time,
            "drift": self.drift,
            "ground": self._ground.height(*plant.data.xpos[scene.base_body]),
            "clearance": clearance,
            "self_clearance": self._to_self.between(arm, rest),
            "foot_forces": self._foot_forces,
            "joint_efforts": plant.joint_efforts,
            "end_effector": plant.data.xpos[self._end_effector_body],
            "configuration": plant.state().configuration,
        }

    def _measure_objects(self) -> dict[str, Floats | float]:
        plant, poses = self._plant, self._plant.geom_poses
        measured: dict[str, Floats | float] = {}
        if plant.scene.payload:
            measured["payload"] = plant.data.xpos[plant.scene.payload.body]
        if plant.scene.panel and (motion := plant.door_motion()):
            passing, panel = poses(self._passing_geoms), poses(np.array([plant.scene.panel.geom]))
            measured["angle"], _ = motion
            measured["to_panel"] = self._to_panel.between(passing, panel)
        return measured

    def _follow_timeline(self) -> None:
        """A robot that is told to go down may lie, until it has been enabled and has risen."""
        while self._given < len(self._timeline):
            time, command = self._timeline[self._given]
            if time > self._plant.time + 1e-9:
                break
            self._given += 1
            if isinstance(command, Throw):
                self._contacts.throw_target = command.target
            elif isinstance(command, Request) and command is not Request.STOP:
                self._is_told_to_lie = command is not Request.ENABLE
        is_still_down = self._contacts.may_lie and self._height() < _RISEN_HEIGHT
        self._contacts.may_lie = self._is_told_to_lie or is_still_down

    def _height(self) -> float:
        """Returns the base's height over the ground, as a share of the standing height."""
        height = self._plant.data.xpos[self._plant.scene.base_body, 2] - self._columns["ground"][-1]
        return float(height / self._robot.standing_height)

    def _is_down(self) -> bool:
        data, base = self._plant.data, self._plant.scene.base_body
        uprightness = data.xmat[base].reshape(3, 3)[2, 2]
        has_sunk = self._height() < FALLEN_HEIGHT and not self._contacts.may_lie
        return bool(has_sunk or uprightness < np.cos(FALLEN_TILT))


def _least(distances: Floats) -> float | None:
    least = float(distances.min())
    return least if np.isfinite(least) else None


def _self_clearance_sides(robot: RobotModel) -> tuple[list[int], list[int]]:
    """The shapes that the arm's joints move, and those of the torso and legs.

    The mount is on neither side: the links that lead to the arm but to no leg.
    """
    if robot.hand is None:
        return [], []
    to_legs = set().union(*(_links_to(robot, foot) for foot in robot.feet))
    to_arm = _links_to(robot, robot.hand) - to_legs
    arm, rest = [], []
    for index, shape in enumerate(robot.urdf.shapes):
        if robot.arm_joints[0] in robot.chain(shape.link):
            arm.append(index)
        elif shape.link not in to_arm:
            rest.append(index)
    return arm, rest


def _links_to(robot: RobotModel, link: str) -> set[str]:
    """The links from the root out to `link`."""
    parent = robot.urdf.parents.get(link)
    return {link} | (_links_to(robot, parent) if parent else set())
