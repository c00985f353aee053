"""Whether a sensor is tilted, higher or lower than the URDF has it, by the floor that it sees.

A wrong mount shows the whole floor as one plane that is not the feet's. So does a real slope or a
lower floor, if it fills the view. The mount is blamed only if that plane cannot be real: it lies
where the floor was just seen in the plane of the feet, or it slopes all round feet that do not.
"""

from math import atan, degrees, floor, hypot, inf, sqrt
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Bools, Floats
from cfmpc_ros.jit.kernels import inlined, kernel, lean_kernel
from cfmpc_ros.jit.vectors import load_pose, transform
from cfmpc_ros.mapping.terrain.ground_plane import fit_plane

_CELL, _CELLS, _RANGE = 0.25, 64, 5.5  # [m], along a grid that wraps round, and [m] from a sensor
_MEMORY = 3.0  # [s] for which a cell counts as floor
_FLAT = 0.1  # [m] returns that span more height in one cell are on something upright
_ON_PLANE, _OFF_PLANE = 0.03, 0.05  # [m]
_SLACK = 0.005  # [rad] both grow by this much, for errors in roll and pitch
_TRIALS = np.random.default_rng(0).random((40, 3))  # each picks three cells for a plane
_STEEPEST = 0.6  # of a plane that may be the floor
_FEWEST_CELLS, _FEWEST_CONFLICTS = 16, 8
_LEAST_WIDTH = 0.12  # [m] the conflicts' standard deviation in every direction; an edge has less
_MOST_DISAGREEING = 0.15  # cells in the feet's plane, for each that is on the other plane
_TILT, _SHIFT = 0.06, 0.06  # [rad], [m] less than this is no error
_TILT_ALL_ROUND, _SHIFT_ALL_ROUND, _OCTANTS = 0.09, 0.15, 6  # [rad], [m], of 8
_SAME = 0.04  # [rad or m] between two sightings of one error

Slope = tuple[float, float]


class FloorError(NamedTuple):
    """The floor that a sensor sees, less the plane of the feet."""

    height: float  # [m] under the sensor
    slope_x: float  # along the world's axes
    slope_y: float

    @property
    def tilt(self) -> float:
        return atan(hypot(self.slope_x, self.slope_y))

    def __str__(self) -> str:
        side = "high" if self.height > 0.0 else "low"
        return (
            f"The floor that it sees is tilted by {degrees(self.tilt):.0f}° against the feet, and "
            f"lies {100 * abs(self.height):.0f} cm too {side}."
        )


class FloorMemory(NamedTuple):
    """Where any sensor has lately seen the floor in the plane of the feet."""

    seen_at: Floats  # (_CELLS, _CELLS) [s]
    height: Floats  # (_CELLS, _CELLS) in the world [m]

    @classmethod
    def empty(cls) -> "FloorMemory":
        return cls(np.full((_CELLS, _CELLS), -inf), np.zeros((_CELLS, _CELLS)))


class SensorSite(NamedTuple):
    """Where a sensor is over the plane of the feet, in the world, at a scan's time."""

    position: Floats  # (3,)
    ground: float  # the plane's height under it [m]
    slope: Slope
    time: float


class FloorCheck:
    """Checks one sensor. `error` is how wrongly it sees the floor, or None."""

    def __init__(self) -> None:
        self.error: FloorError | None = None

    def update(self, cells: Floats, memory: FloorMemory, site: SensorSite, feet: Floats) -> None:
        """Takes what `flat_cells` gave for a scan, and the (4, 3) centres of the feet.

        An error stands for as long as the floor looks the same, or is out of view.
        """
        *plane, is_found, is_conflicting, is_all_round = _other_floor(cells, memory, site)
        if not is_found:
            return
        error, last = FloorError(*plane), self.error
        if error.tilt <= _TILT and abs(error.height) <= _SHIFT:
            self.error = None
            return
        is_same = last and max(abs(error.tilt - last.tilt), abs(error.height - last.height)) < _SAME
        is_wrong = is_same or is_conflicting or (is_all_round and _misses_feet(error, site, feet))
        self.error = error if is_wrong else None


def _misses_feet(error: FloorError, site: SensorSite, feet: Floats) -> bool:
    """A level floor is real whatever the feet do: they may be on a ramp, or in the air."""
    seen = np.add(site.slope, error[1:])
    fitted = fit_plane(feet)[0][1:]
    least = min(hypot(*seen), hypot(*(seen - fitted)), error.tilt)
    return least > _TILT_ALL_ROUND and abs(error.height) < _SHIFT_ALL_ROUND


