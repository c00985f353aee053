"""The scripted operator, who makes a scenario's requests and gives its commands."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace

from cfmpc_ros.core.commands import Carry, Command, Motion, Outcome, PlaceBase, Reach, SetGait, Walk
from cfmpc_ros.core.modes import Request
from cfmpc_ros.sim.scenario.schema import Scenario


class Operator:
    """It enables the robot at the start, and again when a fault ends that has `recover`.

    `tick_at` gives the tick of a time.
    """

    def __init__(self, scenario: Scenario, tick_at: Callable[[float], int]) -> None:
        self.wants_enabled = True  # not after a stop, or after a fault that has no `recover`
        self.gait: SetGait | None = None
        self.motion: Motion | None = None
        self._motion_time, self._base = -math.inf, PlaceBase()
        self._requests: dict[int, list[Request]] = defaultdict(list)
        self._commands: dict[int, list[Command]] = defaultdict(list)
        last_tick = max(tick_at(scenario.duration) - 1, 0)
        for time, request in scenario.requests():
            self._requests[min(tick_at(time), last_tick)].append(request)
        for time, command in scenario.timeline():
            self._commands[min(tick_at(time), last_tick)].append(command)
        faults = scenario.faults
        self._recoveries = {tick_at(fault.end) for fault in faults if fault.recover} | {0}
        self._abandonments = {tick_at(fault.at) for fault in faults if not fault.recover}

    def add(self, tick: int, command: Command) -> None:
        self._commands[tick].append(command)

    def acts_at(self, tick: int) -> bool:
        return tick in self._commands or tick in self._requests

    def act(
        self, tick: int, time: float, outcomes: Sequence[Outcome]
    ) -> tuple[list[Request], list[Command]]:
        """Returns this tick's requests and commands. `outcomes` are all that the robot reported."""
        is_recovering = tick in self._recoveries
        requests = [Request.ENABLE] * is_recovering + self._requests.get(tick, [])
        if tick in self._abandonments:
            self.wants_enabled = False
        for request in requests:
            self.wants_enabled = request is Request.ENABLE
            if not self.wants_enabled:
                self.motion, self._base = None, PlaceBase()
        commands = self.goals_in_force(outcomes) if is_recovering else []
        commands += self._commands.get(tick, [])
        for command in commands:
            self._note(time, command)
        return requests, commands

    def goals_in_force(self, outcomes: Sequence[Outcome] = ()) -> list[Command]:
        """A motion that ends by itself is among them only if the robot reported it cancelled."""
        is_open = isinstance(self.motion, Reach | Walk) or any(
            outcome.result == "cancelled" and outcome.time > self._motion_time
            for outcome in outcomes
            if outcome.task not in ("reach", "walk", "base")
        )
        goals: list[Command] = [self.motion] if self.motion and is_open else []
        return goals + [self._base] * (self._base != PlaceBase())

    def _note(self, time: float, command: Command) -> None:
        if isinstance(command, SetGait):
            self.gait = command
        elif isinstance(command, PlaceBase):
            given = {key: value for key, value in asdict(command).items() if value is not None}
            self._base = replace(self._base, **given)
        elif not isinstance(command, Carry):
            self.motion, self._motion_time = command, time
            self._base = replace(self._base, x=None, y=None, yaw=None)
