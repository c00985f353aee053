"""The live view's handles and switches. They run on the server's thread, and only leave actions."""

import threading
import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import viser

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.core.commands import Command, Reach, SetGait
from cfmpc_ros.settings.config import Config
from cfmpc_ros.settings.gaits import STANCE
from cfmpc_ros.sim.scenario.quantities import MAX_COORDINATE
from cfmpc_ros.tools.report.stage import Frame, Role, Stage
from cfmpc_ros.tools.view.scene import Scene
from cfmpc_ros.tools.view.steering import Steering

_HANDLE_SIZE = 0.45  # [m]
_RANGE = (-MAX_COORDINATE, MAX_COORDINATE)
_PIN_TIME = 0.5  # [s] that a handle stays where it was put, until the run has caught up with it
_TYPING = 2.0  # [s] after a key in which the typed numbers are not overwritten

Action = Callable[[], None]


class Controls:
    def __init__(
        self,
        server: viser.ViserServer,
        scene: Scene,
        stage: Stage,
        steering: Steering,
        config: Config,
    ) -> None:
        self.is_paused = False
        self._server, self._stage, self._steering = server, stage, steering
        self._lock = threading.Lock()
        self._actions: dict[object, Action] = {}  # the latest for each thing
        self._pinned_until: dict[str, float] = {}  # by handle, on the wall clock
        self._typed_at = -np.inf
        self._obstacles, self._chosen = stage.having(Role.OBSTACLE), 0
        self._add_switches(config)
        self._target = self._add_target() if config.hand else None
        self._obstacle = self._add_obstacle(scene) if len(self._obstacles) else None

    def take_actions(self) -> list[Action]:
        with self._lock:
            actions, self._actions = self._actions, {}
        return list(actions.values())

    def note_commands(self, commands: Iterable[Command]) -> None:
        for command in commands:
            if isinstance(command, SetGait):
                self._gait.value = command.name
            elif isinstance(command, Reach) and time.monotonic() > self._typed_at + _TYPING:
                self._coordinates.value = command.position

    def follow(self, frame: Frame) -> None:
        """Puts each handle on its object unless it is being dragged. The hand is the default."""
        has_target = np.isfinite(frame.target).all()
        if self._target and self._is_free(self._target):
            self._target.position = frame.target if has_target else frame.hand
            # The hand's place is given once only: changing numbers could not be typed over.
            if not any(self._coordinates.value):
                self._coordinates.value = frame.hand.round(2)
        if self._obstacle and self._is_free(self._obstacle):
            solid = self._obstacles[self._chosen]
            top = (0.0, 0.0, self._stage.half_sizes[solid, 2])
            self._obstacle.position = frame.poses[self._stage.bodies[solid], :3] + top

    def _add_switches(self, config: Config) -> None:
        gui, steering = self._server.gui, self._steering
        pause = gui.add_button("Pause")

        def toggle(_: Any) -> None:
            self.is_paused = not self.is_paused
            pause.label = "Resume" if self.is_paused else "Pause"

        def finish(_: Any) -> None:
            self._queue("finish", steering.finish)
            self.is_paused = False

        pause.on_click(_from_page(toggle))
        gui.add_button("Finish and write the report", color="gray").on_click(_from_page(finish))
        self._gait: Any = gui.add_dropdown("Gait", list(config.mpc.gaits), initial_value=STANCE)
        is_blind = not (config.mpc.avoid_self or config.mpc.avoid_obstacles)
        blind = gui.add_checkbox("Blind", is_blind, hint="Turns all collision avoidance off")

        def pass_on(act: Callable[..., None], event: Any) -> None:
            self._queue(act, act, event.target.value)

        self._gait.on_update(_from_page(partial(pass_on, steering.set_gait)))
        blind.on_update(_from_page(partial(pass_on, steering.set_blind)))

    def _add_target(self) -> viser.TransformControlsHandle:
        def send(place: Floats) -> None:
            self._queue("target", self._steering.point_at, place)

        def enter(event: Any) -> None:
            self._typed_at = time.monotonic()
            self._queue("target", self._steering.reach, np.array(event.target.value))

        handle = self._add_handle("/target", send, can_rise=True)
        self._coordinates: Any = self._server.gui.add_vector3("Target", (0.0, 0.0, 0.0), step=0.001)
        self._coordinates.on_update(_from_page(enter))
        return handle

    def _add_obstacle(self, scene: Scene) -> viser.TransformControlsHandle:
        """Adds one handle, for the obstacle that was last clicked or chosen from the list."""
        names = [f"{n + 1}. {name}" for n, name in enumerate(self._stage.names[self._obstacles])]
        menu: Any = self._server.gui.add_dropdown("Obstacle", names, visible=len(names) > 1)

        def choose(index: int) -> None:
            self._chosen, menu.value = index, names[index]

        def click(solids: Ints, event: Any) -> None:
            choose(int(np.searchsorted(self._obstacles, solids[event.instance_index or 0])))

        def send(place: Floats) -> None:
            self._queue(self._chosen, self._steering.move_obstacle, self._chosen, place)

        menu.on_update(_from_page(lambda _: choose(names.index(menu.value))))
        for solids, batch in scene.batches:
            if solids[0] in self._obstacles:
                batch.on_click(_from_page(partial(click, solids)))
        return self._add_handle("/obstacle", send, can_rise=False)

    def _add_handle(
        self, name: str, send: Callable[[Floats], None], *, can_rise: bool
    ) -> viser.TransformControlsHandle:
        handle = self._server.scene.add_transform_controls(
            name,
            _HANDLE_SIZE,
            active_axes=(True, True, can_rise),
            disable_rotations=True,
            translation_limits=(_RANGE, _RANGE, _RANGE),
            depth_test=False,
        )

        def drag(event: viser.TransformControlsEvent) -> None:
            self._pinned_until[name] = (
                time.monotonic() + _PIN_TIME if event.phase == "end" else np.inf
            )
            if event.phase == "update":
                send(handle.position.copy())

        handle.on_update(_from_page(drag))
        return handle

    def _is_free(self, handle: viser.TransformControlsHandle) -> bool:
        if not self._server.get_clients():  # a page that closes in mid-drag sends no end
            self._pinned_until.clear()
        is_waiting = self.is_paused and handle.name in self._pinned_until
        if time.monotonic() >= self._pinned_until.get(handle.name, 0.0) and not is_waiting:
            self._pinned_until.pop(handle.name, None)
        return handle.name not in self._pinned_until

    def _queue(self, subject: object, act: Callable[..., None], *arguments: object) -> None:
        with self._lock:
            self._actions[subject] = partial(act, *arguments)


def _from_page(callback: Callable[[Any], None]) -> Callable[[Any], Any]:
    """Gives a callback only the page's events, in order, which viser keeps for coroutines."""

    async def on_event(event: Any) -> None:
        if event.client_id is not None:
            callback(event)

    return on_event
