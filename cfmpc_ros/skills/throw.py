"""Throwing the payload, so that it lands on a target."""

import math

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.commands import Carry, Throw
from cfmpc_ros.mpc.objects.grasp import Grasp
from cfmpc_ros.mpc.objects.model import compile_object
from cfmpc_ros.navigation.targets import Targets
from cfmpc_ros.robot.arm import Arm
from cfmpc_ros.robot.layout import GRAVITY, Layout
from cfmpc_ros.skills.flight import Flight, obstruction
from cfmpc_ros.skills.skill import REPLACED, RUNNING, Skill, Status
from cfmpc_ros.skills.world import World
from cfmpc_ros.slq.trajectory import Trajectory

_SHORTEST_WIND_UP = 0.6  # [s]
_LAST_CHANCE = (0.35, 0.2)  # [s] before the release: between these a poor plan is given up
_LAST_LOOK = 0.3  # [s] before the release, by when there has to be a map
_GREATEST_MISS = 0.3  # [m] of the planned landing, by the last chance
_RECALL = 2.0  # periods of the MPC; any nearer to the release, a new plan would come too late
_EARLY = 1e-5  # [s] puts the release just before a tick of the controller, whatever the rounding
_NO_FORCE = np.zeros((1, 3)), 0


class ThrowSkill(Skill):
    """The plan's α₃ term aims the throw. If it is given up, the payload stays in the hand."""

    name, needs_hand, needs_same_payload = "throw", True, True

    def __init__(self, command: Throw) -> None:
        self._command, self._status = command, RUNNING
        self._load: Carry | None = None  # once the throw has begun
        self._grasp: Grasp | None = None  # of the last step
        self._miss = math.inf  # [m] of the last plan
        self._flight: Flight | None = None  # as last planned, once a plan has come near the target

    def step(self, world: World) -> tuple[Targets, Status]:
        assert world.arm
        if self._status is RUNNING:
            self._status = self._watch(world) if self._load else self._begin(world, world.arm)
        if self._status is not RUNNING:
            return Targets(), self._status
        settings = world.robot.config.mpc.throw
        self._grasp = world.payload.grasp(world.now, world.arm, settings, self._landing)
        return Targets(grasp=self._grasp, uses_arm=True), RUNNING

    def review(self, plan: Trajectory) -> None:
        """Notes where the plan would land the payload, and how it would fly there."""
        grasp, load, times = self._grasp, self._load, plan.grid.times
        if not (self._status is RUNNING and grasp and load and times[-1] > self._release_time):
            return
        at_release = plan.states[np.abs(times - self._release_time).argmin()][None]
        parameters = np.append(grasp.parameters, 0.0)[None]
        rows = compile_object(grasp.model).contact_rows(at_release, _NO_FORCE, parameters)
        self._miss = math.hypot(*rows.goal[0][0].tolist())
        if self._flight or self._miss <= _GREATEST_MISS:
            position, velocity = at_release[0, -len(grasp.state) :].reshape(2, 3).copy()
            sizes = load.radius, float(self._landing[2]) - load.radius
            self._flight = Flight(self._release_time, position, velocity, *sizes)

    def end(self, time: float, status: Status) -> Status:
        if not self._load:
            return status
        if time >= self._release_time:
            return Status.done(f"released, with a planned miss of {self._miss:.2f} m")
        # A stop acts at once, but a new command needs a plan to get to the controller.
        if status is REPLACED and self._release_time - time <= self._recall:
            return RUNNING
        self._payload.release_time = math.inf
        return status

    def _begin(self, world: World, arm: Arm) -> Status:
        command, config, load = self._command, world.robot.config, world.payload.load
        if not load or world.payload.release_time < math.inf:  # an earlier throw is letting go
            return Status("refused", "the hand holds no payload")
        if command.release_after < _SHORTEST_WIND_UP:
            return Status("refused", f"the arm needs {_SHORTEST_WIND_UP} s or more to wind up")
        offset = command.target - world.now.state[Layout.base_position]
        if refusal := _out_of_range(arm, load.mass, offset):
            return Status("refused", refusal)
        tick, self._recall = 1.0 / config.wbc.rate, _RECALL / config.mpc.rate
        self._load, self._payload = load, world.payload
        self._landing = np.add(command.target, (0.0, 0.0, load.radius))
        self._release_time = world.time + round(command.release_after / tick) * tick - _EARLY
        self._payload.release_time = self._release_time
        return RUNNING

    def _watch(self, world: World) -> Status:
        """Gives the throw up if it has to, as long as the hand can still be kept shut."""
        left = self._release_time - world.time
        reason = self._danger(world, left) if left > self._recall else ""
        return self.end(world.time, Status.failed(reason)) if reason or left <= 0.0 else RUNNING

    def _danger(self, world: World, left: float) -> str:
        if world.is_map_stale and left < _LAST_LOOK:
            return "there is no map to check its arc against"
        flight = self._flight if world.robot.config.mpc.avoid_obstacles else None
        if flight and (reason := obstruction(flight, world.field, world.time)):
            return reason
        if _LAST_CHANCE[1] < left < _LAST_CHANCE[0] and self._miss > _GREATEST_MISS:
            return f"the best plan misses the target by {self._miss:.2f} m"
        return ""


def _out_of_range(arm: Arm, mass: float, offset: Floats) -> str:
    """Why a target at `offset` from the base is plainly too far, or else nothing.

    The payload is taken to gather speed over one length of the arm.
    """
    acceleration = arm.force / (mass + arm.own_mass) - GRAVITY / 2
    speed = min(arm.speed, math.sqrt(2 * max(acceleration, 0.0) * arm.length))
    drop = arm.shoulder[2] + arm.length / 2 - offset[2]
    if speed**2 + 2 * GRAVITY * drop < 0:
        return f"the target is too high for {mass:g} kg"
    longest = arm.length / 2 + speed / GRAVITY * math.sqrt(speed**2 + 2 * GRAVITY * drop)
    distance = math.hypot(*offset[:2])
    if distance > longest:
        return f"the target is {distance:.1f} m away, and {mass:g} kg can go {longest:.1f} m"
    return ""
