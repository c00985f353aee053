"""Measures the clearances of a recorded state, and of the plan that was made from it."""

import math

import numpy as np

from cfmpc_ros.collision.distance import measure_pairs
from cfmpc_ros.collision.model import CollisionModel
from cfmpc_ros.collision.tables import pair_table, sphere_table
from cfmpc_ros.core.plan import Plan
from cfmpc_ros.core.signals import RobotState
from cfmpc_ros.mapping.field import DistanceField, query
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.kinematics import BodyPoints, locate
from cfmpc_ros.robot.measurement import centroidal_state
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.tools.replay.results.plan_log import Step

_ROUNDING = 1e-5  # [m] of a distance that is at the field's cap


class ClearanceMeter:
    """Measures as the MPC does: from its spheres to the field, and between its pairs of shapes."""

    def __init__(self, robot: RobotModel, collision: CollisionModel) -> None:
        self._robot = robot
        self._model = CentroidalModel(robot)
        spheres = sphere_table(robot, collision.spheres)
        self._centres, self._radii = BodyPoints(spheres.bodies, spheres.centres), spheres.radii
        self._pairs = pair_table(robot, collision.pairs)
        self.shapes = [sphere.shape for sphere in collision.spheres]

    def measure(self, state: RobotState, plan: Plan | None, field: DistanceField) -> Step:
        """`plan` is None if the solver failed. The solve time is left for the caller to fill in."""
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
            solve_ms=0.0,
            is_solved=plan is not None,
            clearance=clearances[0],
            sphere=int(gaps[0].argmin()) if gaps.size else 0,
            plan_clearance=clearances[1:].min(initial=math.inf),
            plan_end_clearance=clearances[-1] if plan else math.inf,
            self_clearance=own[0],
            plan_self_clearance=own[1:].min(initial=math.inf),
        )
