"""A scan by OctoMap's insertion, followed by SciPy's distance transform."""

import time
from collections.abc import Sequence

import numpy as np
import pinocchio as pin
import pyoctomap
from scipy import ndimage

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.tools.bench.scans import SETTLING, PosedScan


def time_octomap(robot: RobotModel, scans: Sequence[PosedScan]) -> Floats:
    """Returns each scan's time [ms], within cfmpc's reach, without the copy from tree to grid."""
    settings, times = robot.config.map, []
    tree, mount = pyoctomap.OcTree(settings.resolution), robot.attachment(robot.config.lidar)[1]
    half = np.array([settings.reach, settings.reach, settings.vertical_reach])
    for state, scan in scans:
        pose = pin.XYZQUATToSE3(state.configuration[:7]).homogeneous @ mount
        points, sensor = scan.points @ pose[:3, :3].T + pose[:3, 3], pose[:3, 3].copy()
        begun = time.perf_counter()
        tree.insertPointCloud(points, sensor, settings.reach, discretize=True)
        inserting = time.perf_counter() - begun
        offsets = tree.extractPointCloud()[0] - sensor
        is_free = np.ones(np.ceil(2 * half / settings.resolution).astype(np.int64), np.bool_)
        inside = offsets[(np.abs(offsets) < half).all(axis=1)]
        is_free[tuple(((inside + half) / settings.resolution).astype(np.int64).T)] = False
        begun = time.perf_counter()
        ndimage.distance_transform_edt(is_free)
        times.append(1e3 * (inserting + time.perf_counter() - begun))
    return np.array(times[SETTLING:])
