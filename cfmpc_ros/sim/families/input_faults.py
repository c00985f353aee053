"""A seeded family in which one input goes wrong, in a way that real robots' inputs do."""

import cmath
import math
from collections.abc import Callable

import numpy as np

from cfmpc_ros.sim.families.tasks import TOP_SPEEDS, ScenarioData, box, in_trot, post

Random = np.random.Generator
Faults = list[ScenarioData]

_GRAVITY = 9.81  # [m/s²]
_CAMERAS = ("front", "rear", "left", "right")
_AFTERMATH = 4.5  # [s] from a fault's start to the run's end
_GLASS = "glass"


def _pick(rng: Random, *choices: object) -> object:
    return choices[rng.integers(len(choices))]


def _signed(rng: Random, least: float, most: float) -> float:
    return float(rng.uniform(least, most) * rng.choice((-1, 1)))


def _along_an_axis(rng: Random, length: float) -> list[float]:
    return list((length * np.eye(3)[rng.integers(3)]).tolist())


def _spoil(name: object, **operators: object) -> Faults:
    return [{"spoil": name, **operators}]


def _gap(rng: Random, name: object, least: float, most: float) -> Faults:
    return [{"lose": name, "duration": rng.uniform(least, most)}]


def _outlier(rng: Random, name: str, *fields: str) -> Faults:
    return _spoil(name, once=True, set={_pick(rng, *fields): _pick(rng, 1e25, -1e3, math.nan)})


def _mast(rng: Random) -> Faults:
    """Beside the arm or behind the base, and far enough from the LiDAR for that to see it."""
    radius, height = rng.uniform((0.015, 0.4), (0.04, 1.0)).tolist()
    place = (0.05, _signed(rng, 0.22, 0.25)) if rng.random() < 0.5 else (-0.88, 0.0)
    cylinder = {"radius": radius, "height": height}
    return [{"attach": {"cylinder": cylinder, "position": [*place, 0.15 + height / 2]}}]


FAULTS: dict[str, Callable[[Random], Faults]] = {
    "odom_world_twist": lambda _: _spoil("odom", world_twist=True),
    "odom_zero_twist": lambda _: _spoil("odom", set={"linear_velocity": 0, "angular_velocity": 0}),
    "odom_slow": lambda r: _spoil("odom", rate=_pick(r, 5, 10, 20), delay=r.uniform(0.0, 0.2)),
    "odom_slow_no_imu": lambda r: [*_spoil("odom", rate=_pick(r, 10, 20)), {"lose": "imu"}],
    "odom_late": lambda r: _spoil("odom", delay=_pick(r, 2.0, r.uniform(0.2, 2.0))),
    "odom_frozen": lambda _: _spoil("odom", freeze="all"),
    "odom_outlier": lambda r: _outlier(r, "odom", "position", "linear_velocity"),
    "odom_gap": lambda r: _gap(r, "odom", 0.02, 1.0),
    "imu_in_g": lambda _: _spoil("imu", scale={"linear_acceleration": 1 / _GRAVITY}),
    "imu_no_orientation": lambda _: _spoil("imu", set={"orientation": [0, 0, 0, 1]}),
    "imu_outlier": lambda r: _outlier(r, "imu", "linear_acceleration", "angular_velocity"),
    "imu_frame": lambda r: _spoil(
        "imu",
        frame=_pick(r, "imu_sensor", "base"),
        mount={"rpy": [0, 0, _pick(r, 0.0, math.pi / 2, math.pi)]},
    ),
    "imu_wxyz": lambda _: _spoil("imu", wxyz=True),
    "imu_upside_down": lambda _: _spoil("imu", mount={"rpy": [math.pi, 0, 0]}),
    "imu_clock": lambda r: _spoil("imu", add={"stamp": _pick(r, 0.2, _signed(r, 0.1, 5.0))}),
    "imu_frozen": lambda _: _spoil("imu", freeze="all"),
    "imu_gap": lambda r: _gap(r, "imu", 0.01, 0.3),
    "joints_zero_stamps": lambda _: _spoil("joint_states", set={"stamp": 0}),
    "joints_outlier": lambda r: _outlier(r, "joint_states", "position", "velocity", "effort"),
    "joints_gap": lambda r: _gap(r, "joint_states", 0.01, 0.05),
    "lidar_turned": lambda r: _spoil(
        "lidar", mount={"rpy": _along_an_axis(r, _signed(r, 0.1, 0.16))}
    ),
    "lidar_shifted": lambda r: _spoil(
        "lidar", mount={"position": _along_an_axis(r, _signed(r, 0.08, 0.12))}
    ),
    "mast": _mast,
    "clouds_empty": lambda r: _spoil(_pick(r, "points", "lidar"), keep=0),
    "clouds_nan": lambda r: _spoil(_pick(r, "points", "lidar"), set={"points": math.nan}),
    "lidar_clock": lambda r: _spoil("lidar", add={"stamp": _pick(r, 1.7e9, _signed(r, 1.0, 1e3))}),
    "lidar_lost": lambda _: [{"lose": "lidar"}],
    "camera_lost": lambda r: [{"lose": _pick(r, *_CAMERAS)}],
    "clouds_gap": lambda r: _gap(r, _pick(r, "points", "lidar", "front"), 0.1, 1.0),
    _GLASS: lambda _: [],
}


