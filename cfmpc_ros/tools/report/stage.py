"""What a moving picture of a run shows: the stage, which is fixed, and a frame for each moment.

A pose is (x, y, z, quaternion xyzw). All is plain arrays, so that it can be shown with no URDF.
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from cfmpc_ros.core.arrays import Floats, Ints, Singles

SLICE_CELL = 0.1  # [m] between the samples of the field's slice
SLICE_CELLS = 65  # along each side
SLICE_STEP = 0.005  # [m] of distance for each count
SLICE_FAR = 255  # the count of what is that far or farther, or outside the map
_MOST_LABELS = 20  # with more obstacles than this, their names would hide the scene
_DARKEST = 0.5  # of the terrain's colour, at the floor's height
LONGEST_LABEL = 40  # characters


class Role(IntEnum):
    TORSO = 0
    LEG = 1
    ARM = 2
    OBSTACLE = 3
    WALL = 4
    DOOR_PANEL = 5
    PAYLOAD = 6
    TERRAIN = 7


ROBOT = (Role.TORSO, Role.LEG, Role.ARM)
ROLE_COLOURS = np.array(
    [
        (62, 106, 160),
        (150, 160, 172),
        (232, 130, 30),
        (205, 170, 115),
        (190, 184, 174),
        (40, 150, 165),
        (190, 45, 125),
        (196, 208, 184),
    ],
    np.uint8,
)


class Stage(NamedTuple):
    """The fixed geometry of a run: S solids and P collision spheres. Body 0 is the robot's base."""

    names: NDArray[np.str_]  # (S,) for labels
    roles: Ints  # (S,) values of `Role`; obstacles are in the scenario's order
    kinds: Ints  # (S,) values of `Kind`
    half_sizes: Floats  # (S, 3) [m]
    bodies: Ints  # (S,)
    offsets: Floats  # (S, 7) the pose of each in its body
    sphere_bodies: Ints  # (P,)
    sphere_centres: Floats  # (P, 3) in the body's frame
    sphere_radii: Floats  # (P,) [m]
    sphere_margins: Floats  # (P,) [m]

    def having(self, *roles: Role) -> Ints:
        """Returns the numbers of the solids with any of these roles."""
        return np.flatnonzero(np.isin(self.roles, roles))

    def labelled(self) -> Ints:
        """Returns the solids whose names are shown: the obstacles, unless there are many."""
        obstacles = self.having(Role.OBSTACLE)
        return obstacles if len(obstacles) <= _MOST_LABELS else obstacles[:0]

    def colours(self) -> NDArray[np.uint8]:
        """Returns (S, 3) colours by role. Higher terrain is lighter, so that steps show."""
        colours, terrain = ROLE_COLOURS[self.roles], self.having(Role.TERRAIN)
        if len(terrain):
            offsets = self.offsets[terrain]
            ups = Rotation.from_quat(offsets[:, 3:]).as_matrix()[:, 2]
            tops = offsets[:, 2] + (abs(ups) * self.half_sizes[terrain]).sum(axis=1)
            shares = (tops / max(tops.max(), 1e-3)).clip(0.0)
            colours[terrain] = colours[terrain] * (_DARKEST + (1 - _DARKEST) * shares[:, None])
        return colours

    def place_solids(self, poses: Floats) -> Floats:
        """Returns the solids' (S, 7) poses in the world, from the poses of the bodies."""
        turns = Rotation.from_quat(poses[self.bodies, 3:]) * Rotation.from_quat(self.offsets[:, 3:])
        return np.hstack((_to_world(poses[self.bodies], self.offsets[:, :3]), turns.as_quat()))

    def place_spheres(self, poses: Floats) -> Floats:
        """Returns the spheres' (P, 3) centres in the world, from the poses of the bodies."""
        return _to_world(poses[self.sphere_bodies], self.sphere_centres)


class Frame(NamedTuple):
    """The state at one moment, or at many with one more axis in front. NaN means there is none."""

    time: Floats  # ()
    poses: Floats  # (bodies, 7) the true ones, in the world
    hand: Floats  # (3,) the end effector
    target: Floats  # (3,) of a reach or a throw
    clearance: Floats  # () [m] the true one, from the robot to obstacles and walls
    plan: Floats  # (paths, points, 3) of the base, each foot, and the hand if there is one
    sphere_gaps: Singles  # (P,) [m] from each sphere's surface to what is in the robot's map
    slice_centre: Floats  # (3,)
    slice_counts: NDArray[np.uint8]  # (cells, cells) along x and y: the field at the base's height


def slice_points(centre: Floats, cells: int = SLICE_CELLS) -> Floats:
    """Returns the (cells, cells, 3) positions of a slice's samples in the world."""
    side = (np.arange(cells) - cells // 2) * SLICE_CELL
    return centre + np.stack(np.meshgrid(side, side, [0.0], indexing="ij"), axis=-1)[:, :, 0]


def pose_of(placements: Floats | Sequence[Floats]) -> Floats:
    """Converts (n, 4, 4) matrices to (n, 7) poses."""
    matrices = np.array(placements).reshape(-1, 4, 4)
    if len(matrices) == 0:
        return np.empty((0, 7))
    return np.hstack((matrices[:, :3, 3], Rotation.from_matrix(matrices[:, :3, :3]).as_quat()))


def _to_world(poses: Floats, points: Floats) -> Floats:
    if len(poses) == 0:  # which Ubuntu 24.04's SciPy refuses
        return np.empty((0, 3))
    return poses[:, :3] + Rotation.from_quat(poses[:, 3:]).apply(points)
