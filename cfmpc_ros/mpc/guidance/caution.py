"""How fast the robot may go, for what it can see."""

import math
from typing import TYPE_CHECKING, NamedTuple

from cfmpc_ros.jit.kernels import inlined
from cfmpc_ros.jit.plane import length
from cfmpc_ros.mapping.field import DistanceField

if TYPE_CHECKING:  # kernels import this module, and their cache must not depend on these
    from cfmpc_ros.mpc.guidance.hull import Hull
    from cfmpc_ros.mpc.situation import Situation
    from cfmpc_ros.settings.config import Config


class Caution(NamedTuple):
    fastest: float  # in seen space [m/s]
    unseen_speed: float
    retreat_speed: float
    reaction_time: float
    braking: float  # [m/s²]
    half_length: float  # of the robot [m]
    half_width: float
    needs_sight: bool  # whether it keeps out of the ways that only a lost sensor could see


NO_CAUTION = Caution(math.inf, math.inf, 0.0, 0.0, 1.0, 0.0, 0.0, False)


def caution_for(config: "Config", hull: "Hull", now: "Situation") -> Caution:
    """It must be able to stop within what the last scan could reach, however old that is."""
    settings, braking = config.mpc.caution, config.mpc.travel.acceleration
    fastest, half_length = math.inf, max(hull.front, hull.rear)
    if config.safety.needs_map:
        age, timeout = abs(now.time - now.field.time), config.safety.map_timeout
        sight = max(min(config.map.reach, config.map.max_range) - half_length, 0.0)
        fastest = speed_to_slow_from(0.0, sight, max(settings.reaction_time, age), braking)
        if age > settings.reaction_time:
            share = max(timeout - age, 0.0) / max(timeout - settings.reaction_time, 1e-9)
            fastest = min(fastest, share * max(now.top_speeds[:2]))
    speeds = fastest, settings.unseen_speed, settings.retreat_speed
    size = half_length, hull.side
    return Caution(*speeds, settings.reaction_time, braking, *size, config.safety.needs_map)


def speed_to_slow_from(final: float, distance: float, delay: float, braking: float) -> float:
    """The speed v for which v·delay + (v² − final²) / (2·braking) = distance."""
    lag = braking * delay
    return math.sqrt(lag * lag + 2 * braking * distance + final * final) - lag


def is_blind_along(field: DistanceField, vx: float, vy: float) -> bool:
    """Whether the robot has lost a sensor that it needs, to go in that direction of the world."""
    count = len(field.blind)
    return count > 0 and field.blind[round(math.atan2(vy, vx) * count / (2 * math.pi)) % count]


_speed_to_slow_from, _is_blind_along = inlined(speed_to_slow_from), inlined(is_blind_along)


@inlined
def safe_speed(
    caution: Caution, field: DistanceField, pose: tuple[float, float, float], vx: float, vy: float
) -> float:
    """The speed of (vx, vy), or less, so that the robot enters unseen space slowly.

    It looks along both edges of the robot's path. A shadow between them does not count: with no
    cameras, that of its own arm is always there.
    """
    if caution.needs_sight and _is_blind_along(field, vx, vy):
        return 0.0
    wanted = length(vx, vy)
    speed, (nx, ny) = min(wanted, caution.fastest), field.seen.shape
    if speed <= caution.unseen_speed or nx == 0:
        return speed
    dx, dy, cos, sin = vx / wanted, vy / wanted, math.cos(pose[2]), math.sin(pose[2])
    along, across = abs(dx * cos + dy * sin), abs(dy * cos - dx * sin)
    front = along * caution.half_length + across * caution.half_width
    side = across * caution.half_length + along * caution.half_width
    x, y, free = pose[0] - field.origin[0], pose[1] - field.origin[1], 0.0
    while True:
        allowed = _speed_to_slow_from(
            caution.unseen_speed, free, caution.reaction_time, caution.braking
        )
        if not allowed < speed:
            return speed
        for lane in (-side, side):
            ahead = front + free + field.resolution
            i = (x + ahead * dx - lane * dy) / field.resolution + 0.5
            j = (y + ahead * dy + lane * dx) / field.resolution + 0.5
            if not (0 <= i < nx and 0 <= j < ny and field.seen[int(i), int(j)]):
                return max(allowed, caution.unseen_speed)
        free += field.resolution
