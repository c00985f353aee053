"""Counts the contacts that should not happen: docs/scenarios.md lists those that may."""

from dataclasses import dataclass

import numpy as np

from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.sim.judge.goals import THROW_TOLERANCE
from cfmpc_ros.sim.plant import Plant
from cfmpc_ros.sim.scenario.schema import Scenario

EPISODE_GAP = 0.1  # [s] apart for less than this, two things are still in the same contact
MOST_CONTACTS_KEPT = 10
_LEVEL_ENOUGH = 0.7  # the least z of the normal of a surface that a ball lands on


@dataclass(frozen=True)
class Contact:
    time: float  # when it began
    link: str  # or "payload", in the hand or in flight
    other: str  # an obstacle, a wall, terrain, "floor", an object such as "payload", or a link


class ContactMonitor:
    """One contact is one period in which a link touches one other thing."""

    def __init__(self, plant: Plant, scenario: Scenario, robot: RobotModel) -> None:
        self.count = 0
        self.first: list[Contact] = []
        self.landed_at: float | None = None  # when the payload first landed
        self.throw_target: tuple[float, float, float] | None = None
        self.may_lie = False  # whether the torso and the legs may rest on the ground
        self._plant = plant
        self._last_touch: dict[tuple[int, int], float] = {}
        model, scene = plant.model, plant.scene
        self._names = {body: model.body(body).name for body in range(model.nbody)}
        self._names[model.geom_bodyid[scene.floor_geom]] = "floor"
        shapes = scenario.obstacles_and_walls() + scenario.terrain_shapes()
        for geom, shape in zip([*scene.obstacle_geoms, *scene.terrain_geoms], shapes, strict=True):
            self._names[model.geom_bodyid[geom]] = shape.name
        self._links = {model.body(link).id for link in robot.links}
        feet = np.concatenate(scene.foot_geoms)
        self._forbidden = np.ones((model.ngeom, model.ngeom), dtype=bool)
        self._forbidden[np.ix_(scene.ground_geoms, feet)] = False
        for thing in filter(None, (scene.payload, scene.panel)):  # the hand may touch these
            self._names[thing.body] = thing.name
            self._forbidden[thing.geom, scene.hand_geoms] = False
        self._forbidden &= self._forbidden.T
        moved = [robot.chain(shape.link) for shape in robot.urdf.shapes]
        is_body = [not np.isin(joints, robot.arm_joints).any() for joints in moved]
        self._is_lying = np.zeros_like(self._forbidden)
        self._is_lying[np.ix_(scene.ground_geoms, scene.touching_geoms[is_body])] = True
        self._is_lying |= self._is_lying.T
        self._is_landing = np.zeros_like(self._forbidden)
        self._payload_body = scene.payload.body if scene.payload else None
        if scene.payload:
            self._is_landing[scene.payload.geom] = True
            self._is_landing[scene.payload.geom, scene.touching_geoms] = False
            self._is_landing |= self._is_landing.T

    def update(self) -> bool:
        """Notes the plant's present contacts, and says whether one or the landing has begun."""
        plant, before = self._plant, (self.count, self.landed_at)
        geoms = plant.data.contact.geom
        if not any(self._forbidden.item(*pair) for pair in geoms.tolist()):
            return False
        forbidden = self._forbidden[geoms[:, 0], geoms[:, 1]]
        if self.may_lie:
            forbidden &= ~self._is_lying[geoms[:, 0], geoms[:, 1]]
        if not plant.is_holding:
            landing = self._is_landing[geoms[:, 0], geoms[:, 1]]
            forbidden &= ~landing
            if self.landed_at is None and landing.any():
                self.landed_at = plant.time
                forbidden[landing] = [self._is_hit(i) for i in np.flatnonzero(landing).tolist()]
        for bodies in plant.model.geom_bodyid[geoms[forbidden]].tolist():
            self._note(*sorted(bodies, key=self._naming_order))
        return (self.count, self.landed_at) != before

    def _is_hit(self, index: int) -> bool:
        """Whether the contact that ends the ball's flight is no landing. A landing is on top of
        the ground, or of a thing that is as high as the target."""
        plant, target = self._plant, self.throw_target
        contact = plant.data.contact[index]
        ball = plant.data.xpos[self._payload_body] - contact.pos
        if ball[2] < _LEVEL_ENOUGH * np.linalg.norm(ball):
            return True
        is_at_target = target is not None and abs(contact.pos[2] - target[2]) <= THROW_TOLERANCE
        return not (is_at_target or np.isin(contact.geom, plant.scene.ground_geoms).any())

    def _naming_order(self, body: int) -> tuple[bool, bool, int]:
        """Links come first, the outermost of them first, and then the payload."""
        return body not in self._links, body != self._payload_body, -body

    def _note(self, link: int, other: int) -> None:
        time = self._plant.time
        if time - self._last_touch.get((link, other), -np.inf) > EPISODE_GAP:
            self.count += 1
            if len(self.first) < MOST_CONTACTS_KEPT:
                self.first.append(Contact(time, self._names[link], self._names[other]))
        self._last_touch[link, other] = time
