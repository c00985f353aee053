"""What the user's commands add up to."""

import math
from dataclasses import asdict, dataclass, field, replace

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.commands import Motion, PlaceBase
from cfmpc_ros.core.door import DoorState
from cfmpc_ros.jit.kernels import kernel
from cfmpc_ros.mapping.field import DistanceField

_ANTICIPATION = 0.7  # [s] makes up for the lag with which the base's reference follows the leaf


@dataclass(frozen=True)
class Passage:
    """A doorway to squeeze through, with narrow margins and without turning round."""

    field: DistanceField  # to find the route in: it has the leaf wide open
    door: DoorState
    angles: tuple[float, float, float]  # the leaf's now, its expected rate, and its widest

    def leaf_lines(self, ahead: Floats) -> Floats:
        """(n, 5) at times from now: the hinge's x and y, the free edge's, half the thickness."""
        door, (angle, rate, widest) = self.door, self.angles
        leaf = door.hinge[0], door.hinge[1], door.yaw, door.side, door.width, door.thickness
        return _sweep_leaf(
            np.array(leaf, np.float64), float(angle), max(float(rate), 0.0), float(widest), ahead
        )


@kernel
def _sweep_leaf(leaf: Floats, angle: float, rate: float, widest: float, ahead: Floats) -> Floats:
    (x, y, yaw, side, width, thickness), lines = leaf, np.empty((len(ahead), 5))
    for line, time in zip(lines, ahead):  # noqa: B905 (Numba has no `strict`)
        heading = yaw + side * min(max(angle + rate * (time + _ANTICIPATION), 0.0), widest)
        line[0], line[1], line[4] = x, y, thickness / 2
        line[2], line[3] = (
            x + side * width * math.sin(heading),
            y - side * width * math.cos(heading),
        )
    return lines


@dataclass(frozen=True)
class Task:
    motion: Motion | None = None
    base: PlaceBase = PlaceBase()  # noqa: RUF009 (frozen)
    passage: Passage | None = None
    is_arm_busy: bool = False  # with an object, so that it need not stay at rest
    is_given_up: bool = False  # so that the base stays, and only the hand goes as near as it can
    # [m] the hand's greatest level distance from the shoulder, for its payload's weight.
    lever: float = field(default=math.inf, compare=False)

    def after(self, command: Motion | PlaceBase) -> "Task":
        if isinstance(command, PlaceBase):
            given = {key: value for key, value in asdict(command).items() if value is not None}
            return Task(self.motion, replace(self.base, **given))
        return Task(command, replace(self.base, x=None, y=None, yaw=None))

    @property
    def held(self) -> tuple[float | None, float | None, float | None]:
        """The base's x, y and yaw, where they are commanded."""
        return self.base.x, self.base.y, self.base.yaw
