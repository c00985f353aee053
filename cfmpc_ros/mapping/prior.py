"""A saved map, which enters the live one as the window reaches it."""

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.mapping.occupancy.grid import Occupancy
from cfmpc_ros.mapping.snapshot import MapSnapshot
from cfmpc_ros.mapping.window import Block


class Prior:
    """Each of its surfaces enters once, so what scans have cleared does not come back."""

    def __init__(self, saved: MapSnapshot, frame: str, resolution: float, name: str) -> None:
        if saved.frame != frame:
            raise InputError(
                f'{name}: the map is in the frame "{saved.frame}", and this one in "{frame}". '
                "Give a map that was made in the same frame."
            )
        if not np.isclose(saved.field.resolution, resolution):
            raise InputError(
                f"{name}: the map's resolution is {saved.field.resolution:g}, and this one's "
                f"{resolution:g}. Set map.resolution to match it."
            )
        unplaced = np.pad(saved.occupied, ((0, 0), (0, 3)))
        self._surface = unplaced if saved.surface is None else saved.surface
        corner = np.floor(saved.field.origin / resolution).astype(np.int64)
        self._known = [(Block(corner, saved.unknown.shape), ~saved.unknown)]

    def add_to(self, occupancy: Occupancy) -> None:
        """Adds the part of the prior that lies in the occupancy's block."""
        if len(self._surface):
            self._surface = occupancy.restore(self._surface)
        for block, is_known in self._known:
            occupancy.mark_known(block, is_known)

    def apply_jump(self, jump: Floats) -> None:
        """Moves the surfaces that have not yet entered by a (4, 4) `jump` of the world's frame."""
        self._surface, self._known = moved_surface(self._surface, jump), []


def moved_surface(surface: Floats, pose: Floats) -> Floats:
    """Moves the (n, 6) rows of a `MapSnapshot.surface` by a (4, 4) rigid motion."""
    rotation = pose[:3, :3].T
    return np.hstack((surface[:, :3] @ rotation + pose[:3, 3], surface[:, 3:] @ rotation))
