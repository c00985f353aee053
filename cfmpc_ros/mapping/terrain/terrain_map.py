"""The ground round a legged robot, kept apart from the field that its body avoids."""

from collections.abc import Collection
from math import dist, inf, tan

import numpy as np
from scipy import ndimage

from cfmpc_ros.core.arrays import Bools, Floats, Singles
from cfmpc_ros.mapping.occupancy.no_returns import Blinds
from cfmpc_ros.mapping.sensors.models import Survey
from cfmpc_ros.mapping.sensors.rays import Rays
from cfmpc_ros.mapping.sensors.scans import Support, Viewpoint
from cfmpc_ros.mapping.terrain.hazards import find_hazards, list_rim, measure_edges, settle
from cfmpc_ros.mapping.terrain.heights import (
    BLANK,
    EMPTY_TALLY,
    GUESS,
    HEIGHT,
    LEVEL,
    SILENCE,
    Ability,
    Hazard,
    Place,
    add_returns,
    find_levels,
)
from cfmpc_ros.mapping.terrain.shadows import FLOOR, TURNS, guess_unseen, trust_near
from cfmpc_ros.mapping.terrain.voids import View, add_silence
from cfmpc_ros.mapping.window import Block, scroll
from cfmpc_ros.settings.mapping import MapSettings

_NEAR = 1.4  # [m] beyond the feet, within which a guess takes effect; it is room to stop in
# The feet's slope is averaged over this way [m] or time [s], so that a doorstep does not tilt it.
_SLOPE_WAY, _SLOPE_TIME = 2.0, 5.0
_LEVEL_PERIOD = 0.19  # [s]
_SCAN_PERIOD = 0.09  # [s] the ground stands still, so a faster sensor's scans are passed over
_DRIFT_GAIN, _FEWEST_FOR_DRIFT = 0.3, 100  # [cells]
_BORDER = 0.1  # share of a camera's image to each side, which may be outside its true view
_RUNS = {"lidar": 1, "camera": 2, "learnt": 3}  # for `View.run`

Edges = tuple[Singles, Floats]  # `DistanceField.edges` and `hazards`
NO_EDGES: Edges = np.empty((0, 0), np.float32), np.empty((0, 3))


