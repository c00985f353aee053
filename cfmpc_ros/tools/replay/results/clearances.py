"""Runs the MPC on a bag's states. No plan acts on them: each starts from where the robot was."""

import math
import time as clock
from collections import Counter, deque
from collections.abc import Iterator

import numpy as np

from cfmpc_ros.collision.distance import measure_pairs
from cfmpc_ros.collision.model import CollisionModel
from cfmpc_ros.collision.tables import pair_table, sphere_table
from cfmpc_ros.core.door import DoorState
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.plan import Plan
from cfmpc_ros.core.schedule import Metronome
from cfmpc_ros.core.signals import RobotState
from cfmpc_ros.mapping.field import DistanceField, empty_field, query
from cfmpc_ros.planner import Planner
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.kinematics import BodyPoints, locate
from cfmpc_ros.robot.measurement import centroidal_state
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.tools.replay.inputs.recording import GripperCommand, Recording, TimedCommand
from cfmpc_ros.tools.replay.results.plan_log import PlanLog, Step

_MAP_DELAY = 0.065  # [s] from a scan to the MPC's having its field: a period of 15 Hz, as in a run
_ROUNDING = 1e-5  # [m] of a distance that is at the field's cap


class ClearanceMeter:
    """Measures states and plans as the MPC sees them: by its spheres, its pairs and the field."""

    def __init__(self, robot: RobotModel, collision: CollisionModel) -> None:
        self._robot = robot
        self._model = CentroidalModel(robot)
        spheres = sphere_table(robot, collision.spheres)
        self._centres, self._radii = BodyPoints(spheres.bodies, spheres.centres), spheres.radii
        self._pairs = pair_table(robot, collision.pairs)
        self.shapes = [sphere.shape for sphere in collision.spheres]

    def measure(
        self, state: RobotState, plan: Plan | None, field: DistanceField, work: float
    ) -> Step:
        """`plan` is None if the solver failed, and `work` is the time that it took [ms]."""
        measured = centroidal_state(self._model, state, 0.0)[0][None]
        states = np.concatenate((measured, plan.states)) if plan else measured
        placements = self._model.kinematics(states).placements
        distances = query(field, locate(placements, self._centres))[0]
        gaps = np.where(distances < field.cap - _ROUNDING, distances - self._radii, math.inf)
        from_self = measure_pairs(self._pairs, placements, math.inf).distances
        clearances, own = (rows.min(axis=1, initial=math.inf) for rows in (gaps, from_self))
        return Step(
            time=state.time,
            x=state.position[0],
            y=state.position[1],
            solve_ms=work,
            is_solved=plan is not None,
            clearance=clearances[0],
            sphere=int(gaps[0].argmin()) if gaps.size else 0,
            plan_clearance=clearances[1:].min(initial=math.inf),
            plan_end_clearance=clearances[-1] if plan else math.inf,
            self_clearance=own[0],
            plan_self_clearance=own[1:].min(initial=math.inf),
        )


class Planning:
    """`refusals` counts the commands that it could not follow, by cause."""

    def __init__(self, robot: RobotModel, collision: CollisionModel) -> None:
        self._robot, self._collision = robot, collision
        self._gauge = ClearanceMeter(robot, collision)
        self.history = PlanLog(self._gauge.shapes)
        self.refusals: Counter[str] = Counter()
        Planner(robot, collision).warm_up()

    def follow(self, log: Recording, fields: Iterator[DistanceField]) -> None:
        """Plans once a period. It takes `fields` as they are due."""
        planner, beat = (
            Planner(self._robot, self._collision),
            Metronome(self._robot.config.mpc.rate),
        )
        orders = log.commands(self.refusals)
        order, newest, coming = next(orders, None), empty_field(), next(fields, None)
        on_the_way: deque[DistanceField] = deque()
        for state in log.states():
            while order and order.time <= state.time:
                self._obey(planner, order)
                order = next(orders, None)
            while coming and coming.time <= state.time:
                on_the_way.append(newest := coming)
                coming = next(fields, None)
            while on_the_way and on_the_way[0].time + _MAP_DELAY <= state.time:
                planner.set_field(on_the_way.popleft())
            if beat.is_due(state.time):
                begun = clock.perf_counter()
                plan = planner.plan(state)
                work = 1e3 * (clock.perf_counter() - begun)
                planner.take_outcomes()
                self.history.add(self._gauge.measure(state, plan, newest, work))

    def _obey(self, planner: Planner, order: TimedCommand) -> None:
        try:
            if isinstance(order.what, DoorState):
                planner.set_door(order.what)
            elif not isinstance(order.what, GripperCommand):
                planner.command(order.what)
        except InputError as error:
            self.refusals[str(error)] += 1
