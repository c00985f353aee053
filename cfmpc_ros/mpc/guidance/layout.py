"""Between the leader's motion in the plane and the robot's states."""

import math

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.jit.kernels import kernel
from cfmpc_ros.jit.plane import wrapped
from cfmpc_ros.robot.layout import BASE_X, BASE_Y, BASE_Z, FOOT_COUNT, YAW
from cfmpc_ros.slq.trajectory import resample

# The leader is kept this near the base [m, m, rad]. Within that it removes steady errors, and
# beyond it a pushed or blocked robot is not dragged back.
_LEASH = (0.1, 0.1, 0.2)


@kernel
def lay_out(posture: Floats, motion: Floats, ground: float) -> Floats:
    """The states of a `Posture` that moves with the leader."""
    states, cos, sin = (
        np.empty((len(motion), len(posture))),
        math.cos(motion[0, 2]),
        math.sin(motion[0, 2]),
    )
    for k, (x, y, yaw, vx, vy, _) in enumerate(motion):
        for i in range(len(posture)):
            states[k, i] = posture[i]
        states[k, 0], states[k, 1] = vx, vy
        states[k, BASE_X] = x + cos * posture[BASE_X] - sin * posture[BASE_Y]
        states[k, BASE_Y] = y + sin * posture[BASE_X] + cos * posture[BASE_Y]
        states[k, BASE_Z] += ground
        states[k, YAW] += yaw
    return states


@kernel
def leashed(motion: Floats, times: Floats, time: float, state: Floats) -> Floats:
    """The leader at `time`, drawn towards the robot's `state`."""
    leader = resample(motion, times, np.full(1, time))[0]
    for axis, coordinate in enumerate((BASE_X, BASE_Y, YAW)):
        own = state[coordinate]
        leader[axis] = min(max(leader[axis], own - _LEASH[axis]), own + _LEASH[axis])
    return leader


@kernel
def between_feet(contacts: Floats, footholds: Floats, near_yaw: float) -> Floats:
    """A leader at rest, whose `footholds` best match where the feet are."""
    middle = own_middle = match = 0.0j
    for foot in range(FOOT_COUNT):
        place = complex(contacts[foot, 0], contacts[foot, 1])
        own = complex(footholds[foot, 0], footholds[foot, 1])
        middle, own_middle = middle + place / FOOT_COUNT, own_middle + own / FOOT_COUNT
        match += own.conjugate() * place
    match -= FOOT_COUNT * own_middle.conjugate() * middle
    turn = wrapped(math.atan2(match.imag, match.real) - near_yaw)
    origin, leader = middle - own_middle * match / abs(match), np.zeros(6)
    leader[0], leader[1], leader[2] = origin.real, origin.imag, near_yaw + turn
    return leader
