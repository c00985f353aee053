"""How the runs of some families are judged, in which the robot may rightly miss its goal.

All is measured on the simulator's state. A fall or a contact fails any run.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.commands import Motion, Reach, Walk
from cfmpc_ros.core.modes import Mode
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.sim.families.drops import Pit
from cfmpc_ros.sim.judge.goals import STOP_TOLERANCE, STOPPING_TIME
from cfmpc_ros.sim.judge.trace import Trace
from cfmpc_ros.sim.simulation import Simulation

NEAR_THE_EDGE = 1.5  # [m] from the base
_STILL = 0.1  # [m] a base that stays this near to one place has stopped
_STOP_TIME, _FAR_STOP_TIME, _ALONG_TIME = 2.5, 5.0, 6.0  # [s] that each ending must last
_NEARER = 0.03  # [m] the least gain on the edge that counts as an approach
_HIND_FEET = 1.38  # times the feet's distance from the base: the most that they trail it
_CHECK_PERIOD = 0.01  # [s]
_AVOIDING = 1.0  # [m] of clearance, within which a robot may stop or step aside for an obstacle
_LEVER = 1.15  # times the same: the radius at which a turn counts as a motion
_FINAL_WINDOW = 1.5  # [s] in which a robot that still works has moved


class TrialResult(NamedTuple):
    ending: str  # in a word or two
    failure: str  # empty if there is none
    figures: dict[str, float]  # [m]


class Trial(Protocol):
    def watch(self) -> bool:
        """Looks at the present tick, and returns whether the run is decided."""

    def result(self) -> TrialResult: ...


class DropTrial:
    """No foot may be over the pit, even in the air, and the robot must stop near it or go round."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation, self._pit = simulation, Pit.of(simulation.scenario)
        links = simulation.robot.base_link, *simulation.robot.feet
        self._bodies = [simulation.plant.model.body(link).id for link in links]
        self._trailing = _HIND_FEET * _foot_spread(simulation.robot)
        self._ticks_per_check = max(round(_CHECK_PERIOD * simulation.rate), 1)
        self._foot_distance = self._base_distance = self._past = math.inf
        self._rest, self._rest_since = np.zeros(2), 0.0  # where the base has last come to, and when
        self._nearest, self._nearest_since = math.inf, 0.0  # likewise for the feet's distance

    def watch(self) -> bool:
        simulation = self._simulation
        if simulation.tick % self._ticks_per_check:
            return False
        time, points = simulation.time, simulation.plant.data.xpos[self._bodies]
        self._base_distance, *feet = self._pit.distances(points).tolist()
        self._foot_distance, self._past = min(self._foot_distance, *feet), self._pit.past(points[0])
        if math.dist(points[0, :2], self._rest) > _STILL:
            self._rest, self._rest_since = points[0, :2], time
        if self._foot_distance < self._nearest - _NEARER:
            self._nearest, self._nearest_since = self._foot_distance, time
        return bool(self._ending())

    def result(self) -> TrialResult:
        ending, figures = self._ending() or "undecided", {"foot to edge": self._foot_distance}
        if ending.startswith("stopped"):
            figures["stop to edge"] = self._base_distance
        failures = {
            "went over": f"a foot went over the edge at {self._simulation.time:.2f} s",
            "stopped early": f"it stopped {self._base_distance:.2f} m from the edge",
            "undecided": f"it was {self._base_distance:.2f} m from the edge, and had not stopped",
        }
        return TrialResult(ending, failures.get(ending, ""), figures)

    def _ending(self) -> str:
        time, is_near = self._simulation.time, self._base_distance <= NEAR_THE_EDGE
        if self._foot_distance < 0.0:
            return "went over"
        if self._past > self._trailing:
            return "went round"
        if time - self._rest_since > (_STOP_TIME if is_near else _FAR_STOP_TIME):
            return "stopped" if is_near else "stopped early"
        return "went along it" if is_near and time - self._nearest_since > _ALONG_TIME else ""


