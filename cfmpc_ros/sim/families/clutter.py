"""Seeded families of scenarios with much in the way, as the data of a scenario file."""

import math

import numpy as np
from scipy.spatial.distance import cdist

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.sim.families.tasks import ScenarioData, box, in_trot, post

_ROOM = np.array([[-1.5, -3.5], [8.5, 3.5]])  # its inner corners [m]
_LEAST_GAP, _START_GAP, _TARGET_GAP = 1.1, 1.3, 0.6  # [m]
_AROUND = np.exp(2j * np.pi * np.arange(256) / 256)


def random_room(seed: int) -> ScenarioData:
    """8 to 12 boxes and posts within four walls, 0.3 to 2 m high, and a hand target 7 m away.

    Each is 1.1 m or more from the others and from the walls.
    """
    rng = np.random.default_rng(seed)
    bearing, height = rng.uniform((-0.35, 0.6), (0.35, 1.2))
    ends = np.array([[0.0, 0.0], [7.0 * math.cos(bearing), 7.0 * math.sin(bearing)]])
    things: list[ScenarioData] = []
    while len(things) < 8:
        things = _scatter(rng, ends, int(rng.integers(8, 13)))
    west, south, east, north = _ROOM.ravel().tolist()
    x, y = (west + east) / 2, (south + north) / 2
    walls = [box((0.1, north - south, 2.0), side, y) for side in (west - 0.05, east + 0.05)]
    walls += [box((east - west, 0.1, 2.0), x, side) for side in (south - 0.05, north + 0.05)]
    return {
        "duration": 40.0,
        "start": {"yaw": rng.uniform(-math.pi, math.pi)},
        "obstacles": things + walls,
        "commands": in_trot(0.5, reach=[*ends[1].tolist(), float(height)]),
    }


def _scatter(rng: np.random.Generator, ends: Floats, count: int) -> list[ScenarioData]:
    things, outlines = [], np.empty((0, 2))
    low, high = (*_ROOM[0], -math.pi, 0.3), (*_ROOM[1], math.pi, 2.0)
    for _ in range(600):
        x, y, yaw, height = rng.uniform(low, high).tolist()
        if rng.random() < 0.4:
            radius = rng.uniform(0.05, 0.35)
            thing, outline = post(radius, height, x, y), radius * _AROUND
        else:
            length, width = rng.uniform((0.3, 0.3), (1.4, 0.9)).tolist()
            square = _AROUND / np.maximum(abs(_AROUND.real), abs(_AROUND.imag))
            outline = (length * square.real + 1j * width * square.imag) / 2 * np.exp(1j * yaw)
            thing = box((length, width, height), x, y) | {"yaw": yaw}
        points = np.column_stack((x + outline.real, y + outline.imag))
        if (
            min((points - _ROOM[0]).min(), (_ROOM[1] - points).min()) >= _LEAST_GAP
            and (cdist(ends, points).min(axis=1) >= (_START_GAP, _TARGET_GAP)).all()
            and cdist(points, outlines).min(initial=math.inf) >= _LEAST_GAP + 0.001
        ):
            things.append(thing)
            outlines = np.vstack((outlines, points))
        if len(things) == count:
            break
    return things


def _fence(gap: float) -> list[ScenarioData]:
    """Returns a fence with a `gap` [m]. It is too long to walk round in the time."""
    return [box((0.15, 8.0, 1.8), 2.5, side * (4.0 + gap / 2)) for side in (-1, 1)]


HURDLES: dict[str, list[ScenarioData]] = {
    "wall": [box((0.15, 4.0, 1.8), 2.5, 0.0)],
    "pocket": [
        box((0.15, 2.6, 1.5), 3.2, 0.0),
        *(box((2.0, 0.15, 1.5), 2.2, y) for y in (-1.3, 1.3)),
    ],
    "pallet": [box((0.8, 1.2, 0.3), 2.5, 0.0)],
    "kerb": [box((0.2, 2.0, 0.15), 2.5, 0.0)],
    "pole": [post(0.03, 2.0, 2.5, 0.0)],
    "table": [box((0.8, 1.6, 0.04), 2.5, 0.0, above=0.72)],
    "gap": _fence(0.85),
    "overhang": [*_fence(2.0), box((0.5, 2.0, 0.6), 2.5, 0.0, above=1.2)],
    "crate": [box((1.0, 1.0, 1.2), 5.0, 0.0)],
}


def hurdle(seed: int, kind: str = "wall") -> ScenarioData:
    """Puts one of `HURDLES` between the robot and its hand's target, which is inside the crate."""
    rng = np.random.default_rng(seed)
    aside, yaw, shift = rng.uniform((-0.4, -0.5, 0.0), (0.4, 0.5, 0.1)).tolist()
    # The shift moves the scene against the voxels.
    obstacles = [
        thing | {"position": np.add(thing["position"], (shift, shift, 0.0)).tolist()}
        for thing in HURDLES[kind]
    ]
    return {
        "duration": 40.0,
        "start": {"position": [0.0, aside], "yaw": yaw},
        "obstacles": obstacles,
        "commands": in_trot(0.5, reach=[5.0, 0.0, 0.9]),
    }


def random_pedestrian(seed: int, speed: float = 1.4) -> ScenarioData:
    """The hand holds a target. A person walks straight through the base's place from 5 m away."""
    bearing, start = np.random.default_rng(seed).uniform((-math.pi, 1.0), (math.pi, 2.0)).tolist()
    x, y, stop = math.cos(bearing), math.sin(bearing), start + 8.0 / speed
    person = post(0.25, 1.8, 5.0 * x, 5.0 * y) | {"name": "person", "moves": [start, stop]}
    return {
        "duration": stop + 10.0,
        "obstacles": [person | {"velocity": [-speed * x, -speed * y, 0.0]}],
        "commands": in_trot(0.3, reach=[0.8, 0.0, 1.0]),
    }


def random_trap(seed: int) -> ScenarioData:
    """In stance, an MPC with no collision costs heads for a point in the body or in a wall."""
    rng, obstacles = np.random.default_rng(seed), []
    if seed % 2:
        bearing, gap, depth, aside, height = rng.uniform(
            (-1.6, 0.1, 0.05, -0.3, 0.5), (1.6, 0.25, 0.25, 0.3, 1.3)
        ).tolist()
        cos, sin = math.cos(bearing), math.sin(bearing)
        face = 0.56 * abs(cos) + 0.33 * abs(sin) + gap  # past the corners of the robot
        wall = box((0.4, 3.0, 2.0), (face + 0.2) * cos, (face + 0.2) * sin) | {"yaw": bearing}
        target = [(face + depth) * cos - aside * sin, (face + depth) * sin + aside * cos, height]
        obstacles.append(wall)
    else:
        target = rng.uniform((-0.5, -0.25, 0.42), (0.5, 0.25, 0.65)).tolist()
    return {
        "duration": 4.5,
        "sensors": ["lidar", "cameras"] if obstacles else [],
        "obstacles": obstacles,
        "commands": [{"at": 0.3, "reach": target}],
        "settings": {"mpc.avoid_self": False, "mpc.avoid_obstacles": False},
    }
