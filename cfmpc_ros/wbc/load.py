"""Learns how much heavier or lighter the robot is than its model.

The MPC starts each plan from the measured state, so it never integrates an error. Left alone, 10%
more mass lowers the base by 4 cm, which costs the knees torque that a fast trot cannot spare.
"""

import math

from cfmpc_ros.robot.layout import GRAVITY

_LAG = 0.7  # [s]
_LIGHTEST, _HEAVIEST = 0.75, 1.3
_LONGEST_TICK = 0.02  # [s]


class Load:
    def __init__(self) -> None:
        self.factor = 1.0  # on the planned forces at the feet
        self._last = (-math.inf, 0.0, 0.0)

    def update(self, time: float, climb: float, planned_acceleration: float) -> None:
        """Both are of the centre of mass, upwards: its measured speed, and what the plan asks."""
        then, old_climb, planned = self._last
        self._last = (time, climb, planned_acceleration)
        shortfall = planned * (time - then) - (climb - old_climb)
        if 0.0 < time - then <= _LONGEST_TICK and math.isfinite(shortfall):
            self.factor = min(max(self.factor + shortfall / (GRAVITY * _LAG), _LIGHTEST), _HEAVIEST)
