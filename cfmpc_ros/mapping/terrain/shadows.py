"""Whether a hazard goes on into floor that no sensor can see.

The trunk and the arm can hide a lane from the LiDAR that is wider than the robot, all the way to an
edge. A hazard that runs into that lane is taken to be as large as it can be, given that it is
convex and has no sharper corner than a right angle. If its rim is straight, that corner is square
to the rim. Each unseen cell is judged by the lines that leave it.
"""

from math import atan2, tau

import numpy as np
from numpy.typing import NDArray

from cfmpc_ros.core.arrays import Singles
from cfmpc_ros.jit.kernels import inlined, kernel, lean_kernel

UNSEEN, FLOOR = 0, 255  # of what a cell has shown, besides a `Hazard`
_CLEARED, _TRUSTED = -1.0, -2.0  # the guesses for sound floor that is reviewed, and that is not

_LINES = 128
_DIRECTIONS = np.exp(2j * np.pi * np.arange(_LINES) / _LINES)
_SQUARE, _SLACK = _LINES // 4, 2  # [lines] of a right angle, and what each of its sides may lack
_CHORDS = 0.4, 1.0  # [m] the least and the most between two cells of a rim that give its direction
_STRAIGHT = 0.5  # how well those directions agree, up to right angles, on a scale from 0 to 1
_BESIDE = 3  # [lines]
_FLOOR_RANGE, _HAZARD_RANGE, _SCREEN_RANGE = 2.6, 2.05, 4.0  # [m] along a line
_FEWEST_FLOORS, _FEWEST_HAZARDS = 2, 3  # [cells] along a line; fewer may be a rough rim
_BAND = 0.3  # [m] in which a cell that comes near is first judged
REVIEW_PERIOD = 8  # a guess is reviewed at one call in this many

Observed = NDArray[np.uint8]  # (nx, ny)


@kernel
def guess_unseen(
    guesses: Singles, observed: Observed, feet: complex, near: float, size: float, phase: int
) -> None:
    """Guesses a `Hazard` for the unseen cells that are just coming within `near` of the `feet`
    [cells], and reviews the nearer ones whose `phase` it is. `size` is a cell's side [m]."""
    (nx, ny), met = observed.shape, np.empty(_LINES, np.uint8)
    axis = _find_axis(observed, feet, near + _HAZARD_RANGE / size, size)
    for i in range(max(int(feet.real - near), 0), min(int(feet.real + near) + 1, nx)):
        for j in range(max(int(feet.imag - near), 0), min(int(feet.imag + near) + 1, ny)):
            if observed[i, j] != UNSEEN or guesses[i, j] == _TRUSTED:
                continue
            place = complex(i + 0.5, j + 0.5)
            is_due = guesses[i, j] == 0.0 or (i + 3 * j) % REVIEW_PERIOD == phase
            if is_due and abs(place - feet) < near:
                guesses[i, j] = _guess_cell(observed, place, axis, size, met) or _CLEARED


@lean_kernel
def trust_near(guesses: Singles, feet: complex, near: float, size: float) -> None:
    """Floor that has come near with no hazard in sight continues the plane of the feet for good."""
    (nx, ny), inner = guesses.shape, near - _BAND / size
    for i in range(max(int(feet.real - inner), 0), min(int(feet.real + inner) + 1, nx)):
        for j in range(max(int(feet.imag - inner), 0), min(int(feet.imag + inner) + 1, ny)):
            is_near = (i + 0.5 - feet.real) ** 2 + (j + 0.5 - feet.imag) ** 2 < inner * inner
            guesses[i, j] = _TRUSTED if is_near and guesses[i, j] == 0.0 else guesses[i, j]


