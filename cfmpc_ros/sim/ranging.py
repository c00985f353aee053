"""Casts a range sensor's rays in MuJoCo."""

import mujoco
import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.signals import Scan
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.robot.shapes import Kind, Shape
from cfmpc_ros.sim.geoms import Group
from cfmpc_ros.sim.plant import Plant


class Ranger:
    """It sees all in the scene, and the robot's collision shapes but for its own housing.

    `directions` are its rays' (n, 3) unit vectors in the frame of `link`.
    """

    def __init__(self, plant: Plant, robot: RobotModel, link: str, directions: Floats) -> None:
        self._plant, self._link, self._directions = plant, link, directions
        self._body = plant.model.body(link).id
        self._seen_groups = np.zeros(mujoco.mjNGROUP, dtype=np.uint8)
        self._seen_groups[[Group.SURROUNDINGS, Group.PAYLOAD, Group.ROBOT]] = 1
        geoms = plant.scene.robot_geoms
        centres, rotations = plant.geom_poses(geoms)
        offsets = plant.data.xpos[self._body] - centres
        shapes = enumerate(robot.urdf.shapes)
        self._housing = [geoms[n] for n, s in shapes if _encloses(s, offsets[n] @ rotations[n])]

    def ranges(self) -> Floats:
        """The distance along each ray to the first surface, or -1."""
        model, data, count = self._plant.model, self._plant.data, len(self._directions)
        directions_in_world = self._directions @ data.xmat[self._body].reshape(3, 3).T
        ranges = np.empty(count)
        model.geom_group[self._housing] = Group.SENSOR_HOUSING  # to this sensor only
        mujoco.mj_multiRay(
            model,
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
        model.geom_group[self._housing] = Group.ROBOT
        return ranges

    def scan(self, ranges: Floats, errors: Floats, limits: tuple[float, float]) -> Scan:
        """The returns for those true `ranges`, between the sensor's least and greatest [m]."""
        measured = ranges + errors
        returned = (np.minimum(ranges, measured) >= limits[0]) & (measured <= limits[1])
        points = (self._directions * measured[:, None]).astype(np.float32)
        return Scan(self._plant.time, self._link, points.compress(returned, axis=0))


def _encloses(shape: Shape, point_in_shape: Floats) -> bool:
    x, y, z = np.abs(point_in_shape) / shape.half_size
    if shape.kind == Kind.BOX:
        return bool(max(x, y, z) <= 1)
    if shape.kind == Kind.CYLINDER:
        return bool(max(np.hypot(x, y), z) <= 1)
    return bool(x**2 + y**2 + z**2 <= 1)
