"""Carrying a payload, and throwing it."""

import math
from collections.abc import Callable

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.commands import Carry, Outcome, Result, Throw
from cfmpc_ros.mapping.field import DistanceField
from cfmpc_ros.mpc.costs.position import Pull
from cfmpc_ros.mpc.objects.arc import Flight, obstruction
from cfmpc_ros.mpc.objects.arm import ArmRating
from cfmpc_ros.mpc.objects.free_mass import FreeMass, MassParameters
from cfmpc_ros.mpc.objects.handling import Handling
from cfmpc_ros.mpc.objects.model import compile_object
from cfmpc_ros.mpc.situation import Situation
from cfmpc_ros.robot.layout import FOOT_COUNT, GRAVITY, Layout
from cfmpc_ros.settings.config import Config
from cfmpc_ros.slq.trajectory import Trajectory

_SHORTEST_WIND_UP = 0.6  # [s]
_LAST_CHANCE = (0.35, 0.2)  # [s] before the release: between these a poor plan is given up
_GREATEST_MISS = 0.3  # [m] of the planned landing, by then
_RECALL = 2.0  # periods of the MPC; any nearer to the release, a new plan would come too late
_EARLY = 1e-5  # [s] puts the release just before a tick of the controller, whatever the rounding
_NO_FORCE = np.zeros((1, 3)), 0


class Thrower:
    """While it has a payload, the hand's contact is closed on a `FreeMass`."""

    def __init__(self, config: Config, arm: ArmRating, outcomes: list[Outcome]) -> None:
        self.settings, self._tick, self._arm = config.mpc.throw, 1.0 / config.wbc.rate, arm
        self._object, self._outcomes = compile_object(FreeMass()), outcomes
        self._recall = _RECALL / config.mpc.rate
        self.payload: Carry | None = None
        self.release_time = math.inf  # it stays after a throw, so that the hand stays open
        self._target: Floats | None = None
        self._miss = math.inf
        self._flight: Flight | None = None  # as last planned, once a plan has come near the target

    @property
    def is_throwing(self) -> bool:
        return self._target is not None

    def carry(self, payload: Carry, time: float) -> None:
        self.give_up(time, "the payload changed", "cancelled")
        self.payload, self.release_time = payload if payload.mass > 0 else None, math.inf

    def begin(self, throw: Throw, now: Situation) -> None:
        if not self.payload:
            refusal = "the hand holds no payload"
        elif throw.release_after < _SHORTEST_WIND_UP:
            refusal = f"the arm needs {_SHORTEST_WIND_UP} s or more to wind up"
        else:
            refusal = self._arm.refuse_throw(
                self.payload.mass, throw.target - now.state[Layout.base_position]
            )
        if refusal or not self.payload:
            self._outcomes.append(Outcome(now.time, "throw", "refused", refusal))
            return
        self._target, self._miss = np.add(throw.target, (0.0, 0.0, self.payload.radius)), math.inf
        self._flight = None
        self.release_time = now.time + round(throw.release_after / self._tick) * self._tick - _EARLY

    def give_up(self, time: float, reason: str, result: Result = "abandoned") -> None:
        """Keeps the payload, if a throw is under way and it has not left the hand."""
        if self.is_throwing and time < self.release_time:
            self._outcomes.append(Outcome(time, "throw", result, reason))
            self._target, self.release_time = None, math.inf

    def watch_arc(self, field: DistanceField, time: float) -> None:
        """Gives the throw up if anything is in the way, as long as the hand can be kept shut."""
        flight = self._flight if self.release_time - time > self._recall else None
        if flight and (reason := obstruction(flight, field, time)):
            self.give_up(time, reason)

    def handling(self, now: Situation, hand_velocity: Callable[[], Floats]) -> Handling | None:
        left = self.release_time - now.time
        if self.is_throwing and left <= 0:
            reason = f"released, with a planned miss of {self._miss:.2f} m"
            self._outcomes.append(Outcome(now.time, "throw", "done", reason))
            self.payload = self._target = None
        elif _LAST_CHANCE[1] < left < _LAST_CHANCE[0] and self._miss > _GREATEST_MISS:
            self.give_up(now.time, f"the best plan misses the target by {self._miss:.2f} m")
        if not self.payload:
            return None
        mass, settings = self.payload.mass, self.settings
        # The force on a light payload is small, but the arm must speed up its own mass as well.
        burden = (mass + self._arm.own_mass) / mass
        greatest = max(self._arm.force / burden, 1.5 * mass * GRAVITY)
        target = np.zeros(3) if self._target is None else self._target
        return Handling(
            object=self._object,
            state=np.concatenate((now.contacts[FOOT_COUNT], hand_velocity())),
            parameters=np.array(MassParameters(mass, greatest, *target)),
            contact=(-math.inf, self.release_time),
            force_weight=settings.force_weight * burden**2,
            resting_force=(0.0, 0.0, -mass * GRAVITY),
            goal=Pull(settings.landing_weight, settings.greatest_pull)
            if self.is_throwing
            else None,
            is_goal_at_release=True,
            payload=mass,
        )

    def review(self, handling: Handling, plan: Trajectory) -> None:
        """Notes where the new plan would land the payload, and how it would fly there."""
        times = plan.grid.times
        if self._target is not None and self.payload and times[-1] > self.release_time:
            at_release = plan.states[np.abs(times - self.release_time).argmin()][None]
            held = self._object.held(
                at_release, _NO_FORCE, np.append(handling.parameters, 0.0)[None]
            )
            self._miss = math.hypot(*held.goal[0][0].tolist())
            if self._flight or self._miss <= _GREATEST_MISS:
                position, velocity = at_release[0, -len(handling.state) :].reshape(2, 3).copy()
                sizes = self.payload.radius, float(self._target[2]) - self.payload.radius
                self._flight = Flight(self.release_time, position, velocity, *sizes)