@kernel
def _find_axis(observed: Observed, feet: complex, reach: float, size: float) -> int:
    """The line that the rims within `reach` [cells] run along or across, or -1 if there is none."""
    (nx, ny), rim, count = observed.shape, np.empty(observed.size, np.complex128), 0
    for i in range(max(int(feet.real - reach), 1), min(int(feet.real + reach), nx - 1)):
        for j in range(max(int(feet.imag - reach), 1), min(int(feet.imag + reach), ny - 1)):
            beside = max(
                observed[i - 1, j], observed[i + 1, j], observed[i, j - 1], observed[i, j + 1]
            )
            if UNSEEN < observed[i, j] < FLOOR and beside == FLOOR:
                rim[count], count = complex(i, j), count + 1
    total, pairs, least, most = 0j, 0, (_CHORDS[0] / size) ** 2, (_CHORDS[1] / size) ** 2
    for first in range(count):
        for second in range(first):
            chord = rim[first] - rim[second]
            squared = chord.real**2 + chord.imag**2
            if least <= squared <= most:
                total, pairs = total + chord * chord * chord * chord * squared**-2, pairs + 1
    if abs(total) <= _STRAIGHT * pairs:
        return -1
    return round(atan2(total.imag, total.real) * _SQUARE / tau) % _SQUARE


@inlined
def _first_hit(observed: Observed, place: complex, unit: complex, size: float) -> int:
    """What a line from a `place` meets first: a `Hazard`, `FLOOR`, or nothing in range."""
    floors = 0
    for step in range(int(_FLOOR_RANGE / size)):
        cell = _cell_at(observed, place + (step + 1) * unit)
        floors += cell == FLOOR
        if floors == _FEWEST_FLOORS:
            return FLOOR
        if UNSEEN < cell < FLOOR:
            return cell if step * size < _HAZARD_RANGE else UNSEEN
    return UNSEEN


@inlined
def _is_screened(observed: Observed, place: complex, unit: complex, size: float) -> bool:
    """Whether such a line passes over floor, and then into a hazard."""
    floors = hazards = 0
    for step in range(int(_SCREEN_RANGE / size)):
        cell = _cell_at(observed, place + (step + 1) * unit)
        if cell == FLOOR:
            floors, hazards = floors + 1, 0
        elif cell != UNSEEN:
            hazards += 1
            if floors < _FEWEST_FLOORS or hazards == _FEWEST_HAZARDS:
                return floors >= _FEWEST_FLOORS
    return False


@inlined
def _cell_at(observed: Observed, place: complex) -> int:
    i, j = int(place.real), int(place.imag)
    is_inside = 0 <= i < observed.shape[0] and 0 <= j < observed.shape[1]
    return int(np.int64(observed[np.uint64(i), np.uint64(j)])) if is_inside else UNSEEN


@lean_kernel
def _guess_cell(observed: Observed, place: complex, axis: int, size: float, met: Observed) -> int:
    """A cell between two parts of a hazard is in it. So is one that sees a hazard within a corner
    that holds no floor, unless floor lies between it and a part of that hazard."""
    hazard = in_corner = width = 0
    for line in range(_LINES):
        met[line] = own = _first_hit(observed, place, _DIRECTIONS[line], size)
        opposite = line - _LINES // 2
        if opposite >= 0 and UNSEEN < own < FLOOR and UNSEEN < met[opposite] < FLOOR:
            return own
    for line in range(_LINES + _SQUARE):
        own = int(met[line % _LINES])
        width, in_corner = (0, 0) if own == FLOOR else (width + 1, own or in_corner)
        is_square = axis < 0 or (line + _SLACK - axis) % _SQUARE == 0
        hazard = in_corner if in_corner and is_square and width > _SQUARE - 2 * _SLACK else hazard
    for line in range(_LINES if hazard else 0):
        is_beside = False
        for other in range(line - _BESIDE, line + _BESIDE + 1):
            is_beside |= UNSEEN < met[other % _LINES] < FLOOR
        if is_beside and met[line] in (UNSEEN, FLOOR):
            hazard *= not _is_screened(observed, place, _DIRECTIONS[line], size)
    return hazard
