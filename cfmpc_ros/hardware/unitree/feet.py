"""Turns the readings of a Go2's foot sensors into newtons.

Each has an offset of its own, which is near its reading in stance, and no unit. A B2 and Unitree's
simulators read zero.
"""

import math
from collections.abc import Sequence

_UNLOADED, _LOADED = 0.02, 0.05  # a knee's torque, over the robot's weight times its height
_FALLING, _RISING = 0.03, 2.0  # [s] an offset's lags: a foot can bear load with no torque, not less
_MEMORY, _LEAST_STANDING = 1.0, 0.5  # [s] of carrying the robot, for the scale
_LEAST_SIGNAL = 20.0  # of all four sensors under the robot's weight, in their own unit
_LONGEST_STEP = 0.01  # [s] that one reading counts for


class FootSensors:
    """A foot's offset is its reading while its knee bears nothing, as in the air. The four share a
    scale, which makes them add up to the robot's `weight` [N] while the legs carry it."""

    def __init__(self, weight: float, height: float) -> None:
        self._weight = weight
        self._unloaded, self._loaded = _UNLOADED * weight * height, _LOADED * weight * height
        self._offsets = [math.nan] * 4
        self._total = self._carried_for = 0.0

    def loads(
        self, readings: Sequence[int], knee_torques: Sequence[float], dt: float
    ) -> list[float] | None:
        """Returns each foot's load [N], or None until the offsets and the scale are known."""
        offsets, dt = self._offsets, min(dt, _LONGEST_STEP)
        for foot, (reading, torque) in enumerate(zip(readings, knee_torques, strict=True)):
            if abs(torque) < self._unloaded:
                offset = reading if math.isnan(offsets[foot]) else offsets[foot]
                lag = _FALLING if reading < offset else _RISING
                offsets[foot] = offset + (reading - offset) * dt / (lag + dt)
        signals = [reading - offset for reading, offset in zip(readings, offsets, strict=True)]
        if math.isnan(total := sum(signals)):
            return None
        if sum(torque > self._loaded for torque in knee_torques) >= 2 and dt > 0.0:
            self._carried_for = min(self._carried_for + dt, _MEMORY)
            self._total += (total - self._total) * dt / self._carried_for
        if self._carried_for < _LEAST_STANDING or self._total < _LEAST_SIGNAL:
            return None
        return [max(signal, 0.0) * self._weight / self._total for signal in signals]
