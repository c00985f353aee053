"""Judges a goal that is a pose, of the hand or of the base."""

import math

from cfmpc_ros.navigation.progress_checker import ARRIVED, Failure
from cfmpc_ros.skills.skill import RUNNING, Status
from cfmpc_ros.skills.world import World

_TURNED = 0.1  # [rad] counts as arrived
_SETTLING = 0.3  # [s] within the tolerances
_PROGRESS = 0.2  # of the tolerances
_STALL = 1.5  # times `mpc.way.patience`, so that navigation, which knows the cause, speaks first


class GoalChecker:
    """The goal is done once it has been met for a while. It has failed while navigation has given
    it up, and for good if the robot is at rest and comes no nearer, as to a tilt that is too great.
    """

    def __init__(self) -> None:
        self._final: Status | None = None
        self._has_tried = False  # a failure from before its start is another goal's
        self._least = math.inf  # of the errors, in tolerances
        self._stalled_for = self._met_for = 0.0  # [s]

    def update(
        self, world: World, gap: tuple[float, float], failure: Failure | None, *, is_set_aside: bool
    ) -> Status:
        """`gap` is the distance [m] and the turn [rad] that are left, and `failure` navigation's.

        A goal is not judged while another skill's targets have set its own aside.
        """
        if self._final or world.must_stand or is_set_aside:
            return self._final or RUNNING
        distance, turn = gap
        if failure and self._has_tried:
            self._least, self._stalled_for = math.inf, 0.0
            return Status.failed(f"{failure.reason}. It stays {failure.distance:.2f} m away")
        self._has_tried = failure is None
        settings = world.robot.config.mpc
        error, period = max(distance / ARRIVED, turn / _TURNED), 1.0 / settings.rate
        is_stalled = settings.way.gives_up and not world.navigator.is_moving
        self._met_for = self._met_for + period if error <= 1.0 else 0.0
        self._stalled_for = self._stalled_for + period if is_stalled else 0.0
        if error < self._least - _PROGRESS:
            self._least, self._stalled_for = error, 0.0
        if self._met_for >= _SETTLING:
            self._final = Status.done(f"it is within {_gap(distance, turn)} of the target")
        elif self._stalled_for > _STALL * settings.way.patience and error > 1.0:
            self._final = Status.failed(f"it gets no nearer than {_gap(distance, turn)}")
        return self._final or RUNNING


def _gap(distance: float, turn: float) -> str:
    return f"{distance:.2f} m" + (f" and {turn:.2f} rad" if turn else "")
