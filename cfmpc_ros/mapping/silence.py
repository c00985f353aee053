"""The rays that returned nothing, and which of them show that space is empty.

A cloud holds returns only, so these rays come from the sensor's known beams. One may have met
nothing, or something within the blind range. It counts as empty only if nothing known stands in its
way there, and another beam at its azimuth came back from the surroundings, as low beams do from
the floor. So a covered sensor, a cropped cloud and a leg right beside the sensor clear nothing.
"""

from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Bools, Floats
from cfmpc_ros.mapping.boxes import Box
from cfmpc_ros.mapping.rays import Ending, Rays, rays_along
from cfmpc_ros.settings.mapping import MapSettings

_SECTORS = 360  # each is wide enough to hold a ray of every beam
_BEAM_TOLERANCE = 0.25  # a return lies on a beam within this share of the gap between two
_MIN_ON_BEAMS = 0.9  # with a smaller share of its returns on the beams, it is another sensor's scan
_BLOCKED_AT = 1e-3  # [m] nothing tells how far a blocked ray got, so it passes nothing


class Blinds(NamedTuple):
    """What may stand in the blind range, in the world."""

    boxes: list[Box]  # one that holds the sensor is its housing, and hides nothing
    centres: Floats  # (n, 3) of balls [m]
    radius: float  # of each ball [m]


class Beams:
    """The field of view and the range of a sensor that spins about its z axis."""

    def __init__(self, settings: MapSettings) -> None:
        self._elevations = np.linspace(settings.lowest_beam, settings.highest_beam, settings.beams)
        self._blind_range, self._sure_range = settings.blind_range, settings.sure_range
        azimuths = (np.arange(_SECTORS) + 0.5) * 2 * np.pi / _SECTORS - np.pi
        up, around = np.meshgrid(self._elevations, azimuths)
        self._directions = np.stack(
            (np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)), axis=-1
        )

    def silent_rays(self, returns: Rays, sensor_pose: Floats, blinds: Blinds) -> Rays:
        """The rays that the filtered `returns` lack: each ends `NOWHERE`, or on the `ROBOT`."""
        is_silent, is_open = self._survey(returns, sensor_pose[:3, :3])
        directions = self._directions[is_silent] @ sensor_pose[:3, :3].T
        is_empty = is_open[np.nonzero(is_silent)[0]]
        is_empty[is_empty] = ~self._are_blocked(sensor_pose[:3, 3], directions[is_empty], blinds)
        length = np.where(is_empty, self._sure_range, _BLOCKED_AT)
        ending = np.where(is_empty, Ending.NOWHERE, Ending.ROBOT).astype(np.uint8)
        return rays_along(directions * length[:, None], length, ending)

    def _survey(self, returns: Rays, rotation: Floats) -> tuple[Bools, Bools]:
        """Which (sector, beam) have no return, and which sectors have one from the surroundings."""
        x, y, z = (rotation.T @ returns.vector.T / returns.length).astype(np.float32)
        sector = ((np.arctan2(y, x) + np.pi) * (_SECTORS / (2 * np.pi))).astype(int) % _SECTORS
        lowest, gap = self._elevations[0], self._elevations[1] - self._elevations[0]
        place = (np.arcsin(z.clip(-1.0, 1.0)) - lowest) / gap
        beam = np.rint(place).clip(0, len(self._elevations) - 1).astype(int)
        on_beams = np.count_nonzero(np.abs(place - beam) < _BEAM_TOLERANCE)
        is_silent = np.full(self._directions.shape[:2], on_beams >= _MIN_ON_BEAMS * len(beam))
        is_silent[sector, beam] = False
        is_open = np.zeros(_SECTORS, np.bool_)
        is_open[sector[returns.ending != Ending.ROBOT.value]] = True
        return is_silent, is_open

    def _are_blocked(self, sensor: Floats, directions: Floats, blinds: Blinds) -> Bools:
        offsets = blinds.centres - sensor
        squared = np.einsum("ni,ni->n", offsets, offsets)
        near = squared < (self._blind_range + blinds.radius) ** 2
        tangents = np.sqrt(np.maximum(squared[near] - blinds.radius**2, 0.0))
        blocked = np.asarray((offsets[near] @ directions.T > tangents[:, None]).any(axis=0))
        for box in blinds.boxes:
            if box.padded(self._blind_range).contains(sensor) and not box.contains(sensor):
                blocked |= box.meets(sensor, directions, 0.0, self._sure_range)
        return blocked