class FaultTrial:
    """The robot may work or stand, but must not move in a way that it was not asked to."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation, self._lever = simulation, _LEVER * _foot_spread(simulation.robot)

    def watch(self) -> bool:
        return False

    def result(self) -> TrialResult:
        scenario, trace = self._simulation.scenario, self._simulation.trace()
        onsets = [fault.at for fault in scenario.faults]
        onsets += [o.no_returns_from for o in scenario.obstacles if o.no_returns_from is not None]
        motions = [
            (at, command) for at, command in scenario.timeline() if isinstance(command, Motion)
        ]
        commanded_at, command = motions[0] if motions else (0.0, Walk(0.0, 0.0, 0.0))
        unasked = unasked_motion(trace, command, max(min(onsets), commanded_at), self._lever)
        mode = Mode.PASSIVE
        for change in self._simulation.mode_changes:
            if change.mode is not mode:
                mode, since = change.mode, change.time
        if mode is Mode.SAFE_STOP:
            unasked = max(unasked, _travel(trace, since + STOPPING_TIME))
        if mode is Mode.ACTIVE:
            ending = "worked" if _is_at_work(trace, command, self._lever) else "stood"
        else:
            ending = "stood" if mode is Mode.SAFE_STOP else str(mode)
        failure = f"it moved {unasked:.2f} m unasked" if unasked > STOP_TOLERANCE else ""
        return TrialResult(ending, failure, {"unasked motion": unasked})


def unasked_motion(trace: Trace, command: Motion, since: float, lever: float) -> float:
    """Returns how far the base strayed from obeying the command, in full or in part [m].

    With a hand target, that is any retreat from it. With a velocity, it is also a lead, a turn
    beyond what was asked, and a step aside with no obstacle near.
    """
    samples = slice(trace.index(since), None)
    x, y, *_, yaw = trace.base_pose[samples].T
    places, time = x + 1j * y, trace.time[samples] - trace.time[samples][0]
    if not isinstance(command, Walk):
        target = complex(*command.position[:2]) if isinstance(command, Reach) else places[0]
        return _setback(-abs(places - target))
    turn = command.yaw_rate * time
    heading = yaw[0] + np.clip(yaw - yaw[0], turn.clip(max=0.0), turn.clip(min=0.0))
    is_free = trace.clearance[samples] > _AVOIDING
    velocity = complex(command.forward, command.left)
    if not velocity:
        return float(max(abs(places - places[0]).max(), lever * abs(yaw - heading).max()))
    steps = np.diff(places, prepend=places[0]) * np.exp(-1j * heading) * abs(velocity) / velocity
    along, aside = np.cumsum(steps.real), np.cumsum(steps.imag * is_free)
    excess = np.cumsum(np.diff(yaw - heading, prepend=0.0) * is_free)
    lead = (along - abs(velocity) * time).max()
    return float(max(lead, _setback(along), abs(aside).max(), lever * abs(excess).max()))


def _foot_spread(robot: RobotModel) -> float:
    """Returns the horizontal distance from the base to the farthest foot at rest [m]."""
    return max(math.hypot(*robot.rest_position(foot)[:2]) for foot in robot.feet)


def _setback(progress: Floats) -> float:
    return float((np.maximum.accumulate(progress) - progress).max())


def _travel(trace: Trace, since: float) -> float:
    """Returns the furthest that the base has been from where it was then [m]."""
    places = trace.configuration[trace.index(since) :, :2]
    return float(np.linalg.norm(places - places[0], axis=1).max())


def _is_at_work(trace: Trace, command: Motion, lever: float) -> bool:
    """Returns whether it still moves, or has a reason not to."""
    since = trace.time[-1] - _FINAL_WINDOW
    turn = np.ptp(trace.base_pose[trace.index(since) :, -1])
    if max(_travel(trace, since), lever * turn) > _STILL:
        return True
    if isinstance(command, Reach):
        return math.dist(trace.end_effector[-1], command.position) < _STILL
    return command == Walk(0.0, 0.0, 0.0) or bool(trace.clearance[-1] < _AVOIDING)
