"""One 5 cm map of a room, as a field and as an octree, with the robot's start at its origin."""

from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import coal
import numpy as np
from scipy import ndimage

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.mapping.field import DistanceField, query
from cfmpc_ros.settings.config import load_config
from cfmpc_ros.sim.families.clutter import random_room
from cfmpc_ros.sim.scenario.schema import configure, make_scenario
from cfmpc_ros.sim.simulation import Simulation
from cfmpc_ros.tools.bench.robots import changed
from cfmpc_ros.tools.replay.inputs.index import open_index
from cfmpc_ros.tools.replay.inputs.options import BagOptions
from cfmpc_ros.tools.replay.inputs.sources import SourceSelector
from cfmpc_ros.tools.replay.offline import Replay
from cfmpc_ros.tools.run.lockstep import prepare_stack, run_ticks

RESOLUTION = 0.05  # [m]
_SETTINGS = {"map.resolution": RESOLUTION}
_LOW, _HIGH = np.array([-4.0, -4.0, 0.0]), np.array([4.0, 4.0, 2.0])  # corners [m]
_FLOOR = 0.2  # [m] over a scan's lowest returns, below which all is floor
_CAP = 2.0  # [m]
_STANDING_CLEARANCE = 0.75  # [m]
_MAPPING_TICKS = 200


@dataclass(frozen=True)
class Room:
    field: DistanceField
    octree: Any  # coal.OcTree
    voxel_count: int


def make_room(bag: Path | None) -> Room:
    """Maps the scans in a bag, or else what the robot sees of a simulated room."""
    occupied = _simulated() if bag is None else _recorded(bag)
    cells = np.floor((occupied - _LOW) / RESOLUTION).astype(np.int64)
    is_free = np.ones(np.round((_HIGH - _LOW) / RESOLUTION).astype(np.int64), np.bool_)
    is_free[tuple(cells[((cells >= 0) & (cells < is_free.shape)).all(axis=1)].T)] = False
    if is_free.all():
        raise InputError(f"{bag}: its map has nothing within 4 m. Give a bag of an indoor scan.")
    gaps = RESOLUTION * (ndimage.distance_transform_edt(is_free) - 0.5)  # to the voxels' faces
    first = _LOW + RESOLUTION / 2
    field = DistanceField(np.minimum(gaps, _CAP).astype(np.float32), first, RESOLUTION, _CAP, 0.0)
    field = field._replace(origin=first - _standing_place(field, bag))
    centres = field.origin + RESOLUTION * np.argwhere(~is_free)
    return Room(field, coal.makeOctree(centres, RESOLUTION), len(centres))


def _simulated() -> Floats:
    scenario = make_scenario(random_room(0) | {"commands": []})
    robot = changed(configure(scenario), _SETTINGS)
    stack = prepare_stack(robot)
    for _ in islice(run_ticks(Simulation(scenario, robot), stack), _MAPPING_TICKS):
        pass
    return stack.builder.snapshot().occupied


def _recorded(bag: Path) -> Floats:
    """Maps a bag, taking the sensor to be still and upright, and its lowest returns as floor."""
    robot = changed(load_config(), _SETTINGS, {"map.vertical_reach": 2.0})
    request = BagOptions(bag=bag, fixed=True)
    with open_index(bag, request.topics) as index:
        sources = SourceSelector(index, request, robot).choose()
        occupied = Replay(index, sources, robot).run(with_mpc=False).snapshot.occupied
    if len(occupied):
        occupied = occupied - (0.0, 0.0, np.percentile(occupied[:, 2], 1))
    return occupied[occupied[:, 2] > _FLOOR]


def _standing_place(field: DistanceField, bag: Path | None) -> Floats:
    """Returns the place nearest to the sensor that has room for the robot, in whole voxels."""
    steps = RESOLUTION * np.arange(-60, 61, 2)
    places = np.stack(np.meshgrid(steps, steps, [0.7]), axis=-1).reshape(-1, 3)
    places = places[query(field, places)[0] > _STANDING_CLEARANCE] * (1.0, 1.0, 0.0)
    if not len(places):
        raise InputError(f"{bag}: its map has no room for the robot. Give a bag of a wider room.")
    return np.asarray(places[np.argmin(np.linalg.norm(places, axis=1))])
