"""Counts the contacts that should not happen: all but those of a foot with the floor."""

from dataclasses import dataclass

import numpy as np

from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.sim.plant import Plant
from cfmpc_ros.sim.scenario import Scenario

EPISODE_GAP = 0.1  # [s] apart for less than this, two things are still in the same contact
MOST_CONTACTS_KEPT = 10


@dataclass(frozen=True)
class Contact:
    time: float  # when it began
    link: str
    other: str  # an obstacle, "floor" or another link


class ContactWatch:
    """One contact is one spell in which a link touches one other thing."""

    def __init__(self, plant: Plant, scenario: Scenario, robot: RobotModel) -> None:
        self.count = 0
        self.first: list[Contact] = []
        self._plant = plant
        self._last_touch: dict[tuple[int, int], float] = {}
        model, scene = plant.model, plant.scene
        self._names = {body: model.body(body).name for body in range(model.nbody)}
        self._names[model.geom_bodyid[scene.floor_geom]] = "floor"
        for geom, shape in zip(scene.obstacle_geoms, scenario.obstacle_shapes(), strict=True):
            self._names[model.geom_bodyid[geom]] = shape.name
        self._links = {model.body(link).id for link in robot.links}
        feet = scene.robot_geoms[_foot_shapes(robot)]
        self._forbidden = np.ones((model.ngeom, model.ngeom), dtype=bool)
        self._forbidden[scene.floor_geom, feet] = self._forbidden[feet, scene.floor_geom] = False

    def look(self) -> bool:
        """Notes the plant's present contacts, and says whether a new one has begun."""
        geoms = self._plant.data.contact.geom
        forbidden = self._forbidden[geoms[:, 0], geoms[:, 1]]
        if not forbidden.any():
            return False
        count_before = self.count
        for bodies in self._plant.model.geom_bodyid[geoms[forbidden]].tolist():
            self._note(*sorted(bodies, key=lambda body: (body not in self._links, -body)))
        return self.count > count_before

    def _note(self, link: int, other: int) -> None:
        time = self._plant.time
        if time - self._last_touch.get((link, other), -np.inf) > EPISODE_GAP:
            self.count += 1
            if len(self.first) < MOST_CONTACTS_KEPT:
                self.first.append(Contact(time, self._names[link], self._names[other]))
        self._last_touch[link, other] = time


def _foot_shapes(robot: RobotModel) -> list[int]:
    """The shapes of each foot's link or, if that is a bare frame, of the body that carries it."""
    shapes, indices = list(enumerate(robot.urdf.shapes)), []
    for foot in robot.feet:
        body = robot.attachment(foot)[0]
        own = [index for index, shape in shapes if shape.link == foot]
        indices += own or [i for i, shape in shapes if robot.attachment(shape.link)[0] == body]
    return indices
