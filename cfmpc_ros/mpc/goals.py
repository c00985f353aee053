"""Sees that every reach and every place for the base ends in an outcome."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.commands import (
    STAND_STILL,
    Command,
    Motion,
    Outcome,
    PlaceBase,
    Reach,
    Result,
    Walk,
)
from cfmpc_ros.core.plane import wrap
from cfmpc_ros.mpc.guidance.patience import ARRIVED
from cfmpc_ros.mpc.guidance.task import Task
from cfmpc_ros.mpc.situation import Situation
from cfmpc_ros.robot.layout import BASE_X, BASE_Y, BASE_Z, FOOT_COUNT, YAW

Kind = Literal["reach", "base"]
REPLACED = "another command came"

_KINDS: dict[type, Kind | Literal["walk"]] = {Reach: "reach", PlaceBase: "base", Walk: "walk"}
_TURNED = 0.1  # [rad] counts as arrived
_SETTLING = 0.3  # [s] within the tolerances
_HELD_UP = 0.5  # [s]
_PROGRESS = 0.2  # of the tolerances
_UPRIGHT = (0.03, 0.05)  # [m, rad] from the usual stance, within which a posture is not kept


@dataclass
class _Progress:
    """Errors are in tolerances, so that a goal is met at 1."""

    least: float = math.inf
    stalled_for: float = 0.0  # [s]
    met_for: float = 0.0  # [s]


class Goals:
    """`task` is what the commands add up to. It stays in force when its goals are done."""

    def __init__(self) -> None:
        self.task = Task()
        self.outcomes: list[Outcome] = []
        self._open: dict[Kind, _Progress] = {}
        self._given_up: Kind | None = None
        self._held_up_at = math.nan
        self._cancelled: PlaceBase | None = None  # until the robot goes on

    def give(self, command: Motion | PlaceBase, time: float) -> None:
        """A goal that is given again while it is under way stays the same goal."""
        old, self.task = self.task, self.task.after(command)
        if isinstance(command, PlaceBase):
            if self.task.base != old.base and _overlap(old.base, command):
                self._close("base", time, "cancelled", REPLACED)
            self._open.setdefault("base", _Progress())
            return
        if self.task.held != old.held:
            self._close("base", time, "cancelled", REPLACED)
        if command != old.motion:
            self._close("reach", time, "cancelled", REPLACED)
        if isinstance(command, Reach):
            self._open.setdefault("reach", _Progress())

    def refuse(self, command: Command, time: float, reason: str) -> bool:
        """Returns whether the command is one that this refuses."""
        kind = _KINDS.get(type(command)) if command != STAND_STILL else None
        if kind:
            self.outcomes.append(Outcome(time, kind, "refused", reason))
        return bool(kind)

    def cancel(self, time: float, reason: str) -> None:
        """All of them. The base keeps its height and tilt until `keep_posture`."""
        for kind in list(self._open):
            self._close(kind, time, "cancelled", reason)
        if isinstance(self.task.motion, Walk) and self.task.motion != STAND_STILL:
            self.outcomes.append(Outcome(time, "walk", "cancelled", reason))
        self._cancelled = self.task.base
        self.task, self._given_up = self.task.after(STAND_STILL), None

    def keep_posture(self, now: Situation, standing_height: float) -> None:
        """After a stop the base stays as low and as tilted as it is, as it may be ducking."""
        if self._cancelled is None:
            return
        cancelled, self._cancelled, base, pose = self._cancelled, None, self.task.base, _pose(now)
        usual = {"height": standing_height, "roll": 0.0, "pitch": 0.0}
        for key, value in usual.items():
            if getattr(base, key) is not None and getattr(base, key) == getattr(cancelled, key):
                is_usual = abs(pose[key] - value) < _UPRIGHT[key != "height"]
                base = replace(base, **{key: None if is_usual else pose[key]})
        self.task = replace(self.task, base=base)

    def give_up(self, outcome: Outcome) -> None:
        """The goal stays in force, and is under way again at `take_up`."""
        kind: Kind = "reach" if outcome.task == "reach" else "base"
        if kind in self._open:
            self._close(kind, outcome.time, "abandoned", outcome.reason)
            self._given_up = kind

    def take_up(self) -> None:
        if self._given_up:
            self._open.setdefault(self._given_up, _Progress())
            self._given_up = None

    def watch_walk(self, time: float, obstruction: str) -> None:
        """A walk that is held up for a while is reported once. It goes on when the way opens."""
        if not (obstruction and isinstance(self.task.motion, Walk)):
            self._held_up_at = math.nan
        elif math.isnan(self._held_up_at):
            self._held_up_at = time
        elif time - self._held_up_at > _HELD_UP and self.task.motion != STAND_STILL:
            self._held_up_at = math.inf
            self.outcomes.append(Outcome(time, "walk", "abandoned", obstruction))

    def watch(
        self, now: Situation, dt: float, patience: float, hand_turn: Callable[[Reach], float]
    ) -> None:
        """A goal is given up that has come no nearer for `patience` [s] in a row.

        `hand_turn` tells how far the hand is turned from its target [rad].
        """
        for kind, progress in list(self._open.items()):
            distance, turn = self._errors(kind, now, hand_turn)
            error = max(distance / ARRIVED, turn / _TURNED)
            progress.met_for = progress.met_for + dt if error <= 1.0 else 0.0
            progress.stalled_for = progress.stalled_for + dt if patience < math.inf else 0.0
            if error < progress.least - _PROGRESS:
                progress.least, progress.stalled_for = error, 0.0
            gap = f"{distance:.2f} m" + (f" and {turn:.2f} rad" if turn else "")
            if progress.met_for >= _SETTLING:
                self._close(kind, now.time, "done", f"it is within {gap} of the target")
            elif progress.stalled_for > patience and error > 1.0:
                self._close(kind, now.time, "abandoned", f"it gets no nearer than {gap}")

    def _errors(
        self, kind: Kind, now: Situation, hand_turn: Callable[[Reach], float]
    ) -> tuple[float, float]:
        motion, base = self.task.motion, self.task.base
        if kind == "reach" and isinstance(motion, Reach):
            distance = math.dist(motion.position, now.contacts[FOOT_COUNT].tolist())
            is_posed = motion.orientation is not None and distance < ARRIVED
            return distance, hand_turn(motion) if is_posed else 0.0
        pose = _pose(now)
        gaps = {key: value - pose[key] for key, value in vars(base).items() if value is not None}
        turns = [abs(float(wrap(gaps.get(key, 0.0)))) for key in ("roll", "pitch", "yaw")]
        return math.hypot(*(gaps.get(key, 0.0) for key in ("x", "y", "height"))), max(turns)

    def _close(self, kind: Kind, time: float, result: Result, reason: str) -> None:
        if self._open.pop(kind, None):
            self.outcomes.append(Outcome(time, kind, result, reason))
        if kind == self._given_up:
            self._given_up = None


def _pose(now: Situation) -> dict[str, float]:
    """The base's, by the names of `PlaceBase`."""
    state: Floats = now.state
    yaw, pitch, roll = state[YAW : YAW + 3].tolist()
    place = {"x": state.item(BASE_X), "y": state.item(BASE_Y)}
    return place | {
        "height": state.item(BASE_Z) - now.ground,
        "roll": roll,
        "pitch": pitch,
        "yaw": yaw,
    }


def _overlap(old: PlaceBase, new: PlaceBase) -> bool:
    """Whether both hold some coordinate. If not, the new one adds to the old one's goal."""
    return any(
        None not in pair for pair in zip(vars(old).values(), vars(new).values(), strict=True)
    )
