"""Seeded approaches to a drop. Every kind is a rectangular pit in a wide platform."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.sim.families.tasks import TOP_SPEEDS, ScenarioData, in_trot
from cfmpc_ros.sim.scenario.schema import Scenario

DROPS = ("ledge", "hole", "trench", "stairs")
_LEAST_DEPTH, _MOST_DEPTH = 0.15, 1.5  # [m]
_ENDLESS = 40.0  # [m] too far to walk round, or to see across
_LEAST_SIZE_FOR_LIDAR = 3.0  # [m]
_MOST_INCIDENCE = math.radians(45.0)  # of the path, from the edge's normal


@dataclass(frozen=True)
class Pit:
    """A rectangular pit. Its frame is at its middle, with x across the edge that the robot
    nears."""

    centre: complex  # x + iy in the world
    yaw: float
    length: float  # along x [m]
    width: float

    @classmethod
    def of(cls, scenario: Scenario) -> "Pit":
        """Returns the pit of a scenario of these families."""
        left, right = scenario.terrain[:2]
        ends = complex(*left.position[:2]), complex(*right.position[:2])
        length, beside, _ = 2 * left.shapes("")[0].half_size
        return cls(sum(ends) / 2, left.yaw or 0.0, length, abs(ends[0] - ends[1]) - beside)

    def distances(self, points: Floats) -> Floats:
        """Returns how far (n, 2 or 3) points are from its edge in x and y [m]; negative over it."""
        places = self._places(points)
        x, y = abs(places.real) - self.length / 2, abs(places.imag) - self.width / 2
        return np.asarray(np.hypot(x.clip(0), y.clip(0)) + np.maximum(x, y).clip(max=0))

    def past(self, point: Floats) -> float:
        """How far a point of the world is beyond the line of the far edge [m]."""
        return float(self._places(point).real - self.length / 2)

    def piece(self, place: complex, height: float, **form: object) -> ScenarioData:
        """Returns an entry of `terrain` at a `place` x + iy in the pit's frame."""
        position = self.centre + place * cmath.exp(1j * self.yaw)
        return {"position": [position.real, position.imag, height], "yaw": self.yaw, **form}

    def platform(self, depth: float) -> list[ScenarioData]:
        """The boxes to its left and right, before it and beyond it."""
        beside = (self.length, _ENDLESS, depth), 1j * (self.width + _ENDLESS) / 2
        in_line = (_ENDLESS, self.width + 2 * _ENDLESS, depth), -(self.length + _ENDLESS) / 2
        return [
            self.piece(side * place, depth / 2, name="platform", box=list(size))
            for size, place in (beside, in_line)
            for side in (1, -1)
        ]

    def _places(self, points: Floats) -> np.ndarray:
        places = points[..., 0] + 1j * points[..., 1] - self.centre
        return np.asarray(places * cmath.exp(-1j * self.yaw))


def random_drop(seed: int, kind: str) -> ScenarioData:
    """One of `DROPS`, 2 to 2.6 m away, for a robot with all its sensors."""
    rng = np.random.default_rng([seed, 2])
    return _approach(rng, kind, rng.uniform(2.0, 2.6), least_size=0.0)


def random_drop_for_lidar(seed: int, kind: str) -> ScenarioData:
    """One of `DROPS`, 3 m or more each way and 4 to 4.6 m away, for a robot with no cameras."""
    rng = np.random.default_rng([seed, 3])
    scenario = _approach(rng, kind, rng.uniform(4.0, 4.6), _LEAST_SIZE_FOR_LIDAR)
    return scenario | {"duration": 30.0, "sensors": ["lidar"]}


def _approach(
    rng: np.random.Generator, kind: str, distance: float, least_size: float
) -> ScenarioData:
    """The robot starts at the origin, `distance` [m] from the line of the near edge."""
    depth = _LEAST_DEPTH * (_MOST_DEPTH / _LEAST_DEPTH) ** max(rng.uniform(-0.4, 1.0), 0.0)
    length, width = rng.uniform(0.0, 1.5, 2) + max(least_size, 0.4)
    steps, (rise, run) = int(rng.integers(3, 9)), rng.uniform((0.15, 0.25), (0.2, 0.32)).tolist()
    if kind == "stairs":
        depth, length, width = steps * rise, max(steps * run + 1.0, length), max(width, 1.0)
    length = _ENDLESS if kind == "ledge" else float(length)
    width = _ENDLESS if kind in ("ledge", "trench") else float(width)

    yaw, incidence = rng.uniform(-1.0, 1.0, 2) * (math.pi, _MOST_INCIDENCE)
    aside = rng.uniform(-0.4, 0.4) * min(width, 4.0)
    to_edge = complex(distance, distance * math.tan(incidence))
    centre = (to_edge + complex(length / 2, aside)) * cmath.exp(1j * yaw)
    pit = Pit(centre, float(yaw), length, width)
    terrain = pit.platform(depth)
    if kind == "stairs":  # the platform is the last step
        flight = {"steps": steps - 1, "rise": rise, "run": run, "width": width}
        foot = (steps - 1) * run - length / 2
        uphill = math.remainder(yaw + math.pi, math.tau)
        terrain.append(pit.piece(foot, 0.0, name="stairs", stairs=flight, yaw=uphill))

    # The path's direction, as seen from the base.
    bearings = 0.0, math.pi, math.pi / 2, -math.pi / 2, rng.uniform(-math.pi, math.pi)
    bearing = bearings[rng.choice(5, p=(0.3, 0.2, 0.1, 0.1, 0.3))]
    heading = math.remainder(yaw + incidence - bearing, math.tau)
    beyond = distance + (0.0 if kind == "ledge" else length) + 2.0
    goal = complex(beyond, beyond * math.tan(incidence)) * cmath.exp(1j * yaw)
    speed = min(rng.uniform(0.5, 1.5), 1.0) / math.hypot(
        math.cos(bearing) / TOP_SPEEDS[0], math.sin(bearing) / TOP_SPEEDS[1]
    )
    commands: list[ScenarioData] = [
        {"velocity": [speed * math.cos(bearing), speed * math.sin(bearing), 0.0]},
        {"reach": [goal.real, goal.imag, depth + 0.9]},
        {"base": {"x": goal.real, "y": goal.imag}},
    ]
    return {
        "duration": 20.0,
        "start": {"yaw": heading},
        "terrain": terrain,
        "commands": in_trot(0.3, **commands[rng.choice(3, p=(0.6, 0.2, 0.2))]),
    }
