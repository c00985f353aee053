"""A robot like the built-in one that walks straight ahead over boxes, with rays in closed form."""

import numpy as np
from mapping.lidar_scenes import AZIMUTH, BEAMS, ELEVATION, Box, pose, scan

from cfmpc_ros.mapping.mapper import Mapper
from cfmpc_ros.mapping.sensors.models import pixel_directions
from cfmpc_ros.mapping.sensors.scans import Support, Viewpoint
from cfmpc_ros.settings.sensors import Camera

CAMERA = Camera(link="front")
PIXELS = pixel_directions(CAMERA).reshape(-1, 3)
MOUNTS = {
    "lidar": pose(x=-0.364),
    "front": pose(x=0.46, z=0.51, roll=-2.094, yaw=-np.pi / 2),
}
# The trunk and the arm hide this much to each side from the beams that point down [degrees].
_HIDDEN = np.interp(np.degrees(ELEVATION), [-15, -13, -9, -7, -3], [28.8, 22.8, 22, 12.8, 6.8])
OPEN_BEAMS = BEAMS[(np.abs(np.degrees(AZIMUTH)) > _HIDDEN) & (ELEVATION < -0.07)]
FEET = np.array([[0.35, 0.25], [0.35, -0.25], [-0.35, 0.25], [-0.35, -0.25]])


def slab(xs, ys=(-40.0, 40.0), top=0.0):
    size = xs[1] - xs[0], ys[1] - ys[0], 4.0
    return Box(size, (sum(xs) / 2, sum(ys) / 2, top - 2.0))


def pit(xs, ys=(-39.0, 39.0), depth=None):
    """In a floor at z = 0. With no `depth`, nothing returns from its bottom."""
    rim = [slab((-40.0, xs[0])), slab((xs[1], 40.0))]
    rim += [slab(xs, (ys[1], 40.0)), slab(xs, (-40.0, ys[0]))]
    return rim if depth is None else [*rim, slab(xs, ys, -depth)]


class Walk:
    """Its poses are off by a `tilt` in pitch [rad], and by `sinking` for each metre [m/m]."""

    def __init__(self, scene, sensors=("lidar", "front"), yaw=0.0, tilt=0.004, sinking=0.02):
        self.mapper, self.scene = Mapper(cameras={"front": CAMERA}), scene
        self.sensors, self.yaw, self.tilt, self.sinking = sensors, yaw, tilt, sinking
        self.rng, self.way, self.time = np.random.default_rng(0), 0.0, 0.0
        self.kept = 1.0  # the share of the returns that arrive
        self.ground = lambda x: (0.0, 0.0)  # its true height and slope along x

    def place(self):
        return self.way * np.array([np.cos(self.yaw), np.sin(self.yaw)])

    def step(self, length=1 / 15):
        self.way, self.time = self.way + length, self.time + 1 / 15
        (x, y), (roll, pitch) = self.place(), self.rng.normal(0.0, 0.008, 2)
        height, slope = self.ground(x)
        base = pose(x, y, height, roll, pitch, self.yaw)
        believed = base @ pose(z=0.0, pitch=self.tilt)
        believed[2, 3] -= self.sinking * self.way
        for name in self.sensors:
            points = self._points(name, base @ MOUNTS[name])
            mount = believed @ MOUNTS[name]
            seen = Viewpoint(
                mount,
                believed[2, 3] + slope * (mount[0, 3] - x),
                sensor=name,
                ground_slope=(slope, 0.0),
                support=Support(x, y, 0.87, 0.54),
            )
            self.mapper.insert(points[self.rng.random(len(points)) < self.kept], seen, self.time)
        return self.mapper.field()

    def go(self, length):
        """At 1 m/s. Gives each field on the way."""
        return [self.step() for _ in range(round(15 * length))]

    def _points(self, name, sensor):
        if name == "lidar":
            return scan(self.scene, sensor, self.rng, OPEN_BEAMS)
        points = scan(self.scene, sensor, self.rng, PIXELS)
        return points[np.linalg.norm(points, axis=1) < CAMERA.max_range]
