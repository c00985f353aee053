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
from cfmpc_ros.navigation.edges import Twist, slow_for_edges, spare_edges
from cfmpc_ros.navigation.speed_limiter import SpeedLimiter, safe_speed
from cfmpc_ros.robot.layout import BASE_X, BASE_Y, FOOT_COUNT, YAW
from cfmpc_ros.slq.trajectory import resample

_LOOK_AHEAD = 0.5  # [m] along the path; it smooths the grid's corners
_ARRIVAL_RATE = 1.8  # [1/s] speed for each metre, or radian, that is left
# [m] left to go. It has the goal's yaw within the first, and the path's beyond the second.
_FACING_SPAN = (0.5, 1.2)
# The reference is kept this near the base [m, m, rad]. Within that it removes steady errors, and
# beyond it a pushed or blocked robot is not dragged back.
_GREATEST_LEAD = (0.1, 0.1, 0.2)
_FLATTEST = 0.25  # the least squared slope that a correction is scaled for
_CLOSING_RATE = 1.5  # [1/s] the speed towards an obstacle, for each metre of clearance
_TOLERATED = 0.06  # [m] within a margin, before it retreats; in a gap both sides are that near


class Limits(NamedTuple):
    top_speeds: Twist  # lengthways, sideways, turning
    acceleration: float
    turn_acceleration: float
    limiter: SpeedLimiter


class Surroundings(NamedTuple):
    field: DistanceField
    spheres: Floats  # (n, 4): the base's, as x and y in its frame, z in the world, radius + margin
    closing_speeds: Floats  # (n,) how fast obstacles approach each [m/s]
    wall: Floats  # (nodes or 0, 5): a moving one, as `Passage.wall` gives it
    feet: Floats  # as in `Profile`


class Path(NamedTuple):
    points: Floats  # (n ≥ 2, 2)
    final_yaw: float
    speed: float
    turn_rate: float
    may_turn: bool  # to face the way that it goes


@kernel
def start_near_base(motion: Floats, times: Floats, time: float, state: Floats) -> Floats:
    """The row of the last `motion` at `time`, drawn towards the robot's measured `state`."""
    row = resample(motion, times, np.full(1, time))[0]
    for axis, coordinate in enumerate((BASE_X, BASE_Y, YAW)):
        own = state[coordinate]
        row[axis] = min(max(row[axis], own - _GREATEST_LEAD[axis]), own + _GREATEST_LEAD[axis])
    return row


@kernel
def start_between_feet(contacts: Floats, footholds: Floats, near_yaw: float) -> Floats:
    """A row at rest, at which the `footholds` in the base's frame best match where the feet are."""
    middle = own_middle = match = 0.0j
    for foot in range(FOOT_COUNT):
        place = complex(contacts[foot, 0], contacts[foot, 1])
        own = complex(footholds[foot, 0], footholds[foot, 1])
        middle, own_middle = middle + place / FOOT_COUNT, own_middle + own / FOOT_COUNT
        match += own.conjugate() * place
    match -= FOOT_COUNT * own_middle.conjugate() * middle
    turn = wrapped(math.atan2(match.imag, match.real) - near_yaw)
    origin, row = middle - own_middle * match / abs(match), np.zeros(6)
    row[0], row[1], row[2] = origin.real, origin.imag, near_yaw + turn
    return row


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
def follow_path(
    start: Floats, times: Floats, path: Path, limits: Limits, surroundings: Surroundings
) -> Floats:
    """The motion that pursues a point a little way along the path, and faces it while far."""
    motion = _begin(start, len(times))
    left = np.zeros(len(path.points))
    for i in range(len(left) - 2, -1, -1):
        left[i] = left[i + 1] + _gap(path.points[i], path.points[i + 1])
    carrot = 0
    for k in range(len(times) - 1):
        while carrot < len(left) - 1 and _gap(motion[k], path.points[carrot]) < _LOOK_AHEAD:
            carrot += 1
        twist = _pursue(motion[k], path.points[carrot], left[carrot], path)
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
def _pursue(now: Floats, carrot: Floats, beyond: float, path: Path) -> Twist:
    left = _gap(now, carrot) + beyond
    bearing = wrapped(math.atan2(carrot[1] - now[1], carrot[0] - now[0]) - now[2])
    near, far = _FACING_SPAN
    facing = path.may_turn * min(max((left - near) / (far - near), 0.0), 1.0)
    final = wrapped(path.final_yaw - now[2])
    turn = wrapped(final + facing * wrapped(bearing - final))
    # It turns before it sets off, so that it goes narrow end first.
    speed = min(path.speed, _ARRIVAL_RATE * left) * (
        1.0 - facing * min(abs(bearing) / 1.5, 1.0) ** 2
    )
    turn_rate = _clip(_ARRIVAL_RATE * turn, path.turn_rate)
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
    share = safe_speed(limits.limiter, field, pose, vx, vy) / max(length(vx, vy), 1e-9)
    if is_commanded and field.edges.size:
        share = min(share, slow_for_edges(field, feet, now, (vx, vy), limits.acceleration))
    turning = min(turning, limits.limiter.fastest / max(limits.limiter.half_length, 1e-9))
    wanted = share * vx, share * vy, _clip(twist[2], turning)
    vx, vy, turn_rate = _spare_obstacles(now, k, wanted, surroundings, limits.limiter.retreat_speed)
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
        oncoming = surroundings.closing_speeds[i]
        if len(surroundings.wall):
            from_wall = _from_line(surroundings.wall[k], now[0] + x, now[1] + y)
            if from_wall[0] < distance:
                (distance, nx, ny), oncoming = from_wall, 0.0
        closing = -nx * (vx - turn_rate * y) - ny * (vy + turn_rate * x)
        spare = distance - sphere[3]
        spare = spare if spare > 0.0 else min(spare + _TOLERATED, 0.0)
        excess = closing + oncoming - max(_CLOSING_RATE * spare, -retreat_speed)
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
