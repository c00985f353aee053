"""Puts the robot's own parts back in place, in a scan that another program has deskewed.

Deskewing takes everything for standing still in the world. The robot's parts move with the sensor,
so it smears them by the distance of a sweep, and they would pass for obstacles or a wrong mount.
"""

import numpy as np

from cfmpc_ros.core.arrays import Bools, Floats, Singles
from cfmpc_ros.jit.kernels import kernel
from cfmpc_ros.jit.vectors import load
from cfmpc_ros.mapping.sensors.deskewing import deskew
from cfmpc_ros.mapping.sensors.filters import PosedShapes, bounding_balls, nearest_shape
from cfmpc_ros.mapping.sensors.scans import Viewpoint

_LONGEST_SMEAR = 0.3  # [m]


def restore_own_returns(
    points: Floats, offsets: Singles, viewpoint: Viewpoint, padding: float
) -> Floats:
    """Returns the (n, 3) `points`, with each as it was taken if that puts it on the robot's body:
    within `padding` [m], and nearer than it is. Some programs leave the robot's parts alone."""
    body, sweep, sensor = viewpoint.body, viewpoint.sweep, viewpoint.sensor_pose
    if body is None or sweep is None:
        return points
    pose = sensor if viewpoint.cloud_pose is None else viewpoint.cloud_pose
    _, low, high = bounding_balls(body, _LONGEST_SMEAR)
    in_world = points @ pose[:3, :3].T + pose[:3, 3]
    near = np.flatnonzero(((in_world > low) & (in_world < high)).all(axis=1))
    backwards = sweep._replace(poses=sensor @ np.linalg.inv(sweep.poses) @ pose)
    taken = deskew(points[near], offsets[near], backwards, pose)
    is_own = _fits_better(taken @ pose[:3, :3].T + pose[:3, 3], in_world[near], body, padding)
    restored = points.copy()
    restored[near[is_own]] = taken[is_own]
    return restored


@kernel
def _fits_better(points: Floats, others: Floats, body: PosedShapes, padding: float) -> Bools:
    """Tells which `points` are on the `body`, and nearer to its surface than the `others`."""
    is_better = np.zeros(len(points), np.bool_)
    for n in range(len(points)):
        gap = abs(nearest_shape(body, load(points[n]))[0])
        is_better[n] = gap < padding and gap < abs(nearest_shape(body, load(others[n]))[0])
    return is_better
