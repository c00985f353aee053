"""The base's reference in the plane: a point that moves as the robot should, within its limits.

A row of its motion is (x, y, yaw, ẋ, ẏ, yaw rate) in the world.
"""

import math
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.jit.kernels import kernel, lean_kernel
from cfmpc_ros.jit.plane import length, wrapped
from cfmpc_ros.mapping.field import DistanceField, interpolate
from cfmpc_ros.mpc.guidance.caution import Caution, safe_speed
from cfmpc_ros.mpc.guidance.edges import Twist, slow_for_edges, spare_edges

_LOOK_AHEAD = 0.5  # [m] along the route; it smooths the grid's corners
_ARRIVAL_RATE = 1.8  # [1/s] speed for each metre, or radian, that is left
_FACING_SPAN = (
    0.5,
    1.2,
)  # [m] left: it has the goal's yaw within one, the route's beyond the other
_FLATTEST = 0.25  # the least squared slope that a correction is scaled for
_CLOSING_RATE = 1.5  # [1/s] the speed towards an obstacle, for each metre of clearance
_TOLERATED = 0.06  # [m] within a margin, before it retreats; in a gap both sides are that near


class Limits(NamedTuple):
    top_speeds: Twist  # lengthways, sideways, turning
    acceleration: float
    turn_acceleration: float
    caution: Caution


class Surroundings(NamedTuple):
    field: DistanceField
    spheres: Floats  # (n, 4): the base's, as x and y in its frame, z in the world, radius + margin
    looming: Floats  # (n,) how fast obstacles approach each [m/s]
    leaf: Floats  # (nodes or 0, 5): a door's, as `Passage.leaf_lines` gives it
    feet: Floats  # as in `Footprint`


class Route(NamedTuple):
    points: Floats  # (n ≥ 2, 2)
    final_yaw: float
    speed: float
    turn_rate: float
    may_turn: bool  # to face the way that it goes


@kernel
def follow_twist(
    start: Floats, times: Floats, twist: Twist, limits: Limits, surroundings: Surroundings
) -> Floats:
    """The motion under a (forward, left, yaw rate) command."""
    motion = _begin(start, len(times))
    for k in range(len(times) - 1):
        _advance(motion, k, times[k + 1] - times[k], (twist, True), limits, surroundings)
    return motion


@kernel
def follow_route(
    start: Floats, times: Floats, route: Route, limits: Limits, surroundings: Surroundings
) -> Floats:
    """The motion that pursues a point a little way along the route, and faces it while far."""
    motion = _begin(start, len(times))
    left = np.zeros(len(route.points))
    for i in range(len(left) - 2, -1, -1):
        left[i] = left[i + 1] + _gap(route.points[i], route.points[i + 1])
    carrot = 0
    for k in range(len(times) - 1):
        while carrot < len(left) - 1 and _gap(motion[k], route.points[carrot]) < _LOOK_AHEAD:
            carrot += 1
        twist = _pursue(motion[k], route.points[carrot], left[carrot], route)
        _advance(motion, k, times[k + 1] - times[k], (twist, False), limits, surroundings)
    return motion


@kernel
def _begin(start: Floats, count: int) -> Floats:
    motion = np.empty((count, len(start)))
    for i in range(len(start)):
        motion[0, i] = start[i]
    return motion


@lean_kernel
def _gap(a: Floats, b: Floats) -> float:
    return length(a[0] - b[0], a[1] - b[1])


@lean_kernel
def _clip(value: float, bound: float) -> float:
    return min(max(value, -bound), bound)


@lean_kernel
def _pursue(now: Floats, carrot: Floats, beyond: float, route: Route) -> Twist:
    left = _gap(now, carrot) + beyond
    bearing = wrapped(math.atan2(carrot[1] - now[1], carrot[0] - now[0]) - now[2])
    near, far = _FACING_SPAN
    facing = route.may_turn * min(max((left - near) / (far - near), 0.0), 1.0)
    final = wrapped(route.final_yaw - now[2])
    turn = wrapped(final + facing * wrapped(bearing - final))
    # It turns before it sets off, so that it goes narrow end first.
    speed = min(route.speed, _ARRIVAL_RATE * left) * (
        1.0 - facing * min(abs(bearing) / 1.5, 1.0) ** 2
    )
    turn_rate = _clip(_ARRIVAL_RATE * turn, route.turn_rate)
    return speed * math.cos(bearing), speed * math.sin(bearing), turn_rate


