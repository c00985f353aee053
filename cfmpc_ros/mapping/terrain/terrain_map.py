"""The ground round a legged robot, kept apart from the field that its body avoids."""

from collections.abc import Collection
from math import dist, inf, tan

import numpy as np
from scipy import ndimage

from cfmpc_ros.core.arrays import Bools, Floats, Singles
from cfmpc_ros.mapping.occupancy.no_returns import MissingReturns
from cfmpc_ros.mapping.sensors.models import RayPattern
from cfmpc_ros.mapping.sensors.rays import Rays
from cfmpc_ros.mapping.sensors.scans import Support, Viewpoint
from cfmpc_ros.mapping.terrain import hazards, heights
from cfmpc_ros.mapping.terrain.heights import BLANK, GUESS, GridPoint, GroundLimits, Hazard
from cfmpc_ros.mapping.terrain.shadows import FLOOR, REVIEW_PERIOD, guess_unseen, trust_near
from cfmpc_ros.mapping.terrain.voids import SensorView, count_no_returns
from cfmpc_ros.mapping.window import Block, scroll
from cfmpc_ros.settings.mapping import MapSettings

_NEAR = 1.4  # [m] beyond the feet, within which a guess takes effect; the robot can stop in that
# The feet's slope is averaged over this travel [m] or time [s], so that a kerb does not tilt it.
_SLOPE_TRAVEL, _SLOPE_TIME = 2.0, 5.0
_REFERENCE_PERIOD = 0.19  # [s]
_SCAN_PERIOD = 0.09  # [s] the ground stands still, so a faster sensor's scans are passed over
_DRIFT_GAIN, _FEWEST_FOR_DRIFT = 0.3, 100  # [cells]
_BORDER = 0.1  # share of a camera's image to each side, which may be outside its true view
_RUNS = {"lidar": 1, "camera": 2, "learnt": 3}  # for `SensorView.run`

Edges = tuple[Singles, Floats]  # `DistanceField.edges` and `hazards`
NO_EDGES: Edges = np.empty((0, 0), np.float32), np.empty((0, 3))


