"""The LiDAR and the depth cameras, whose rays are cast in MuJoCo."""

from collections.abc import Callable, Collection

import mujoco
import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.schedule import SCAN_RATE
from cfmpc_ros.core.signals import Scan
from cfmpc_ros.mapping.sensors.models import fan, pixel_directions
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.sensors import Camera
from cfmpc_ros.sim.geoms import Group
from cfmpc_ros.sim.plant import Plant
from cfmpc_ros.sim.scenario.faults import LIDAR
from cfmpc_ros.sim.sensors.fault_injection import FaultInjector

ELEVATIONS = np.radians(np.linspace(-15.0, 15.0, 16))
AZIMUTHS = np.radians(np.linspace(-180.0, 180.0, 900, endpoint=False))
MIN_RANGE = 0.4  # [m]
MAX_RANGE = 100.0  # [m]
RANGE_NOISE = 0.01  # [m] standard deviation


class RayCaster:
    """Its rays meet the whole scene, and the robot's collision shapes but for its own housing.

    `directions` are its rays' (n, 3) unit vectors in the frame of `link`.
    """

    def __init__(self, plant: Plant, robot: RobotModel, link: str, directions: Floats) -> None:
        self._plant, self._link, self._directions = plant, link, directions
        self._body = plant.model.body(link).id
        self._seen_groups = np.zeros(mujoco.mjNGROUP, dtype=np.uint8)
        self._seen_groups[[Group.SURROUNDINGS, Group.PAYLOAD, Group.ROBOT]] = 1
        self._half_sizes = np.reshape([shape.half_size for shape in robot.urdf.shapes], (-1, 3))
        self._housing = self._geoms_enclosing(plant.data.xpos[self._body])

    def ranges(self, mount: pin.SE3 | None = None) -> Floats:
        """The distance along each ray to the first surface, or -1 if that returns nothing.

        `mount` is where the sensor truly is in the frame of its link, if it is not just there.
        """
        model, data, count = self._plant.model, self._plant.data, len(self._directions)
        origin, rotation = data.xpos[self._body], data.xmat[self._body].reshape(3, 3)
        housing = self._housing
        if mount is not None:
            origin, rotation = origin + rotation @ mount.translation, rotation @ mount.rotation
            housing = housing + self._geoms_enclosing(origin)
        directions_in_world = self._directions @ rotation.T
        ranges, geoms = np.empty(count), np.empty(count, dtype=np.int32)
        model.geom_group[housing] = Group.SENSOR_HOUSING  # to this sensor only
        mujoco.mj_multiRay(
            model,
            data,
            pnt=origin,
            vec=directions_in_world.ravel(),
            geomgroup=self._seen_groups,
            flg_static=True,
            bodyexclude=-1,
            geomid=geoms,
            dist=ranges,
            normal=None,
            nray=count,
            cutoff=mujoco.mjMAXVAL,  # it is measured to a geom's centre, even the floor's
        )
        model.geom_group[housing] = Group.ROBOT
        ranges[self._plant.scene.no_returns_from[geoms] <= self._plant.time] = -1.0
        return ranges

    def scan(self, ranges: Floats, errors: Floats, limits: tuple[float, float]) -> Scan:
        """Returns the scan of the true `ranges` plus `errors`, within the sensor's `limits` [m]."""
        measured = ranges + errors
        returned = (np.minimum(ranges, measured) >= limits[0]) & (measured <= limits[1])
        points = (self._directions * measured[:, None]).astype(np.float32)
        return Scan(self._plant.time, self._link, points.compress(returned, axis=0))

    def _geoms_enclosing(self, point: Floats) -> list[int]:
        """Returns the robot's geoms whose boxes enclose a point of the world.

        The mapper takes the same ones for the housing. A primitive is cruder than the hull that a
        sensor is set into, so it may bulge into the view of one that is just outside it.
        """
        geoms = self._plant.scene.robot_geoms
        centres, rotations = self._plant.geom_poses(geoms)
        in_shapes = np.einsum("ni,nij->nj", point - centres, rotations)
        return [geoms[n] for n in np.flatnonzero((abs(in_shapes) <= self._half_sizes).all(axis=1))]


class Lidar:
    """A spinning 16-beam LiDAR, whose whole sweep is taken at one instant."""

    rate = SCAN_RATE

    def __init__(self, plant: Plant, robot: RobotModel, seed: int) -> None:
        directions = fan(AZIMUTHS, ELEVATIONS).reshape(-1, 3)
        self._caster = RayCaster(plant, robot, robot.config.lidar, directions)
        self._random = np.random.default_rng(seed)

    def scan(self, mount: pin.SE3 | None) -> Scan:
        ranges = self._caster.ranges(mount)
        errors = self._random.normal(0.0, RANGE_NOISE, len(ranges))
        return self._caster.scan(ranges, errors, (MIN_RANGE, MAX_RANGE))


class DepthCamera:
    """A depth camera, whose noise grows with the square of the range."""

    def __init__(self, plant: Plant, robot: RobotModel, camera: Camera, seed: list[int]) -> None:
        self.rate = camera.rate
        self._camera = camera
        by_rows = pixel_directions(camera).swapaxes(0, 1).reshape(-1, 3)
        self._caster = RayCaster(plant, robot, camera.link, by_rows)
        self._random = np.random.default_rng(seed)

    def scan(self, mount: pin.SE3 | None) -> Scan:
        camera, ranges = self._camera, self._caster.ranges(mount)
        ranges[ranges > camera.max_range] = -1.0  # or a far wall's noise would bring it into range
        errors = camera.noise * ranges**2 * self._random.standard_normal(len(ranges))
        return self._caster.scan(ranges, errors, (camera.min_range, camera.max_range))


class Sensors:
    """The range sensors that a scenario turns on."""

    def __init__(self, plant: Plant, robot: RobotModel, kinds: Collection[str], seed: int) -> None:
        self._sensors: list[tuple[str, Lidar | DepthCamera]] = []
        if "lidar" in kinds:
            self._sensors.append((LIDAR, Lidar(plant, robot, seed)))
        cameras = robot.config.cameras if "cameras" in kinds else {}
        for number, (name, camera) in enumerate(cameras.items(), start=1):
            robot.require_link(camera.link, f"cameras.{name}.link")
            self._sensors.append((name, DepthCamera(plant, robot, camera, [seed, number])))

    def scans(self, is_due: Callable[[float], bool], faults: FaultInjector) -> list[Scan]:
        """Returns the scans that arrive now. `is_due` tells if a period at a rate [Hz] begins."""
        arrived = []
        for name, sensor in self._sensors:
            scan = sensor.scan(faults.mount(name)) if is_due(sensor.rate) else None
            arrived += faults.pass_on(name, scan)
        return arrived
