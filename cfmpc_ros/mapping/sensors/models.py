"""Each kind of sensor's field of view and range: where it would have seen something."""

from functools import cached_property
from math import dist
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Bools, Floats, Ints
from cfmpc_ros.core.signals import ViewGrid
from cfmpc_ros.jit.kernels import inlined, kernel, lean_kernel
from cfmpc_ros.mapping.sensors.rays import Noise, Rays, to_polar
from cfmpc_ros.mapping.sensors.smoothing import is_noisy, smooth
from cfmpc_ros.settings.mapping import MapSettings
from cfmpc_ros.settings.sensors import Camera

SECTORS = 360  # each is wide enough to hold a ray of every beam
_BEAM_TOLERANCE = 0.25  # a return lies on a beam within this share of the gap between two
_LEAST_FIT = 0.9  # with a smaller share of its returns where they belong, it is another's scan
_LEARNT_ROWS = 180
_SPREAD = 3  # [sectors] the view goes on this far past a return, or no outline could ever clear
_ROUNDING = 1e-6  # of a float32 direction
_LONGEST_BLIND_RANGE = 1.0  # [m] of the LiDARs that are common


class RayPattern(NamedTuple):
    """The sensor's grid of (columns, rows) rays in its own frame, and which a scan lacks."""

    directions: Floats  # (columns, rows, 3) unit vectors
    is_missing: Bools  # (columns, rows) the ray was sent, and did not return
    column: Ints  # (n,) of each return
    blind_range: float  # [m] it returns nothing from nearer
    sure_range: float  # [m] and everything from there to here
    is_learnt: bool = False  # if so, a missing ray may never have been sent
    spread: float = 0.0  # [rad] a missing ray stands for those this far above and below it too


class Lidar:
    """Evenly spaced beams that spin about z, as the settings give them.

    A scan that does not fit them is another sensor's, whose view is learnt: it is the directions
    from which something has returned before.
    """

    def __init__(self, settings: MapSettings) -> None:
        self.noise = Noise(settings.range_noise, 0.0)
        self._settings = settings
        self._elevations = np.linspace(settings.lowest_beam, settings.highest_beam, settings.beams)
        azimuths = (np.arange(SECTORS) + 0.5) * 2 * np.pi / SECTORS - np.pi
        self._beams = fan(azimuths, self._elevations)
        # Thinning keeps one return for a sector's width in height too, so it stands for this many
        # beams to each side. For the same reason, few of those need rays with no return.
        gap = float(self._elevations[1] - self._elevations[0])
        self._merged = int(2 * np.pi / SECTORS / gap)
        self._spread = self._merged * gap
        self._is_used = np.arange(settings.beams)[::-1] % (self._merged + 1) == 0
        self._learnt = np.zeros((SECTORS, _LEARNT_ROWS, 3))
        self._is_learnt = np.zeros((SECTORS, _LEARNT_ROWS), np.bool_)
        self._nearest, self._farthest = _LONGEST_BLIND_RANGE, 0.0  # of all its returns [m]

    def pattern(self, points: Floats) -> RayPattern | None:
        """Matches a scan's (n, 3) returns to the rays. None means that the others are unknown."""
        blind_range, sure_range = self._settings.blind_range, self._settings.sure_range
        if sure_range <= blind_range or not len(points):
            return None
        length, azimuth, elevation = to_polar(points)
        sector = _sectors_of(azimuth)
        is_missing: Bools = np.tile(self._is_used, (SECTORS, 1))
        on_beams = _match_beams(is_missing, sector, elevation, self._elevations, self._merged)
        if on_beams >= _LEAST_FIT * len(points):
            ranges = blind_range, sure_range
            return RayPattern(self._beams, is_missing, sector, *ranges, spread=self._spread)
        is_missing = self._is_learnt.copy()
        _learn(self._learnt, self._is_learnt, is_missing, points, length, elevation, sector)
        is_missing[np.bincount(sector, minlength=SECTORS) == 0] = False  # it may send none there
        self._nearest = min(self._nearest, length.min())
        self._farthest = max(self._farthest, length.max())
        ranges = max(blind_range, self._nearest), min(sure_range, self._farthest + blind_range)
        return RayPattern(self._learnt, is_missing, sector, *ranges, is_learnt=True)


