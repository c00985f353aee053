"""Plays a recorded run, with a time slider."""

import math
import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from cfmpc_ros.tools.report.playback import Playback
from cfmpc_ros.tools.view.readout import Readout
from cfmpc_ros.tools.view.scene import Scene
from cfmpc_ros.tools.view.server import Server

_FRAME_INTERVAL = 0.04  # [s] on the wall clock
_SLIDER_STEP = 0.01  # [s]
_ECHO_DELAY = 0.5  # [s] after the user last moved the slider
_SPEEDS = {"0.1×": 0.1, "0.25×": 0.25, "1×": 1.0, "4×": 4.0, "16×": 16.0}


class Player:
    """The page of a recorded run. It replaces whatever the server shows."""

    def __init__(self, server: Server, playback: Playback, *, is_at_end: bool = False) -> None:
        self._server, self._playback, frames, gui = server, playback, playback.frames, server.gui
        server.clear()
        self._end = float(frames.time[-1])
        self._time, self._is_playing = (self._end, False) if is_at_end else (0.0, True)
        self._lock, self._echo_at = threading.Lock(), math.inf
        self._scene = Scene(server, playback.stage, playback.frame(0))
        if not is_at_end:
            self._scene.look_at(np.vstack((frames.poses[:, 0, :3], frames.hand)))
        self._readout = Readout(gui, playback.title)
        self._readout.say(f"{playback.status.title()}: {playback.verdict}.")
        self._slider: Any = gui.add_slider("Time [s]", 0.0, self._end, _SLIDER_STEP, self._time)
        self._slider.on_update(self._seek)
        self._button = gui.add_button("Play")
        self._button.on_click(self._toggle)
        self._speed = gui.add_dropdown("Speed", list(_SPEEDS), initial_value="1×")
        self._scene.overlays.add_switches_and_key()

    def play(self, goes_on: Callable[[], bool]) -> None:
        """Plays while `goes_on()` is true. Time stands still while no page is open."""
        shown, before = None, time.monotonic()
        while goes_on():
            now = time.monotonic()
            with self._lock:
                self._advance(now - before if self._server.get_clients() else 0.0)
            if (index := self._playback.index(self._time)) != shown:
                shown, frame = index, self._playback.frame(index)
                self._scene.show(frame)
                self._readout.show(frame, float(self._playback.solve_ms[index]))
            before = now
            time.sleep(_FRAME_INTERVAL)

    def _advance(self, elapsed: float) -> None:
        if self._is_playing:
            self._time = min(self._time + _SPEEDS[self._speed.value] * elapsed, self._end)
            self._slider.value = round(self._time, 2)
            self._is_playing = self._time < self._end
        elif time.monotonic() > self._echo_at:
            # A value that was on its way may have overwritten the user's. Viser sends changes only.
            self._echo_at, self._slider.value = math.inf, self._time + _SLIDER_STEP
            self._slider.value = self._time
        self._button.label = "Pause" if self._is_playing else "Play"

    async def _seek(self, event: Any) -> None:
        sought = float(event.target.value)
        if event.client_id is not None and math.isfinite(sought):
            with self._lock:
                self._is_playing, self._time = False, min(max(sought, 0.0), self._end)
                self._echo_at = time.monotonic() + _ECHO_DELAY

    async def _toggle(self, _: Any) -> None:
        with self._lock:
            if self._time >= self._end - _SLIDER_STEP:
                self._time = 0.0
            self._is_playing = not self._is_playing
