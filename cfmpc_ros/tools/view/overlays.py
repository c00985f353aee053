"""What the robot believes and intends: its spheres, a slice of its field, and its plan."""

from functools import partial
from typing import Any

import numpy as np
import viser
from numpy.typing import NDArray

from cfmpc_ros.core.arrays import Floats, Singles
from cfmpc_ros.robot.layout import FOOT_COUNT
from cfmpc_ros.robot.shapes import Kind
from cfmpc_ros.tools.report.stage import SLICE_CELL, SLICE_STEP, Frame, Stage, slice_points
from cfmpc_ros.tools.view.batches import TILE, UNIT_MESHES, add_batch, linear
from cfmpc_ros.tools.view.readout import BLOCK

_SLICE_INTERVAL = 0.2  # [s] of the run between two slices, which are large
_LARGEST_TILE = 0.46 * SLICE_CELL  # [m] half of its side, on an obstacle
_LAYERS = {"Spheres": "/spheres", "ESDF slice": "/field", "Plan": "/plan"}  # by the switch's label
_PATHS = {  # rows of `Frame.plan`, colour, and thickness [pixels]
    "base": (slice(0, 1), (20, 90, 230), 4),
    "feet": (slice(1, 1 + FOOT_COUNT), (70, 80, 95), 2),
    "hand": (slice(1 + FOOT_COUNT, None), (240, 110, 0), 4),
}

RED, AMBER, GREEN, GREY = (220, 30, 30), (255, 170, 0), (40, 180, 100), (170, 175, 182)
_KEY = {"touching": RED, "at the margin": AMBER, "clear": GREEN}
CLEAR = 0.3  # [m] beyond its margin, a sphere is wholly green
SLICE_REACH = 1.0  # [m] the slice shows what is nearer than this to an obstacle
_SLICE_SHADES = {0.0: RED, 0.3: AMBER, 0.7: GREEN}


class Overlays:
    def __init__(self, server: viser.ViserServer, stage: Stage, first: Frame) -> None:
        self._gui, self._stage, scene = server.gui, stage, server.scene
        self._layers = {k: scene.add_frame(node, show_axes=False) for k, node in _LAYERS.items()}
        ball, count = UNIT_MESHES[Kind.SPHERE], len(stage.sphere_radii)
        self._spheres = add_batch(scene, "/spheres/all", ball, count, opacity=0.25)
        self._spheres.batched_scales = stage.sphere_radii
        self._tiles = add_batch(scene, "/field/slice", TILE, first.slice_counts.size, opacity=0.75)
        self._sliced_at = -np.inf
        add_path = partial(scene.add_line_segments, thickness_units="screen")
        self._paths: list[tuple[slice, Any]] = [
            (rows, add_path(f"/plan/{name}", np.zeros((1, 2, 3)), colour, thickness=thickness))
            for name, (rows, colour, thickness) in _PATHS.items()
        ]

    def add_switches_and_key(self) -> None:
        async def switch(event: Any) -> None:
            self._layers[event.target.label].visible = event.target.value

        for label in self._layers:
            self._gui.add_checkbox(label, True).on_update(switch)
        dots = " ".join(f'<span style="color: rgb{c}">●</span>&nbsp;{k}' for k, c in _KEY.items())
        self._gui.add_html(f'<div style="{BLOCK}">Spheres, by the robot\'s map:<br>{dots}</div>')

    def show(self, frame: Frame) -> None:
        shades = sphere_colours(frame.sphere_gaps, self._stage.sphere_margins)
        self._spheres.batched_positions = self._stage.place_spheres(frame.poses)
        self._spheres.batched_colors = linear(shades)
        for rows, lines in self._paths:
            paths = frame.plan[rows]
            lines.visible = bool(len(paths) and np.isfinite(paths).all())
            if lines.visible:
                lines.points = np.stack((paths[:, :-1], paths[:, 1:]), axis=2).reshape(-1, 2, 3)
        if not 0.0 <= frame.time - self._sliced_at < _SLICE_INTERVAL:
            self._sliced_at = float(frame.time)
            self._show_slice(frame)

    def _show_slice(self, frame: Frame) -> None:
        """Shows the slice as tiles that shrink with distance. An image would lag and flicker."""
        distances = SLICE_STEP * frame.slice_counts.ravel().astype(float)
        nearness = np.maximum(1 - distances / SLICE_REACH, 0.0)
        points = slice_points(frame.slice_centre, len(frame.slice_counts))
        self._tiles.batched_positions = points.reshape(-1, 3)
        self._tiles.batched_scales = _LARGEST_TILE * np.sqrt(nearness)
        self._tiles.batched_colors = linear(_blend(distances, _SLICE_SHADES).astype(np.uint8))


def sphere_colours(gaps: Singles, margins: Floats) -> NDArray[np.uint8]:
    """Returns (n, 3) colours, which are grey where the gap is NaN for want of a map."""
    is_within = gaps < margins
    scale = np.where(is_within, gaps / np.maximum(margins, 1e-6), 1 + (gaps - margins) / CLEAR)
    colours = _blend(scale, {0.0: RED, 1.0: AMBER, 2.0: GREEN})
    return np.where(np.isnan(gaps)[:, None], GREY, colours).astype(np.uint8)


def _blend(values: Floats, shades: dict[float, tuple[int, int, int]]) -> Floats:
    channels = np.transpose(list(shades.values()))
    return np.column_stack([np.interp(values, list(shades), channel) for channel in channels])