@lean_kernel
def _advance(
    motion: Floats,
    k: int,
    dt: float,
    demand: tuple[Twist, bool],
    limits: Limits,
    surroundings: Surroundings,
) -> None:
    """`demand` is a twist in the base's frame, and whether it is the user's own."""
    now, then, (twist, is_commanded) = motion[k], motion[k + 1], demand
    field, feet = surroundings.field, surroundings.feet
    lengthways, sideways, turning = limits.top_speeds
    forward, left = twist[0] * (lengthways > 0.0), twist[1] * (sideways > 0.0)
    excess = max(length(forward / max(lengthways, 1e-9), left / max(sideways, 1e-9)), 1.0)
    forward, left = forward / excess, left / excess
    cos, sin = math.cos(now[2]), math.sin(now[2])
    vx, vy, pose = cos * forward - sin * left, sin * forward + cos * left, (now[0], now[1], now[2])
    share = safe_speed(limits.caution, field, pose, vx, vy) / max(length(vx, vy), 1e-9)
    if is_commanded and field.edges.size:
        share = min(share, slow_for_edges(field, feet, now, (vx, vy), limits.acceleration))
    turning = min(turning, limits.caution.fastest / max(limits.caution.half_length, 1e-9))
    wanted = share * vx, share * vy, _clip(twist[2], turning)
    vx, vy, turn_rate = _spare_obstacles(now, k, wanted, surroundings, limits.caution.retreat_speed)
    if field.edges.size:
        vx, vy, turn_rate = spare_edges(field, feet, now, (vx, vy, turn_rate), limits.acceleration)

    change = length(vx - now[3], vy - now[4])
    share = min(1.0, limits.acceleration * dt / max(change, 1e-9))
    then[3], then[4] = now[3] + share * (vx - now[3]), now[4] + share * (vy - now[4])
    then[5] = now[5] + _clip(turn_rate - now[5], limits.turn_acceleration * dt)
    for i in range(3):
        then[i] = now[i] + dt * then[3 + i]


@lean_kernel
def _spare_obstacles(
    now: Floats, k: int, twist: Twist, surroundings: Surroundings, retreat_speed: float
) -> Twist:
    """Takes from a twist what would carry a sphere into an obstacle, or let one catch it."""
    vx, vy, turn_rate = twist
    cos, sin = math.cos(now[2]), math.sin(now[2])
    for i in range(len(surroundings.spheres)):
        sphere = surroundings.spheres[i]
        x, y = cos * sphere[0] - sin * sphere[1], sin * sphere[0] + cos * sphere[1]
        distance, nx, ny, _ = interpolate(surroundings.field, now[0] + x, now[1] + y, sphere[2])
        looming = surroundings.looming[i]
        if len(surroundings.leaf):
            from_leaf = _from_line(surroundings.leaf[k], now[0] + x, now[1] + y)
            if from_leaf[0] < distance:
                (distance, nx, ny), looming = from_leaf, 0.0
        closing = -nx * (vx - turn_rate * y) - ny * (vy + turn_rate * x)
        room = distance - sphere[3]
        room = room if room > 0.0 else min(room + _TOLERATED, 0.0)
        excess = closing + looming - max(_CLOSING_RATE * room, -retreat_speed)
        if excess > 0.0:
            lever = x * ny - y * nx
            excess /= max(nx * nx + ny * ny + lever * lever, _FLATTEST)
            vx, vy, turn_rate = vx + excess * nx, vy + excess * ny, turn_rate + excess * lever
    return vx, vy, turn_rate


@lean_kernel
def _from_line(line: Floats, x: float, y: float) -> tuple[float, float, float]:
    """The distance from a thick line segment, and its gradient."""
    x, y, dx, dy = x - line[0], y - line[1], line[2] - line[0], line[3] - line[1]
    share = min(max((x * dx + y * dy) / (dx * dx + dy * dy), 0.0), 1.0)
    x, y = x - share * dx, y - share * dy
    distance = max(length(x, y), 1e-9)
    return distance - line[4], x / distance, y / distance
