"""The collision cost L_c of the paper's equation 5: a barrier on each distance of equation 3."""

from functools import lru_cache

import numpy as np

from cfmpc_ros.collision.model import CollisionModel
from cfmpc_ros.collision.payload import with_payload
from cfmpc_ros.collision.tables import SphereTable, narrowed, sphere_table
from cfmpc_ros.core.arrays import Bools
from cfmpc_ros.mapping.field import query
from cfmpc_ros.mapping.tracking.prediction import fast_tracks
from cfmpc_ros.mpc.constraints.dynamic_obstacles import TrackClearance
from cfmpc_ros.mpc.constraints.environment import (
    EDGE_MARGIN,
    EdgeClearance,
    FloorClearance,
    ObstacleClearance,
)
from cfmpc_ros.mpc.constraints.leg_crossing import LegCrossing
from cfmpc_ros.mpc.constraints.limits import relaxed
from cfmpc_ros.mpc.constraints.self_collision import self_collision
from cfmpc_ros.mpc.constraints.spheres import Clearance, SphereBarriers
from cfmpc_ros.mpc.objects.terms import ObjectClearance, PlannedObject
from cfmpc_ros.mpc.poses import Poses
from cfmpc_ros.mpc.reference import Reference
from cfmpc_ros.mpc.situation import Situation
from cfmpc_ros.robot.kinematics import locate
from cfmpc_ros.robot.layout import BASE_Z
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.mpc import Barrier
from cfmpc_ros.slq.penalties import RelaxedBarrier
from cfmpc_ros.slq.problem import Cost
from cfmpc_ros.slq.soft import Constraint, SoftConstraint
from cfmpc_ros.slq.trajectory import Trajectory


class CollisionCosts:
    """Chooses the barriers that suit a horizon's margins and payload."""

    def __init__(self, robot: RobotModel, poses: Poses, collision: CollisionModel) -> None:
        self._robot, self._poses, self._collision = robot, poses, collision
        self._empty_handed, self._laden = self._build(0.0), lru_cache(maxsize=1)(self._build)
        self.last = self._empty_handed[False]

    def costs(
        self, now: Situation, reference: Reference, planned: PlannedObject | None
    ) -> list[Cost]:
        radius = planned.grasp.radius if planned else 0.0
        choices = self._laden(radius) if radius else self._empty_handed
        self.last = choices[reference.relaxations.has_narrow_margins]
        return self.last.costs(now, planned)

    def _build(self, payload_radius: float) -> list["CollisionBarriers"]:
        """The barriers for normal and for narrow margins."""
        robot, shapes = self._robot, self._collision
        shapes = with_payload(robot, shapes, payload_radius) if payload_radius else shapes
        return [CollisionBarriers(robot, self._poses, shapes, is_narrow=n) for n in (False, True)]