class TerrainMap:
    """A height grid over the columns of a block of voxels. Any sensor but the `cameras` spins."""

    def __init__(self, block: Block, settings: MapSettings, cameras: Collection[str]) -> None:
        self._settings, self._block, self._cameras = settings, block, cameras
        self._grid: Singles = np.tile(BLANK[:, None, None], (1, *block.shape[:2]))
        touched = np.empty((self._grid[0].size + 1, 2), np.int64)
        self._scratch = np.tile(heights.EMPTY_SUMS, (*block.shape[:2], 1)), touched
        self._trusted: dict[str, Bools] = {}
        self._added_at: dict[str, float] = {}
        self._edges: tuple[bytes, Edges] | None = None  # with their block's corner, while they hold
        self._support: Support | None = None
        self._slope, self._referenced_at = (0.0, 0.0), -inf
        self._has_reference = False
        self._rise, self._compared = 0.0, 0
        self._last_key, self._last_edges, self._review_phase = b"", NO_EDGES, 0

    def add(
        self, rays: Rays, viewpoint: Viewpoint, time: float, missing: MissingReturns | None
    ) -> None:
        """Adds a scan's returns and no-return rays, if the viewpoint says where the feet are."""
        if viewpoint.support is None or viewpoint.ground_height is None:
            return
        if 0.0 < time - self._added_at.get(viewpoint.sensor, -inf) < _SCAN_PERIOD:
            return
        self._added_at[viewpoint.sensor], self._edges = time, None
        if not (self._has_reference and abs(time - self._referenced_at) < _REFERENCE_PERIOD):
            self._update_reference(viewpoint, viewpoint.support, viewpoint.ground_height, time)
        pose = viewpoint.sensor_pose
        place = self._grid_point(*pose[:3, 3].tolist())
        rise, compared = heights.add_returns(self._grid, rays, place, self._limits, *self._scratch)
        self._rise, self._compared = self._rise + rise, self._compared + compared
        if missing is None:
            return
        (pattern, occluders), spins = missing, viewpoint.sensor not in self._cameras
        kind = "learnt" if pattern.is_learnt else "lidar" if spins else "camera"
        view = SensorView(pose, place, self._trusted_rays(viewpoint.sensor, pattern), _RUNS[kind])
        count_no_returns(self._grid, pattern, view, occluders)

    def edges(self, inner: Block) -> Edges:
        """Returns the edges and hazards in the columns of a block within its own."""
        if not (self._edges and self._edges[0] == inner.corner.tobytes()):
            self._edges = inner.corner.tobytes(), self._find_edges(inner)
        return self._edges[1]

    def _find_edges(self, inner: Block) -> Edges:
        if (support := self._support) is None:
            return NO_EDGES
        grid, resolution = self._grid, self._settings.resolution
        feet = self._grid_point(support.x, support.y, 0.0)
        near = (_NEAR + support.span / 2) / resolution
        kinds, count = hazards.find_hazards(grid, feet, near, self._limits)
        middle = complex(*feet[:2])
        trust_near(grid[GUESS], middle, near, resolution)
        if not count:
            return NO_EDGES
        is_floor = (grid[heights.NO_RETURNS] < 0.0) & (kinds == Hazard.NONE)
        observed = np.where(is_floor, np.uint8(FLOOR), kinds)
        self._review_phase = (self._review_phase + 1) % REVIEW_PERIOD
        guess_unseen(grid[GUESS], observed, middle, near, resolution, self._review_phase)
        part = self._block.part(inner)[:2]
        is_unseen = ~is_floor[part]
        kinds = hazards.hazards_in_effect(kinds[part], grid[GUESS][part], is_unseen)
        if not kinds.any():
            return NO_EDGES
        key = inner.corner.tobytes() + kinds.tobytes() + is_unseen.tobytes()
        if key != self._last_key:
            rim = hazards.list_rim(kinds, (inner.corner[:2] + 0.5) * resolution, resolution)
            self._last_edges = hazards.measure_edges(kinds, is_unseen, resolution), rim
            self._last_key = key
        return self._last_edges

    def move(self, block: Block) -> None:
        """Moves to a block of the same shape, forgetting what leaves."""
        for layer, blank in zip(self._grid, BLANK.tolist(), strict=True):
            scroll(layer, (block.corner - self._block.corner)[:2], blank)
        self._block, self._has_reference = block, False

    def apply_jump(self, jump: Floats, block: Block) -> None:
        """Moves the ground by a (4, 4) `jump` of the world's frame, into a new block."""
        back, shift = jump[:2, :2].T, jump[:2, 3] / self._settings.resolution
        offset = back @ (block.corner[:2] + 0.5 - shift) - self._block.corner[:2] - 0.5
        for layer, blank in zip(self._grid, BLANK.tolist(), strict=True):
            layer[:] = ndimage.affine_transform(layer, back, offset, order=0, cval=blank)
        self._grid[heights.HEIGHT] += jump[2, 3]
        self._edges = None
        self._block, self._has_reference = block, False
        self._slope = tuple((jump[:2, :2] @ self._slope).tolist())
        if support := self._support:
            x, y = (jump[:2, :2] @ support[:2] + jump[:2, 3]).tolist()
            self._support = support._replace(x=x, y=y)
            self._grid[heights.REFERENCE] += jump[2, 3]

    def forget(self, sensor: str) -> None:
        self._trusted.pop(sensor, None)
        self._added_at.pop(sensor, None)

    def _grid_point(self, x: float, y: float, z: float) -> GridPoint:
        (i, j, _), resolution = self._block.corner.tolist(), self._settings.resolution
        return x / resolution - i, y / resolution - j, z

    def _update_reference(
        self, viewpoint: Viewpoint, support: Support, ground: float, time: float
    ) -> None:
        """Updates the reference heights, and corrects the drift that the last scans showed."""
        settings, share, (slope_x, slope_y) = self._settings, 1.0, viewpoint.ground_slope
        if self._support:
            travel, elapsed = dist(support[:2], self._support[:2]), abs(time - self._referenced_at)
            share = min(travel / _SLOPE_TRAVEL + elapsed / _SLOPE_TIME, 1.0)
        x, y = self._slope
        self._slope = float(x + share * (slope_x - x)), float(y + share * (slope_y - y))
        self._support, self._referenced_at, self._has_reference = support, time, True
        step, slope = settings.deepest_step * support.height, tan(settings.steepest_ground)
        self._limits = GroundLimits(step, slope, tan(settings.ground_tilt) / 2, settings.resolution)
        if self._compared >= _FEWEST_FOR_DRIFT:
            self._grid[heights.HEIGHT] += _DRIFT_GAIN * self._rise / self._compared
        self._rise, self._compared = 0.0, 0
        x, y = viewpoint.sensor_pose[:2, 3].tolist()
        ground += slope_x * (support.x - x) + slope_y * (support.y - y)
        feet = self._grid_point(support.x, support.y, float(ground))
        heights.update_reference(self._grid, feet, self._slope, self._limits)

    def _trusted_rays(self, sensor: str, pattern: RayPattern) -> Bools:
        """A ray that has never returned may be cropped, or end on a part that the URDF lacks. But
        a camera's view is declared, and the robot may start with an edge in it."""
        trusted = self._trusted.get(sensor)
        if trusted is None or trusted.shape != pattern.is_missing.shape:
            trusted = self._trusted[sensor] = np.zeros_like(pattern.is_missing)
            i, j = (round(_BORDER * count) for count in trusted.shape)
            trusted[i : len(trusted) - i, j : trusted.shape[1] - j] = sensor in self._cameras
        return trusted
