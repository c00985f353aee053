"""A run that is shown as it happens, at the pace of the wall clock."""

import math
import sys
import time
from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from cfmpc_ros.core.commands import Reach
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.modes import Mode
from cfmpc_ros.sim.simulation import Simulation
from cfmpc_ros.tools.report.capture import Capture
from cfmpc_ros.tools.report.stage import Role
from cfmpc_ros.tools.run.lockstep import Tick, TimedStack
from cfmpc_ros.tools.view.controls import Controls
from cfmpc_ros.tools.view.readout import Readout
from cfmpc_ros.tools.view.scene import Scene
from cfmpc_ros.tools.view.server import Server
from cfmpc_ros.tools.view.steering import Steering

_FRAME_INTERVAL, _TEXT_INTERVAL = 0.05, 0.25  # [s] on the wall clock
_MOST_CATCH_UP = 0.2  # [s] a run that is later than this does not hurry to make it up
_PAGE_TIMEOUT = 15.0  # [s] that a run with no terminal waits for a page
_SOLVES_AVERAGED, _PACES_AVERAGED = 20, 8


class LiveView:
    def __init__(
        self, server: Server, simulation: Simulation, stack: TimedStack, title: str
    ) -> None:
        self._server, self._simulation, self._stack = server, simulation, stack
        self.steering = Steering(simulation, stack)
        self._capture = Capture(simulation)
        stage, first = self._capture.stage, self._capture.frame(None, None)
        self._scene = Scene(server, stage, first)
        targets = [c.position for _, c in simulation.scenario.timeline() if isinstance(c, Reach)]
        things = first.poses[[0, *stage.bodies[stage.having(Role.OBSTACLE, Role.DOOR_PANEL)]], :3]
        self._scene.look_at(np.vstack([things, *targets]))
        self._readout = Readout(server.gui, title)
        self._controls = Controls(
            server, self._scene, stage, self.steering, simulation.robot.config
        )
        self._scene.overlays.add_switches_and_key()
        self._drawn_at = self._written_at = -math.inf
        self._paces: deque[tuple[float, float]] = deque(maxlen=_PACES_AVERAGED)  # wall, simulated
        self._refusal, self._is_watched = "", False

    def watch(self, ticks: Iterable[Tick]) -> Iterator[Tick]:
        """Passes the ticks on, each when it is due and the user has not paused the run."""
        self._await_page()
        due = time.monotonic()
        for tick in ticks:
            yield tick
            self._capture.note_commands(tick[0].commands)
            self._controls.note_commands(tick[0].commands)
            if time.monotonic() - self._drawn_at >= _FRAME_INTERVAL:
                self._draw()
                while self._controls.is_paused:
                    time.sleep(_FRAME_INTERVAL)
                    self._draw()
                self._apply_actions()
            self.steering.tick(is_watched=self._is_watched)
            due = max(due + 1 / self._simulation.rate, time.monotonic() - _MOST_CATCH_UP)
            time.sleep(max(due - time.monotonic(), 0.0))
        self._readout.say("Writing the report…")

    def _await_page(self) -> None:
        self._draw()
        self._server.announce()
        print("The run starts when the page opens.", flush=True)
        deadline = time.monotonic() + (math.inf if sys.stdout.isatty() else _PAGE_TIMEOUT)
        while not self._server.is_watched() and time.monotonic() < deadline:
            time.sleep(_FRAME_INTERVAL)

    def _apply_actions(self) -> None:
        for action in self._controls.take_actions():
            try:
                action()
                self._refusal = ""
            except InputError as error:
                self._refusal = f"Refused: {error}"

    def _draw(self) -> None:
        self._drawn_at, self._is_watched = time.monotonic(), self._server.is_watched()
        frame = self._capture.frame(self._stack.plan, self._stack.field)
        self._scene.show(frame)
        self._controls.follow(frame)
        if self._drawn_at - self._written_at < _TEXT_INTERVAL:
            return
        self._written_at = self._drawn_at
        self._paces.append((self._drawn_at, self._simulation.time))
        wall, simulated = np.subtract(self._paces[-1], self._paces[0])
        solves = self._stack.timings()["mpc"][-_SOLVES_AVERAGED:, 1]
        more = {"Pace": f"{simulated / (wall or 1.0):.1f} × real time"}
        self._readout.show(frame, float(solves.mean()) if len(solves) else math.nan, more)
        self._readout.say(self._refusal or self._status())

    def _status(self) -> str:
        if self._controls.is_paused:
            return "Paused."
        for change in self._simulation.mode_changes[-1:]:
            if change.mode is not Mode.ACTIVE:
                return f"Controller: {change.mode.replace('_', ' ')}, {change.reason}."
        if self.steering.interventions:
            return "Steered by you. It runs until you finish it."
        return f"Running for {self._simulation.scenario.duration:g} s. Drag an arrow to steer."
