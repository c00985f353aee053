"""How fast the robot may go, for what it can see."""

import math
from typing import TYPE_CHECKING, NamedTuple

from cfmpc_ros.jit.kernels import inlined
from cfmpc_ros.jit.plane import length
from cfmpc_ros.mapping.field import DistanceField

if TYPE_CHECKING:  # kernels import this module, and their cache must not depend on these
    from cfmpc_ros.mpc.situation import Situation
    from cfmpc_ros.navigation.footprint import Footprint
    from cfmpc_ros.settings.config import Config


class SpeedLimiter(NamedTuple):
    fastest: float  # in seen space [m/s]
    unseen_speed: float
    retreat_speed: float
    reaction_time: float
    braking: float  # [m/s²]
    half_length: float  # of the robot [m]
    half_width: float
    needs_sensors: bool  # whether it keeps out of the ways that only a lost sensor could see


NO_LIMIT = SpeedLimiter(math.inf, math.inf, 0.0, 0.0, 1.0, 0.0, 0.0, False)


def make_speed_limiter(config: "Config", footprint: "Footprint", now: "Situation") -> SpeedLimiter:
    """The robot must be able to stop within the range of the last scan, however old that is."""
    settings, braking = config.mpc.caution, config.mpc.travel.acceleration
    fastest, half_length = math.inf, max(footprint.front, footprint.rear)
    if config.safety.needs_map:
        age, timeout = abs(now.time - now.field.time), config.safety.map_timeout
        visible = max(config.map.sensing_range - half_length, 0.0)
        fastest = speed_to_slow_from(0.0, visible, max(settings.reaction_time, age), braking)
        if age > settings.reaction_time:
            share = max(timeout - age, 0.0) / max(timeout - settings.reaction_time, 1e-9)
            fastest = min(fastest, share * max(now.top_speeds[:2]))
    speeds = fastest, settings.unseen_speed, settings.retreat_speed
    size = half_length, footprint.side
    return SpeedLimiter(*speeds, settings.reaction_time, braking, *size, config.safety.needs_map)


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
    limiter: SpeedLimiter,
    field: DistanceField,
    pose: tuple[float, float, float],
    vx: float,
    vy: float,
) -> float:
    """The speed of (vx, vy), or less, so that the robot enters unseen space slowly.

    It looks along both edges of the robot's path. A shadow between them does not count: with no
    cameras, that of its own arm is always there.
    """
    if limiter.needs_sensors and _is_blind_along(field, vx, vy):
        return 0.0
    wanted = length(vx, vy)
    speed, (nx, ny) = min(wanted, limiter.fastest), field.seen.shape
    if speed <= limiter.unseen_speed or nx == 0:
        return speed
    dx, dy, cos, sin = vx / wanted, vy / wanted, math.cos(pose[2]), math.sin(pose[2])
    along, across = abs(dx * cos + dy * sin), abs(dy * cos - dx * sin)
    front = along * limiter.half_length + across * limiter.half_width
    side = across * limiter.half_length + along * limiter.half_width
    x, y, free = pose[0] - field.origin[0], pose[1] - field.origin[1], 0.0
    while True:
        allowed = _speed_to_slow_from(
            limiter.unseen_speed, free, limiter.reaction_time, limiter.braking
        )
        if not allowed < speed:
            return speed
        for lane in (-side, side):
            ahead = front + free + field.resolution
            i = (x + ahead * dx - lane * dy) / field.resolution + 0.5
            j = (y + ahead * dy + lane * dx) / field.resolution + 0.5
            if not (0 <= i < nx and 0 <= j < ny and field.seen[int(i), int(j)]):
                return max(allowed, limiter.unseen_speed)
        free += field.resolution