def random_input_fault(seed: int, kind: str) -> ScenarioData:
    """One of `FAULTS` in the realistic mode, from the start or from up to 3 s in.

    Half of the runs whose fault leaves odometry alone have none.
    """
    rng = np.random.default_rng([seed, 4])
    faults, yaw = FAULTS[kind](rng), rng.uniform(-math.pi, math.pi)
    # Glass must have been seen once, and a gap at the start is only a late start.
    may_be_first = kind != _GLASS and not kind.endswith("_gap")
    at = 0.0 if may_be_first and rng.random() < 0.2 else rng.uniform(0.5, 3.0)
    activities = (_stand, _trot, _turn, _trot_at_obstacle, _reach)[3 * (kind == _GLASS) :]
    commands, obstacles = activities[rng.integers(len(activities))](rng, cmath.exp(1j * yaw))
    if kind == _GLASS:
        obstacles = [obstacle | {"no_returns_from": at} for obstacle in obstacles]
    has_odometry = kind.startswith("odom") or rng.random() < 0.5
    return {
        "duration": max(at, 1.0) + _AFTERMATH,
        "start": {"yaw": yaw},
        "obstacles": obstacles,
        "commands": commands,
        "faults": [{"at": at, "recover": False, **fault} for fault in faults],
        "settings": {"sim.realistic": True, "estimator.enabled": not has_odometry},
    }


Activity = tuple[list[ScenarioData], list[ScenarioData]]  # the commands and the obstacles


def _obstacle(rng: Random, place: complex) -> ScenarioData:
    """A crate or a post, whose middle is at x + iy."""
    depth, width, height, yaw = rng.uniform((0.4, 0.4, 0.7, -1.5), (0.8, 1.0, 1.6, 1.5)).tolist()
    if rng.random() < 0.35:
        return post(depth / 2, height, place.real, place.imag)
    return box((depth, width, height), place.real, place.imag) | {"yaw": yaw}


def _stand(rng: Random, ahead: complex) -> Activity:
    """In stance, or trotting on the spot, between two obstacles."""
    side = ahead * cmath.exp(1j * rng.uniform(-math.pi, math.pi))
    obstacles = [_obstacle(rng, sign * side * rng.uniform(2.0, 2.6)) for sign in (-1, 1)]
    return [{"at": 0.2, "gait": _pick(rng, "stance", "trot")}], obstacles


def _trot(rng: Random, ahead: complex) -> Activity:
    bearing, share = rng.uniform((-math.pi, 0.5), (math.pi, 1.0))
    velocity = share * np.multiply(TOP_SPEEDS, (math.cos(bearing), math.sin(bearing), 0.0))
    return in_trot(0.3, velocity=velocity.tolist()), []


def _turn(rng: Random, ahead: complex) -> Activity:
    forward = _pick(rng, 0.0, rng.uniform(0.2, 0.6))
    return in_trot(0.3, velocity=[forward, 0.0, _signed(rng, 0.4, 0.8)]), []


def _trot_at_obstacle(rng: Random, ahead: complex) -> Activity:
    """It would get there within the run. One in three is the top of a table."""
    speed = rng.uniform(0.7, 1.0) * TOP_SPEEDS[0]
    place = ahead * (1.0 + speed * rng.uniform(2.0, 3.0))
    obstacle = _obstacle(rng, place)
    if rng.random() < 1 / 3:
        position = [place.real, place.imag, 0.85]
        obstacle = {"box": [1.0, 2.0, 0.05], "position": position, "yaw": cmath.phase(ahead)}
    return in_trot(0.3, velocity=[speed, 0.0, 0.0]), [obstacle]


def _reach(rng: Random, ahead: complex) -> Activity:
    """The hand's target is 4 m away, behind one obstacle and beside another."""
    direction = ahead * cmath.exp(1j * rng.uniform(-1.0, 1.0))
    places = complex(2.2, rng.uniform(-0.4, 0.4)), complex(3.5, _signed(rng, 2.0, 2.6))
    target = [4.0 * direction.real, 4.0 * direction.imag, rng.uniform(0.7, 1.1)]
    return in_trot(0.3, reach=target), [_obstacle(rng, direction * place) for place in places]
