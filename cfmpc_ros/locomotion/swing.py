"""The swing reference: a foot's height above the ground, as two cubics that meet at the apex."""

from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.jit.kernels import kernel, lean_kernel
from cfmpc_ros.robot.layout import FOOT_COUNT

_FULL_SWING = 0.15  # [s] a shorter swing is scaled down


class SwingShape(NamedTuple):
    height: float
    lift_off_speed: float
    touch_down_speed: float


@kernel
def swing_heights(times: Floats, switch_times: Floats, modes: Ints, shape: SwingShape) -> Floats:
    """(len(times), feet), zero in stance."""
    heights = np.zeros((len(times), FOOT_COUNT))
    for foot in range(FOOT_COUNT):
        lift_off = -np.inf
        for switch, time in enumerate(switch_times):
            was_down, is_down = (modes[switch] >> foot) & 1, (modes[switch + 1] >> foot) & 1
            if was_down and not is_down:
                lift_off = time
            elif is_down and not was_down and lift_off > -np.inf:
                for k in range(len(times)):
                    if lift_off < times[k] < time:
                        heights[k, foot] = _height(times[k] - lift_off, time - lift_off, shape)
    return heights


@lean_kernel
def _height(elapsed: float, duration: float, shape: SwingShape) -> float:
    half = duration / 2
    is_rising = elapsed < half
    s = (elapsed if is_rising else duration - elapsed) / half  # 0 on the ground, 1 at the apex
    speed = shape.lift_off_speed if is_rising else shape.touch_down_speed
    hermite = shape.height * s * s * (3 - 2 * s) + speed * half * s * (1 - s) ** 2
    return min(1.0, duration / _FULL_SWING) * hermite
