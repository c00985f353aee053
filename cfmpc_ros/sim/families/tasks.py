"""Seeded families of scenarios, as the data of a scenario file."""

import math
from typing import Any

import numpy as np

ScenarioData = dict[str, Any]
TOP_SPEEDS = 1.0, 0.6, 1.0  # of the default trot: forward, left [m/s] and yaw rate [rad/s]


def box(size: tuple[float, float, float], x: float, y: float, above: float = 0.0) -> ScenarioData:
    return {"box": list(size), "position": [x, y, above + size[2] / 2]}


def post(radius: float, height: float, x: float, y: float) -> ScenarioData:
    return {"cylinder": {"radius": radius, "height": height}, "position": [x, y, height / 2]}


def in_trot(at: float, **command: object) -> list[ScenarioData]:
    """Returns the commands to trot, and then to do that `at` a time [s]."""
    return [{"at": 0.2, "gait": "trot"}, {"at": at, **command}]


def reach_variation(seed: int) -> ScenarioData:
    """A hand target behind one box or post, of any size, place and turn, from any heading."""
    rng = np.random.default_rng(seed)
    width, depth, height = rng.uniform((0.4, 0.4, 0.7), (1.4, 1.0, 1.6))
    x, y = rng.uniform((1.8, -0.4), (2.5, 0.4))
    if rng.random() < 0.35:
        obstacle = post(min(width, 1.2) / 2, height, x, y)
    else:
        obstacle = box((depth, width, height), x, y) | {"yaw": rng.uniform(-math.pi, math.pi)}
    return {
        "duration": 22.0,
        "sensors": ["lidar"],
        "start": {"yaw": rng.uniform(-math.pi, math.pi)},
        "obstacles": [obstacle | {"name": "obstacle"}],
        "commands": [{"at": 0.5, "gait": "trot"}, {"at": 1.0, "reach": [4.0, 0.0, 0.9]}],
    }


def random_commands(seed: int, duration: float) -> ScenarioData:
    """A new velocity, posture, gait or nearby hand target every one to four seconds.

    Goals are replaced before they can be met: the point is to stay up. Posts on a wide grid give
    the map and the collision terms work.
    """
    rng = np.random.default_rng(seed)
    commands: list[ScenarioData] = [{"at": 0.5, "gait": "trot"}]
    time = 1.0
    while time < duration:
        command: ScenarioData = {"at": time}
        if rng.random() < 0.75:
            command["velocity"] = rng.uniform((-0.5, -0.4, -0.8), (0.8, 0.4, 0.8)).tolist()
        else:
            command["reach"] = rng.uniform((-2.0, -2.0, 0.5), (2.0, 2.0, 1.3)).tolist()
        commands.append(command)
        if rng.random() < 0.25:
            height, roll, pitch = rng.uniform((0.47, -0.15, -0.15), (0.55, 0.15, 0.15))
            commands.append({"at": time, "base": {"height": height, "roll": roll, "pitch": pitch}})
        if rng.random() < 0.3:
            gait = rng.choice(["trot", "static_walk", "stance"], p=[0.6, 0.25, 0.15])
            commands.append({"at": time, "gait": str(gait)})
        time += rng.uniform(1.0, 4.0)
    places = [-7.5, -2.5, 2.5, 7.5]
    obstacles = [post(0.25, 1.5, x, y) for x in places for y in places]
    return {"duration": duration, "commands": commands, "obstacles": obstacles}


def steady_trot(velocity: tuple[float, float, float], duration: float) -> ScenarioData:
    return {"duration": duration, "sensors": [], "commands": in_trot(1.0, velocity=list(velocity))}


def pushed_trot(bearing: float, delay: float, speed: float = 0.0) -> ScenarioData:
    """150 N for 0.2 s towards `bearing`, `delay` seconds into a steady trot."""
    force = [150.0 * math.cos(bearing), 150.0 * math.sin(bearing), 0.0]
    push = {"at": 2.0 + delay, "force": force, "duration": 0.2}
    return steady_trot((speed, 0.0, 0.0), 5.5) | {"pushes": [push]}


def random_throw(seed: int) -> ScenarioData:
    """0.5 to 2.5 kg, 1.5 to 2.8 m in any direction, from stance or, one time in three, a trot."""
    rng = np.random.default_rng(seed)
    mass, distance, bearing, delay = rng.uniform(
        (0.5, 1.5, -math.pi, 1.0), (2.5, 2.8, math.pi, 1.5)
    )
    target = [distance * math.cos(bearing), distance * math.sin(bearing), 0.0]
    commands = [
        {"at": 0.0, "gait": "trot" if rng.random() < 1 / 3 else "stance"},
        {"at": 0.6, "throw": {"target": target, "release_after": delay}},
    ]
    payload = {"mass": mass}
    return {"duration": delay + 2.0, "sensors": ["lidar"], "payload": payload, "commands": commands}


def random_door(seed: int) -> ScenarioData:
    """Either hinge side, 0.9 to 1.1 m, 15 to 40 kg; from 0.9 to 2 m away and up to 0.35 m aside."""
    rng = np.random.default_rng(seed)
    width, mass, distance, aside = rng.uniform((0.9, 15.0, 0.9, -0.35), (1.1, 40.0, 2.0, 0.35))
    side = 1 if rng.random() < 0.5 else -1
    return {
        "duration": 14.0,
        "sensors": ["lidar"],
        "start": {"position": [2.0 - distance, aside]},
        "door": {
            "hinge": [2.0, side * width / 2],
            "width": width,
            "mass": mass,
            "side": "left" if side > 0 else "right",
        },
        "commands": in_trot(1.0, open_door={"angle": 1.745}),
    }


def random_crossing(seed: int) -> ScenarioData:
    """A random door, 1.5 to 2 m beyond which a person crosses 5 to 9 s in, from either side."""
    rng = np.random.default_rng([seed, 1])
    beyond, time = rng.uniform((1.5, 5.0), (2.0, 9.0))
    speed = 0.4 * float(rng.choice([-1, 1]))
    person = post(0.25, 1.8, 2.0 + beyond, -speed * time)
    person |= {"name": "person", "velocity": [0.0, speed, 0.0]}
    return random_door(seed) | {"duration": 30.0, "obstacles": [person]}