class DepthCamera:
    """A pinhole in an optical frame: z forward, x to the right and y down.

    A thinned scan brings its own `grid`, and the settings give any other's.
    """

    def __init__(self, camera: Camera, settings: MapSettings) -> None:
        self.noise = Noise(0.0, camera.noise)
        self._camera = camera
        self._extent = 2 * np.tan(np.array(camera.field_of_view) / 2)  # at a depth of 1
        self._ranges = camera.min_range, min(camera.max_range, settings.sure_range)

    def pattern(self, points: Floats, grid: ViewGrid | None) -> RayPattern | None:
        directions, is_missing, column, _ = grid or self._grid_of(points)
        if not len(column) or self._ranges[1] <= self._ranges[0]:
            return None
        middle = directions[len(directions) // 2, directions.shape[1] // 2 - 1 :]
        spread = dist(*middle[:2]) / 2 if grid and len(middle) > 1 else 0.0  # half of a cell
        return RayPattern(directions, is_missing, column, *self._ranges, spread=spread)

    def denoise(self, points: Floats, rays: Rays, grid: ViewGrid | None) -> None:
        """Reduces the noise of the `rays` to those returns, in place."""
        if is_noisy(rays):
            grid = grid or self._grid_of(points)
            smooth(rays, grid.column, grid.row, grid.is_missing.shape)

    @cached_property
    def _directions(self) -> Floats:
        return pixel_directions(self._camera)

    def _grid_of(self, points: Floats) -> ViewGrid:
        column, row, is_missing = _project(points, self._extent, self._camera.pixels)
        return ViewGrid(self._directions, is_missing, column, row)


SensorModel = Lidar | DepthCamera


def fan(azimuths: Floats, elevations: Floats) -> Floats:
    """The (azimuths, elevations, 3) unit vectors of a sensor that spins about z."""
    up, around = np.meshgrid(elevations, azimuths)
    return np.stack((np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)), axis=-1)


def pixel_directions(camera: Camera) -> Floats:
    """The (columns, rows, 3) unit vectors through the centres of its pixels."""
    across, down = (
        np.tan(angle / 2) * ((2 * np.arange(count) + 1) / count - 1)
        for angle, count in zip(camera.field_of_view, camera.pixels, strict=True)
    )
    rays = np.stack(np.broadcast_arrays(across[:, None], down, 1.0), axis=-1)
    return np.asarray(rays / np.linalg.norm(rays, axis=-1, keepdims=True))


@inlined
def _bin(share: float, count: int) -> int:
    return int(min(max(share * count, 0.0), count - 1.0))


@kernel
def _project(points: Floats, extent: Floats, shape: tuple[int, int]) -> tuple[Ints, Ints, Bools]:
    """Each point's nearest column and row, or none if the points are not this camera's, and which
    pixels have no point."""
    column, row = np.empty(len(points), np.int64), np.empty(len(points), np.int64)
    is_missing, flat, in_view = np.ones(shape, np.bool_), points.reshape(-1), 0
    for n in range(len(points)):
        depth = max(flat[3 * n + 2], 1e-9)
        across, down = flat[3 * n] / (extent[0] * depth), flat[3 * n + 1] / (extent[1] * depth)
        column[n], row[n] = _bin(across + 0.5, shape[0]), _bin(down + 0.5, shape[1])
        in_view += (abs(across) <= 0.5) & (abs(down) <= 0.5)
    for n in range(len(points)):
        is_missing[np.uint64(column[n]), np.uint64(row[n])] = False
    count = len(points) if in_view >= _LEAST_FIT * len(points) else 0
    return column[:count], row[:count], is_missing


@kernel
def _sectors_of(azimuth: Floats) -> Ints:
    sector = np.empty(len(azimuth), np.int64)
    for n in range(len(sector)):
        sector[n] = _bin((azimuth[n] + np.pi) / (2 * np.pi), SECTORS)
    return sector


@lean_kernel
def _match_beams(
    is_missing: Bools, sector: Ints, elevation: Floats, beams: Floats, merged: int
) -> int:
    """Clears `is_missing` at each return's nearest beam and the `merged` ones to each side of that.
    It counts the returns that lie on a beam."""
    count, per_radian = 0, 1.0 / (beams[1] - beams[0])
    for n in range(len(sector)):
        place = (elevation[n] - beams[0]) * per_radian
        beam = int(min(max(place + 0.5, 0.0), len(beams) - 1.0))
        for other in range(max(beam - merged, 0), min(beam + merged + 1, len(beams))):
            is_missing[sector[n], other] = False
        count += abs(place - beam) < _BEAM_TOLERANCE
    return count


@lean_kernel
def _learn(
    directions: Floats,
    is_learnt: Bools,
    is_missing: Bools,
    points: Floats,
    length: Floats,
    elevation: Floats,
    sector: Ints,
) -> None:
    """Keeps the highest direction in each bin, and copies it to the empty bins beside that."""
    for n in range(len(sector)):
        at = sector[n], min(int((elevation[n] / np.pi + 0.5) * _LEARNT_ROWS), _LEARNT_ROWS - 1)
        is_missing[at] = False
        if is_learnt[at] and points[n, 2] <= (directions[at][2] + _ROUNDING) * length[n]:
            continue
        x, y, z = points[n, 0] / length[n], points[n, 1] / length[n], points[n, 2] / length[n]
        for offset in range(-_SPREAD, _SPREAD + 1):
            other, angle = ((at[0] + offset) % SECTORS, at[1]), offset * 2 * np.pi / SECTORS
            if offset == 0 or not is_learnt[other]:
                cos, sin, unit = np.cos(angle), np.sin(angle), directions[other]
                unit[0], unit[1], unit[2] = cos * x - sin * y, sin * x + cos * y, z
                is_learnt[other] = True
