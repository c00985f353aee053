"""A spinning 16-beam LiDAR, whose whole sweep is taken at one instant."""

import mujoco
import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.signals import Scan
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.robot.shapes import Kind, Shape
from cfmpc_ros.sim.geoms import Group
from cfmpc_ros.sim.plant import Plant

RATE = 15.0  # [Hz]
ELEVATIONS = np.radians(np.linspace(-15.0, 15.0, 16))
AZIMUTHS = np.radians(np.linspace(-180.0, 180.0, 900, endpoint=False))
MIN_RANGE = 0.4  # [m]
MAX_RANGE = 100.0  # [m]
RANGE_NOISE = 0.01  # [m] standard deviation


class Lidar:
    """It sees all in the scene, and the robot's collision shapes but for its own housing."""

    def __init__(self, plant: Plant, robot: RobotModel, seed: int) -> None:
        self._plant = plant
        self._link = robot.config.lidar
        self._body = plant.model.body(self._link).id
        self._random = np.random.default_rng(seed)
        self._directions = _ray_directions()
        self._seen_groups = np.zeros(mujoco.mjNGROUP, dtype=np.uint8)
        self._seen_groups[[Group.SURROUNDINGS, Group.PAYLOAD, Group.ROBOT]] = 1
        self._hide_housing(robot)

    def scan(self) -> Scan:
        ranges = self._cast()
        measured = ranges + self._random.normal(0.0, RANGE_NOISE, len(ranges))
        returned = (np.minimum(ranges, measured) >= MIN_RANGE) & (measured <= MAX_RANGE)
        points = (self._directions * measured[:, None]).astype(np.float32)
        return Scan(self._plant.time, self._link, points.compress(returned, axis=0))

    def _cast(self) -> Floats:
        """The distance along each ray to the first surface, or -1."""
        data, count = self._plant.data, len(self._directions)
        directions_in_world = self._directions @ data.xmat[self._body].reshape(3, 3).T
        ranges = np.empty(count)
        mujoco.mj_multiRay(
            self._plant.model,
            data,
            pnt=data.xpos[self._body],
            vec=directions_in_world.ravel(),
            geomgroup=self._seen_groups,
            flg_static=True,
            bodyexclude=-1,
            geomid=np.empty(count, dtype=np.int32),
            dist=ranges,
            normal=None,
            nray=count,
            cutoff=mujoco.mjMAXVAL,  # it is measured to a geom's centre, even the floor's
        )
        return ranges

    def _hide_housing(self, robot: RobotModel) -> None:
        plant, geoms = self._plant, self._plant.scene.robot_geoms
        centres, rotations = plant.geom_poses(geoms)
        offsets = plant.data.xpos[self._body] - centres
        for index, shape in enumerate(robot.urdf.shapes):
            if _encloses(shape, offsets[index] @ rotations[index]):
                plant.model.geom_group[geoms[index]] = Group.SENSOR_HOUSING


def _ray_directions() -> Floats:
    """Unit vectors (n, 3) in the sensor's frame, in firing order."""
    elevation, azimuth = (grid.ravel() for grid in np.meshgrid(ELEVATIONS, AZIMUTHS))
    level = np.cos(elevation)
    return np.column_stack((level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)))


def _encloses(shape: Shape, point_in_shape: Floats) -> bool:
    x, y, z = np.abs(point_in_shape) / shape.half_size
    if shape.kind == Kind.BOX:
        return bool(max(x, y, z) <= 1)
    if shape.kind == Kind.CYLINDER:
        return bool(max(np.hypot(x, y), z) <= 1)
    return bool(x**2 + y**2 + z**2 <= 1)