@kernel
def flat_cells(sample: Floats, pose: Floats, site: SensorSite, memory: FloorMemory) -> Floats:
    """The mean point of each cell in which the (m, 3) `sample`, in the frame at `pose`, is flat.

    Its columns are x and y from the sensor, and the height above the plane of the feet [m]. Those
    in that plane are noted in `memory`.
    """
    slot = np.full((_CELLS, _CELLS), -1, np.int16)
    cells, sizes, count = np.zeros((len(sample), 3)), np.zeros(len(sample)), 0
    bottom, top = np.full(len(sample), inf), np.full(len(sample), -inf)
    for n in range(len(sample)):
        x, y, z = transform(load_pose(pose), (sample[n, 0], sample[n, 1], sample[n, 2]))
        x, y = x - site.position[0], y - site.position[1]
        if x * x + y * y > _RANGE**2:
            continue
        z, at = z - _ground_at(site, x, y), _cell_at(site, x, y)
        if slot[at] < 0:
            slot[at], count = count, count + 1
        row = slot[at]
        bottom[row], top[row], sizes[row] = min(bottom[row], z), max(top[row], z), sizes[row] + 1.0
        cells[row, 0], cells[row, 1] = cells[row, 0] + x, cells[row, 1] + y
        cells[row, 2] += z
    kept = 0
    for row in range(count):
        x, y, z = cells[row, 0] / sizes[row], cells[row, 1] / sizes[row], cells[row, 2] / sizes[row]
        if top[row] - bottom[row] < _FLAT:
            cells[kept, 0], cells[kept, 1], cells[kept, 2], kept = x, y, z, kept + 1
            if _is_within(_ON_PLANE, x, y, z):
                at = _cell_at(site, x, y)
                memory.seen_at[at], memory.height[at] = site.time, z + _ground_at(site, x, y)
    return cells[:kept]


@kernel
def _other_floor(
    cells: Floats, memory: FloorMemory, site: SensorSite
) -> tuple[float, float, float, bool, bool, bool]:
    """The `FloorError` of the plane that most cells are on; whether there is one; whether it
    conflicts with the floor in `memory`; and whether it lies all round the sensor."""
    is_on = np.empty(len(cells), np.bool_)
    best, most = (0.0, 0.0, 0.0), _mark_on(cells, (0.0, 0.0, 0.0), is_on)
    if most >= max(0.7 * len(cells), _FEWEST_CELLS):
        return 0.0, 0.0, 0.0, True, False, False
    for trial in range(len(_TRIALS) if len(cells) >= _FEWEST_CELLS else 0):
        plane = fit_plane(cells[(_TRIALS[trial] * len(cells)).astype(np.int64)])[0]
        is_under = plane[0] < site.position[2] - site.ground - _FLAT
        is_floor = is_under and hypot(plane[1], plane[2]) < _STEEPEST
        count = _mark_on(cells, plane, is_on) if is_floor else 0
        if count > most:
            best, most = plane, count
    _mark_on(cells, best, is_on)
    most = _mark_on(cells, fit_plane(cells[is_on])[0], is_on)
    best, _, width = fit_plane(cells[is_on])
    if most < _FEWEST_CELLS or width < _LEAST_WIDTH:
        return 0.0, 0.0, 0.0, False, False, False
    disagreeing, octants = 0, np.zeros(8, np.bool_)
    for n in range(len(cells)):
        x, y, z = cells[n, 0], cells[n, 1], cells[n, 2]
        disagreeing += not is_on[n] and _is_within(_ON_PLANE, x, y, z)
        octants[4 * (x > 0.0) + 2 * (y > 0.0) + (abs(x) > abs(y))] |= is_on[n]
        at = _cell_at(site, x, y)
        was_floor = abs(site.time - memory.seen_at[at]) < _MEMORY and _is_within(
            _ON_PLANE, x, y, memory.height[at] - _ground_at(site, x, y)
        )
        is_on[n] &= was_floor and not _is_within(_OFF_PLANE, x, y, z)
    is_whole = disagreeing <= _MOST_DISAGREEING * most
    is_conflicting = is_on.sum() >= _FEWEST_CONFLICTS and fit_plane(cells[is_on])[2] > _LEAST_WIDTH
    is_all_round = octants.sum() >= _OCTANTS
    return best[0], best[1], best[2], True, is_whole and is_conflicting, is_whole and is_all_round


@lean_kernel
def _mark_on(cells: Floats, plane: tuple[float, float, float], is_on: Bools) -> int:
    count = 0
    for n in range(len(cells)):
        x, y = cells[n, 0], cells[n, 1]
        is_on[n] = _is_within(_ON_PLANE, x, y, cells[n, 2] - plane[0] - plane[1] * x - plane[2] * y)
        count += is_on[n]
    return count


@inlined
def _is_within(bound: float, x: float, y: float, height: float) -> bool:
    return abs(height) < bound + _SLACK * sqrt(x * x + y * y)


@inlined
def _ground_at(site: SensorSite, x: float, y: float) -> float:
    return site.ground + site.slope[0] * x + site.slope[1] * y


@inlined
def _cell_at(site: SensorSite, x: float, y: float) -> tuple[int, int]:
    i, j = floor((site.position[0] + x) / _CELL), floor((site.position[1] + y) / _CELL)
    return i % _CELLS, j % _CELLS
