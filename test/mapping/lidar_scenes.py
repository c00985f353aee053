"""A 16-beam LiDAR among boxes and posts, cast in closed form."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

SENSOR_HEIGHT = 0.683
RANGE_NOISE = 0.01
AZIMUTH, ELEVATION = (
    np.radians(angles).ravel()
    for angles in np.meshgrid(np.arange(-180.0, 180.0, 0.4), np.arange(-15.0, 16.0, 2.0))
)
BEAMS = np.column_stack(
    (np.cos(ELEVATION) * np.cos(AZIMUTH), np.cos(ELEVATION) * np.sin(AZIMUTH), np.sin(ELEVATION))
)


def pose(x=0.0, y=0.0, z=SENSOR_HEIGHT, roll=0.0, pitch=0.0, yaw=0.0):
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_euler("xyz", [roll, pitch, yaw]).as_matrix()
    matrix[:3, 3] = x, y, z
    return matrix


@dataclass(frozen=True)
class Box:
    size: tuple
    centre: tuple
    yaw: float = 0.0

    def local(self, points):
        return (points - np.array(self.centre)) @ pose(yaw=self.yaw)[:3, :3]

    def distance(self, points):
        outside = np.abs(self.local(points)) - np.array(self.size) / 2
        return np.linalg.norm(np.maximum(outside, 0.0), axis=-1)

    def ranges(self, start, directions):
        """To the first face that each ray meets, from inside or outside."""
        half, start = np.array(self.size)[:, None] / 2, self.local(start)[:, None]
        directions = pose(yaw=self.yaw)[:3, :3].T @ directions.T
        with np.errstate(divide="ignore"):
            low, high = (-half - start) / directions, (half - start) / directions
        enter, leave = np.minimum(low, high).max(axis=0), np.maximum(low, high).min(axis=0)
        return np.where((enter <= leave) & (leave > 0), np.where(enter > 0, enter, leave), np.inf)


@dataclass(frozen=True)
class Post:
    """An upright cylinder on the floor, taller than the sensor."""

    radius: float
    height: float
    place: tuple

    def distance(self, points):
        level = np.linalg.norm(points[..., :2] - self.place, axis=-1) - self.radius
        return np.hypot(np.maximum(level, 0.0), np.maximum(points[..., 2] - self.height, 0.0))

    def ranges(self, start, directions):
        offset, level = start[:2] - self.place, directions[:, :2]
        a, b, c = (level**2).sum(axis=1), level @ offset, offset @ offset - self.radius**2
        with np.errstate(invalid="ignore"):
            enter = (-b - np.sqrt(b * b - a * c)) / a
        is_met = (enter > 0) & (start[2] + enter * directions[:, 2] <= self.height)
        return np.where(is_met, enter, np.inf)


def floor(height=0.0):
    return Box((200.0, 200.0, 1.0), (0.0, 0.0, height - 0.5))


# Its walls are out of the map's range, and give every ray a return with which to clear.
HALL = Box((30.0, 30.0, 10.0), (0.0, 0.0, 5.0))


def scan(boxes, sensor_pose, rng, beams=BEAMS, blind_range=0.0):
    """Noisy returns in the sensor's frame."""
    directions = beams @ sensor_pose[:3, :3].T
    ranges = np.min([box.ranges(sensor_pose[:3, 3], directions) for box in boxes], axis=0)
    ranges += rng.normal(0.0, RANGE_NOISE, len(ranges))
    found = np.isfinite(ranges) & (ranges >= blind_range)
    return (beams[found] * ranges[found, None]).astype(np.float32)


def field_after(mapper, *scan):
    """Inserts a scan, and returns the field."""
    mapper.insert(*scan)
    return mapper.field()