class CollisionBarriers:
    """With narrow margins the base no longer shields the legs, so they get their own barriers."""

    def __init__(
        self, robot: RobotModel, poses: Poses, collision: CollisionModel, *, is_narrow: bool
    ) -> None:
        settings, spheres = robot.config.mpc, sphere_table(robot, collision.spheres)
        self._poses = poses
        self._avoids_obstacles = settings.avoid_obstacles
        shape = settings.obstacle_barrier
        if is_narrow:
            spheres, shape = narrowed(spheres, settings.narrow_margin), settings.narrow_barrier
        fade, self._barriers = shape.fade, SphereBarriers(poses, spheres, relaxed(shape))
        on_arm, on_legs = (
            np.isin(spheres.bodies - 1, j) for j in (robot.arm_joints, robot.leg_joints)
        )
        self._obstacles = ObstacleClearance(spheres, fade)
        self._floor = FloorClearance(_select(spheres, on_arm), fade)
        self._legs = ObstacleClearance(_select(spheres, on_legs), fade)
        if settings.caution.enabled:
            self._obstacles.retreat_speed = settings.caution.retreat_speed
            self._legs.retreat_speed = settings.caution.retreat_speed
        self._tracks = TrackClearance(spheres, fade) if settings.movers.enabled else None
        self._costs: list[Cost] = []
        self._pairs: Constraint | None = None
        self._self_margin = settings.self_margin
        self._radii = spheres.radii
        if settings.avoid_self:
            self._pairs = pairs = self_collision(
                poses, robot, collision, settings.self_margin, settings.self_barrier.fade
            )
            self._costs.append(SoftConstraint(pairs, relaxed(settings.self_barrier)))
        if settings.avoid_self and collision.legs:
            self._costs.append(LegCrossing(robot, poses, collision))
        self._static: list[Clearance] = [
            self._obstacles,
            self._floor,
            *([self._legs] if is_narrow else []),
        ]
        if settings.avoid_obstacles:
            self._costs.append(self._barriers)

        self._edges, self._edge_barriers = _guard_feet(robot, poses, shape)

        hand = poses.model.hand
        is_on_hand = np.zeros(len(spheres.radii), np.bool_)
        if robot.hand:
            at_rest = poses.model.rest_kinematics.placements
            gaps = locate(at_rest, self._barriers.centres) - locate(at_rest, hand)
            is_on_hand = np.linalg.norm(gaps[0], axis=1) < spheres.radii
        self._from_object = {  # the key says whether the hand may touch the object
            False: ObjectClearance(spheres, fade),
            True: ObjectClearance(_select(spheres, ~is_on_hand), fade),
        }

    def costs(self, now: Situation, planned: PlannedObject | None) -> list[Cost]:
        self._obstacles.field = self._legs.field = now.field
        self._floor.terrain, self._legs.height = now.terrain, now.state[BASE_Z]
        clearances = self._barriers.clearances = self._static.copy()
        if self._tracks and len(tracks := fast_tracks(now.field, now.time)):
            self._tracks.tracks, self._tracks.seen_at = tracks, now.field.time
            clearances.append(self._tracks)
        if planned and planned.is_solid:
            clearance = self._from_object[planned.grasp.is_touchable]
            clearance.follow(planned)
            clearances.append(clearance)
        if now.field.edges.size and now.is_stepping:
            self._edges.field = now.field
            return [*self._costs, self._edge_barriers]
        return self._costs

    def clearances(self, trajectory: Trajectory) -> tuple[float | None, float | None]:
        """The least distance from a sphere to the field, and the least within a pair [m]."""
        centres = self._poses.locate(trajectory, self._barriers.centres)
        outer = query(self._obstacles.field, centres)[0] - self._radii
        inner = self._pairs.values(trajectory) + self._self_margin if self._pairs else np.empty(0)
        return (
            float(outer.min()) if self._avoids_obstacles and outer.size else None,
            float(inner.min()) if inner.size else None,
        )


def _guard_feet(robot: RobotModel, poses: Poses, shape: Barrier) -> tuple[EdgeClearance, Cost]:
    """Keeps the feet from the ground's edges, and their rest positions on the base too, as the
    base must not leave them behind. The barrier fades out where the base's reference stops."""
    feet, half = poses.model.feet, EDGE_MARGIN * robot.standing_height / 2
    bodies = np.append(feet.bodies, np.zeros_like(feet.bodies))
    centres = np.vstack((feet.offsets, [robot.rest_position(foot) for foot in robot.feet]))
    table = SphereTable(bodies, centres, np.zeros(len(bodies)), np.full(len(bodies), half))
    barriers = SphereBarriers(poses, table, RelaxedBarrier(shape.mu, shape.delta, half))
    barriers.clearances = [clearance := EdgeClearance(table, half)]
    return clearance, barriers


def _select(spheres: SphereTable, chosen: Bools) -> SphereTable:
    """Those that are not `chosen` stay in the table, so that all terms share the centres."""
    return spheres._replace(margins=np.where(chosen, spheres.margins, -np.inf))