class Terrain:
    """A height grid over the columns of a block of voxels. Any sensor but the `cameras` spins."""

    def __init__(self, block: Block, settings: MapSettings, cameras: Collection[str]) -> None:
        self._settings, self._block, self._cameras = settings, block, cameras
        self._grid: Singles = np.tile(BLANK[:, None, None], (1, *block.shape[:2]))
        touched = np.empty((self._grid[0].size + 1, 2), np.int64)
        self._room = np.tile(EMPTY_TALLY, (*block.shape[:2], 1)), touched
        self._trusted: dict[str, Bools] = {}
        self._added_at: dict[str, float] = {}
        self._edges: tuple[bytes, Edges] | None = None  # with their block's corner, while they hold
        self._support: Support | None = None
        self._slope, self._levelled_at = (0.0, 0.0), -inf
        self._are_levels_whole = False
        self._rise, self._compared = 0.0, 0
        self._last, self._turn = (b"", NO_EDGES), 0

    def add(
        self, rays: Rays, seen: Viewpoint, time: float, silence: tuple[Survey, Blinds] | None
    ) -> None:
        """Takes in a scan's returns and its silent rays, if `seen` says where the feet are."""
        if seen.support is None or seen.ground_height is None:
            return
        if 0.0 < time - self._added_at.get(seen.sensor, -inf) < _SCAN_PERIOD:
            return
        self._added_at[seen.sensor], self._edges = time, None
        if not (self._are_levels_whole and abs(time - self._levelled_at) < _LEVEL_PERIOD):
            self._level(seen, seen.support, seen.ground_height, time)
        pose = seen.sensor_pose
        place = self._place(*pose[:3, 3].tolist())
        rise, compared = add_returns(self._grid, self._room, rays, place, self._ability)
        self._rise, self._compared = self._rise + rise, self._compared + compared
        if silence is None:
            return
        (survey, blinds), spins = silence, seen.sensor not in self._cameras
        kind = "learnt" if survey.is_learnt else "lidar" if spins else "camera"
        view = View(pose, place, self._trust(seen.sensor, survey), _RUNS[kind])
        add_silence(self._grid, survey, view, blinds)

    def edges(self, inner: Block) -> Edges:
        """Over the columns of a block within its own."""
        if not (self._edges and self._edges[0] == inner.corner.tobytes()):
            self._edges = inner.corner.tobytes(), self._find_edges(inner)
        return self._edges[1]

    def _find_edges(self, inner: Block) -> Edges:
        if (support := self._support) is None:
            return NO_EDGES
        grid, resolution = self._grid, self._settings.resolution
        feet, near = self._place(support.x, support.y, 0.0), (_NEAR + support.span / 2) / resolution
        kinds, count = find_hazards(grid, feet, near, self._ability)
        middle, sizes = complex(*feet[:2]), (near, resolution)
        trust_near(grid[GUESS], middle, sizes)
        if not count:
            return NO_EDGES
        is_floor = (grid[SILENCE] < 0.0) & (kinds == Hazard.NONE)
        shown, self._turn = np.where(is_floor, np.uint8(FLOOR), kinds), (self._turn + 1) % TURNS
        guess_unseen(grid[GUESS], shown, middle, sizes, self._turn)
        part = self._block.part(inner)[:2]
        is_unseen = ~is_floor[part]
        kinds = settle(kinds[part], grid[GUESS][part], is_unseen)
        if not kinds.any():
            return NO_EDGES
        if (key := inner.corner.tobytes() + kinds.tobytes() + is_unseen.tobytes()) != self._last[0]:
            rim = list_rim(kinds, (inner.corner[:2] + 0.5) * resolution, resolution)
            self._last = key, (measure_edges(kinds, is_unseen, resolution), rim)
        return self._last[1]

    def move(self, block: Block) -> None:
        """Moves to a block of the same shape, forgetting what leaves."""
        for layer, blank in zip(self._grid, BLANK.tolist(), strict=True):
            scroll(layer, (block.corner - self._block.corner)[:2], blank)
        self._block, self._are_levels_whole = block, False

    def carry(self, jump: Floats, block: Block) -> None:
        """Moves the ground by a (4, 4) `jump` of the world's frame, into a new block."""
        back, shift = jump[:2, :2].T, jump[:2, 3] / self._settings.resolution
        offset = back @ (block.corner[:2] + 0.5 - shift) - self._block.corner[:2] - 0.5
        for layer, blank in zip(self._grid, BLANK.tolist(), strict=True):
            layer[:] = ndimage.affine_transform(layer, back, offset, order=0, cval=blank)
        self._grid[HEIGHT] += jump[2, 3]
        self._edges = None
        self._block, self._are_levels_whole = block, False
        self._slope = tuple((jump[:2, :2] @ self._slope).tolist())
        if support := self._support:
            x, y = (jump[:2, :2] @ support[:2] + jump[:2, 3]).tolist()
            self._support = support._replace(x=x, y=y)
            self._grid[LEVEL] += jump[2, 3]

    def forget(self, sensor: str) -> None:
        self._trusted.pop(sensor, None)
        self._added_at.pop(sensor, None)

    def _place(self, x: float, y: float, z: float) -> Place:
        (i, j, _), resolution = self._block.corner.tolist(), self._settings.resolution
        return x / resolution - i, y / resolution - j, z

    def _level(self, seen: Viewpoint, support: Support, ground: float, time: float) -> None:
        """Also moves all heights by a share of what the last scans found them to be out by."""
        settings, share, (slope_x, slope_y) = self._settings, 1.0, seen.ground_slope
        if self._support:
            way, elapsed = dist(support[:2], self._support[:2]), abs(time - self._levelled_at)
            share = min(way / _SLOPE_WAY + elapsed / _SLOPE_TIME, 1.0)
        x, y = self._slope
        self._slope = float(x + share * (slope_x - x)), float(y + share * (slope_y - y))
        self._support, self._levelled_at, self._are_levels_whole = support, time, True
        step, slope = settings.deepest_step * support.height, tan(settings.steepest_ground)
        self._ability = Ability(step, slope, tan(settings.ground_tilt) / 2, settings.resolution)
        if self._compared >= _FEWEST_FOR_DRIFT:
            self._grid[HEIGHT] += _DRIFT_GAIN * self._rise / self._compared
        self._rise, self._compared = 0.0, 0
        x, y = seen.sensor_pose[:2, 3].tolist()
        ground += slope_x * (support.x - x) + slope_y * (support.y - y)
        feet = self._place(support.x, support.y, float(ground))
        find_levels(self._grid, feet, self._slope, self._ability)

    def _trust(self, sensor: str, survey: Survey) -> Bools:
        """A ray that has never returned may be cropped, or end on a part that the URDF lacks. But
        a camera's view is declared, and the robot may start with an edge in it."""
        trusted = self._trusted.get(sensor)
        if trusted is None or trusted.shape != survey.is_silent.shape:
            trusted = self._trusted[sensor] = np.zeros_like(survey.is_silent)
            i, j = (round(_BORDER * count) for count in trusted.shape)
            trusted[i : len(trusted) - i, j : trusted.shape[1] - j] = sensor in self._cameras
        return trusted
