"""The colours of the overlays: red is a touch, amber the margin, green is clear."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cfmpc_ros.core.arrays import Floats, Singles

Colours = NDArray[np.uint8]

RED, AMBER, GREEN, GREY = (220, 30, 30), (255, 170, 0), (40, 180, 100), (170, 175, 182)
TARGET_COLOUR = (140, 60, 220)
BASE_PATH, FOOT_PATH, HAND_PATH = (20, 90, 230), (70, 80, 95), (240, 110, 0)
CLEAR = 0.3  # [m] beyond its margin, a sphere is wholly green
SLICE_REACH = 1.0  # [m] the slice shows what is nearer than this to an obstacle
_SLICE_SHADES = {0.0: RED, 0.3: AMBER, 0.7: GREEN}
_GAMMA = 2.2


def sphere_colours(gaps: Singles, margins: Floats) -> Colours:
    """Returns (n, 3) colours, which are grey where the gap is NaN for want of a map."""
    is_within = gaps < margins
    scale = np.where(is_within, gaps / np.maximum(margins, 1e-6), 1 + (gaps - margins) / CLEAR)
    colours = _blend(scale, {0.0: RED, 1.0: AMBER, 2.0: GREEN})
    return np.where(np.isnan(gaps)[:, None], GREY, colours).astype(np.uint8)


def slice_colours(distances: Floats) -> Colours:
    return _blend(distances, _SLICE_SHADES).astype(np.uint8)


def linear(colours: ArrayLike) -> Colours:
    """Converts sRGB to linear light, which viser takes for the colours of a batch."""
    return np.round(255 * (np.asarray(colours) / 255) ** _GAMMA).astype(np.uint8)


def _blend(values: Floats, shades: dict[float, tuple[int, int, int]]) -> Floats:
    channels = np.transpose(list(shades.values()))
    return np.column_stack([np.interp(values, list(shades), channel) for channel in channels])
