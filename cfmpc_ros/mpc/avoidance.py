"""The collision terms L_c of the paper's equation 5."""

import numpy as np

from cfmpc_ros.collision.model import CollisionModel
from cfmpc_ros.collision.tables import SphereTable, sphere_table
from cfmpc_ros.core.arrays import Bools
from cfmpc_ros.mapping.field import query
from cfmpc_ros.mapping.tracking.prediction import walkers_of
from cfmpc_ros.mpc.constraints.dynamic_obstacles import MoverClearance
from cfmpc_ros.mpc.constraints.environment import EdgeClearance, FloorClearance, ObstacleClearance
from cfmpc_ros.mpc.constraints.leg_crossing import LegCrossing
from cfmpc_ros.mpc.constraints.self_collision import self_collision
from cfmpc_ros.mpc.constraints.spheres import Clearance, SphereBarriers
from cfmpc_ros.mpc.guidance.edges import EDGE_MARGIN
from cfmpc_ros.mpc.guidance.hull import tightened
from cfmpc_ros.mpc.objects.terms import ObjectClearance, PlannedObject
from cfmpc_ros.mpc.poses import Poses
from cfmpc_ros.mpc.situation import Situation
from cfmpc_ros.robot.kinematics import locate
from cfmpc_ros.robot.layout import BASE_Z
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.mpc import Barrier
from cfmpc_ros.slq.penalties import RelaxedBarrier
from cfmpc_ros.slq.problem import Cost
from cfmpc_ros.slq.soft import Constraint, SoftConstraint
from cfmpc_ros.slq.trajectory import Trajectory


def relaxed(barrier: Barrier) -> RelaxedBarrier:
    return RelaxedBarrier(barrier.mu, barrier.delta, barrier.fade)


def barred(constraint: Constraint, barrier: Barrier) -> Cost:
    return SoftConstraint(constraint, relaxed(barrier))


class Avoidance:
    """In a doorway or a gap (`is_tight`) margins are narrow, so the legs' spheres matter."""

    def __init__(
        self, robot: RobotModel, poses: Poses, collision: CollisionModel, *, is_tight: bool
    ) -> None:
        settings, spheres = robot.config.mpc, sphere_table(robot, collision.spheres)
        self._poses, shape = poses, settings.obstacle_barrier
        self._avoids_obstacles = settings.avoid_obstacles
        if is_tight:
            spheres = tightened(spheres, settings.door.margin)
            shape = shape.model_copy(update={"fade": settings.door.fade})
        fade, self._barriers = shape.fade, SphereBarriers(poses, spheres, relaxed(shape))
        on_arm, on_legs = (
            np.isin(spheres.bodies - 1, j) for j in (robot.arm_joints, robot.leg_joints)
        )
        self._obstacles = ObstacleClearance(spheres, fade)
        self._floor = FloorClearance(_select(spheres, on_arm), fade)
        self._outline = ObstacleClearance(_select(spheres, on_legs), fade)
        if settings.caution.enabled:
            self._obstacles.retreat_speed = settings.caution.retreat_speed
            self._outline.retreat_speed = settings.caution.retreat_speed
        self._movers = MoverClearance(spheres, fade) if settings.movers.enabled else None
        self._costs: list[Cost] = []
        self._pairs: Constraint | None = None
        self._self_margin = settings.self_margin
        self._radii = spheres.radii
        if settings.avoid_self:
            self._pairs = pairs = self_collision(
                poses, robot, collision, settings.self_margin, settings.self_barrier.fade
            )
            self._costs.append(barred(pairs, settings.self_barrier))
        if settings.avoid_self and collision.legs:
            self._costs.append(LegCrossing(robot, poses, collision))
        self._still: list[Clearance] = [
            self._obstacles,
            self._floor,
            *([self._outline] if is_tight else []),
        ]
        if settings.avoid_obstacles:
            self._costs.append(self._barriers)

        self._edges, self._footing = _guard_feet(robot, poses, shape)

        hand = poses.model.hand
        holds_hand = np.zeros(len(spheres.radii), np.bool_)
        if robot.hand:
            at_rest = poses.model.rest_kinematics.placements
            gaps = locate(at_rest, self._barriers.centres) - locate(at_rest, hand)
            holds_hand = np.linalg.norm(gaps[0], axis=1) < spheres.radii
        self._from_object = {  # by whether the hand may touch it
            False: ObjectClearance(spheres, fade),
            True: ObjectClearance(_select(spheres, ~holds_hand), fade),
        }

    def costs(self, now: Situation, planned: PlannedObject | None) -> list[Cost]:
        self._obstacles.field = self._outline.field = now.field
        self._floor.height, self._outline.height = now.ground, now.state[BASE_Z]
        clearances = self._barriers.clearances = self._still.copy()
        if self._movers and len(walkers := walkers_of(now.field, now.time)):
            self._movers.walkers, self._movers.seen_at = walkers, now.field.time
            clearances.append(self._movers)
        if planned and planned.handling.is_solid:
            clearance = self._from_object[planned.handling.is_touchable]
            clearance.follow(planned)
            clearances.append(clearance)
        if now.field.edges.size and now.is_stepping:
            self._edges.field = now.field
            return [*self._costs, self._footing]
        return self._costs

    def clearances(self, trajectory: Trajectory) -> tuple[float | None, float | None]:
        """The least from a sphere to the field, and between a pair, without their margins [m]."""
        centres = self._poses.locate(trajectory, self._barriers.centres)
        outer = query(self._obstacles.field, centres)[0] - self._radii
        inner = self._pairs.values(trajectory) + self._self_margin if self._pairs else np.empty(0)
        return (
            float(outer.min()) if self._avoids_obstacles and outer.size else None,
            float(inner.min()) if inner.size else None,
        )


def _guard_feet(robot: RobotModel, poses: Poses, shape: Barrier) -> tuple[EdgeClearance, Cost]:
    """From the edges: the feet, and their places at rest on the base, which must not leave them
    behind. The barrier fades where the base's reference stops."""
    feet, half = poses.model.feet, EDGE_MARGIN * robot.standing_height / 2
    bodies = np.append(feet.bodies, np.zeros_like(feet.bodies))
    centres = np.vstack((feet.offsets, [robot.rest_position(foot) for foot in robot.feet]))
    table = SphereTable(bodies, centres, np.zeros(len(bodies)), np.full(len(bodies), half))
    barriers = SphereBarriers(poses, table, RelaxedBarrier(shape.mu, shape.delta, half))
    barriers.clearances = [clearance := EdgeClearance(table, half)]
    return clearance, barriers


def _select(spheres: SphereTable, chosen: Bools) -> SphereTable:
    """The others stay in the table, so that all terms share one placing of the spheres."""
    return spheres._replace(margins=np.where(chosen, spheres.margins, -np.inf))
