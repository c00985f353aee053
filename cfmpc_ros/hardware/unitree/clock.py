"""Puts a robot's stamps on this computer's clock."""

import math

from cfmpc_ros.hardware.unitree.protocol import LowState

_TICK = 1e-3  # [s]
_STUCK = 0.02  # [s] for which a tick must stand still to be no clock
_MOVING = 1.0  # [rad²/s²] the sum over the joints, from which their motion tells the time
_AT_REST = 1e-3  # [rad/s]
_PACE_MEMORY = 0.5  # [s]
_DRIFT = 3e-4  # by which the robot's clock may be the slower, well beyond a crystal's error
_STEP = 1.0  # [s] by which one clock must jump to be matched anew


class RemoteClock:
    """It keeps the robot's intervals, and takes the offset from the message that came soonest."""

    def __init__(self) -> None:
        self._offset = self._lag = math.inf
        self._stamp = -math.inf

    def local(self, stamp: float, arrival: float) -> float:
        """Returns the time of `stamp` on the clock of `arrival` [s]. It is never the later."""
        lag, elapsed = arrival - stamp, stamp - self._stamp
        has_jumped = not abs(lag - self._lag) < _STEP
        self._offset = lag if has_jumped else min(self._offset + _DRIFT * max(elapsed, 0.0), lag)
        self._stamp, self._lag = stamp, lag
        return stamp + self._offset


class StateClock:
    """Stamps each state by its `tick`, or where that does not run, by its arrival.

    Unitree's Python simulator has no tick, and falls behind the clock, so that its robot would seem
    to fall too slowly. With no tick, an interval is therefore cut to the time that the joints took
    to move as they did.
    """

    def __init__(self) -> None:
        self._ticks = RemoteClock()
        self._last: LowState | None = None
        self._stamp = self._arrival = self._ticked_at = -math.inf
        self._pace = 1.0  # the robot's time over this computer's

    def stamp(self, state: LowState, arrival: float) -> float | None:
        """Returns None for a state that only repeats the last."""
        last = self._last
        if last is None or state.tick != last.tick:
            self._ticked_at = arrival if state.tick else -math.inf
            self._stamp = self._ticks.local(state.tick * _TICK, arrival) if state.tick else arrival
        elif 0.0 <= arrival - self._ticked_at < _STUCK or _is_echo(last, state):
            return None
        else:
            self._stamp = min(self._stamp + self._interval(last, state, arrival), arrival)
        self._last, self._arrival = state, arrival
        return self._stamp

    def _interval(self, last: LowState, state: LowState, arrival: float) -> float:
        elapsed, along, squares = max(arrival - self._arrival, 0.0), 0.0, 0.0
        for was, now, slow, fast in zip(
            last.positions, state.positions, last.velocities, state.velocities, strict=True
        ):
            speed = (slow + fast) / 2
            along, squares = along + (now - was) * speed, squares + speed * speed
        if not (squares > _MOVING and 0.0 < along < squares * (elapsed + _STUCK)):
            return self._pace * elapsed
        interval = along / squares
        self._pace = min(
            self._pace + (interval - self._pace * elapsed) / (_PACE_MEMORY + elapsed), 1.0
        )
        return interval


def _is_echo(last: LowState, state: LowState) -> bool:
    """Whether the joints have speeds, and yet are exactly as they were."""
    is_same = state.positions == last.positions and state.velocities == last.velocities
    return is_same and max(map(abs, state.velocities)) > _AT_REST
