"""Tells whether a cloud has a point for each pixel of a camera, from a sample of its points.

Only such a cloud is thinned as an image is, by dropping the points that no neighbours confirm.
A voxel filter leaves a near obstacle nothing but such points. A LiDAR that looks along its z axis
would also lose most of its range.
"""

import numpy as np

from cfmpc_ros.core.arrays import Singles

# Shares of the cloud's length. The first point counts, as a voxel filter begins with the nearest.
_PLACES = np.append(0.0, np.random.default_rng(0).random(2047))
_SAMPLE = 512  # returns; of many more, a LiDAR's would share their directions too
_FEWEST = 8  # returns tell nothing
_ROUNDING = 1e-6  # of a float32 slope, or as a share of a depth
_LEAST_SHARED = 0.06  # of the sample have a row or a column in common, even with 1920 columns
_BOW = 0.1  # in y/z, by which a lens or a small change of frame may bend a row
_LEAST_IN_ORDER = 0.95  # of the sample run from the top of the view to its bottom
_SORTED = 0.5  # a rank correlation


def is_of_pixels(points: Singles, *, is_cameras: bool) -> bool:
    """Whether (n, 3) `points` in an optical frame are an image's pixels, in any order.

    If they are known to be a camera's, distortion or a change of frame may have bent its rows.
    """
    at = (_PLACES[: len(points)] * len(points)).astype(np.int64)
    depths = points[at, 2]
    x, y, depths = points[np.unique(at[(depths > 0.0) & (depths < np.inf)][:_SAMPLE])].T
    if len(depths) < _FEWEST:
        return is_cameras
    with np.errstate(over="ignore", invalid="ignore"):
        across, down = x / depths, y / depths
        in_order = np.count_nonzero(down > np.fmax.accumulate(down) - _BOW)
        if in_order >= _LEAST_IN_ORDER * len(down):
            return is_cameras or _is_on_grid(across, down, depths)
        # Far pixels pass a voxel filter unchanged, but PCL's filter sorts them by their depth.
        ranks = np.corrcoef(np.argsort(depths, kind="stable"), np.arange(len(depths)))
        return bool(ranks[0, 1] < _SORTED) and _is_on_grid(across, down, depths)


def _is_on_grid(across: Singles, down: Singles, depths: Singles) -> bool:
    """Whether points with those x/z and y/z lie in a pinhole camera's columns and rows."""
    order = np.argsort(across)
    # At a single depth, voxels lie in columns too.
    is_deep = abs(np.diff(depths[order])) > _ROUNDING * depths[order[1:]]
    in_columns = np.count_nonzero(is_deep & (np.diff(across[order]) < _ROUNDING))
    in_rows = np.count_nonzero(np.diff(np.sort(down)) < _ROUNDING)
    return bool(min(in_columns, in_rows) > _LEAST_SHARED * len(depths))
