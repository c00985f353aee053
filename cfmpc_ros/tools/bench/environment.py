"""The paper's comparison of spheres in a distance field with primitives in an octree."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import coal
import numpy as np

from cfmpc_ros.collision.build import build_collision_model, planning_shape
from cfmpc_ros.collision.tables import SphereTable, sphere_table
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.mapping.field import query
from cfmpc_ros.mpc.constraints.limits import relaxed
from cfmpc_ros.mpc.constraints.spheres import Clearance, SphereBarriers
from cfmpc_ros.mpc.poses import Poses
from cfmpc_ros.planner import Planner
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.config import Config
from cfmpc_ros.settings.presets import BLIND, PAPERS_TERMS
from cfmpc_ros.sim.clearance import coal_geometry, place_shapes
from cfmpc_ros.sim.scenario.schema import Scenario, configure, make_scenario
from cfmpc_ros.sim.simulation import Simulation
from cfmpc_ros.tools.bench.alternatives import CachedClearance, OctreeClearance
from cfmpc_ros.tools.bench.figures import Figures, on_one_core, table
from cfmpc_ros.tools.bench.recorded_inputs import Recording, against_blind, play, ratio_rows, record
from cfmpc_ros.tools.bench.robots import changed
from cfmpc_ros.tools.bench.room import Room, make_room
from cfmpc_ros.tools.bench.self_collision import RUN
from cfmpc_ros.tools.run.lockstep import prepare_stack, run_with_progress

_SPHERES, _CACHED, _OCTREE = "spheres", "spheres, cached gradients", "primitives in an octree"
_OBSTACLES_ONLY = PAPERS_TERMS | {"mpc.avoid_self": False}
_TARGET_BOX, _TARGET_GAPS = ((-3.0, -3.0, 0.7), (3.0, 3.0, 1.0)), (0.2, 0.4)  # [m]
_CHECK_INTERVAL = 80  # ticks between two checks of the clearance
_Constraint = tuple[SphereTable, Clearance]


class _AlternativePlanner(Planner):
    """A blind planner, with one more barrier that shares its kinematics."""

    def __init__(self, config: Config, make: Callable[[Poses, RobotModel], _Constraint]) -> None:
        super().__init__(robot := changed(config, PAPERS_TERMS, BLIND))
        spheres, self.clearance = make(self.mpc.poses, robot)
        barriers = SphereBarriers(self.mpc.poses, spheres, relaxed(config.mpc.obstacle_barrier))
        barriers.clearances = [self.clearance]
        self.mpc.own_costs.append(barriers)


def measure(repeats: int, bag: Path | None = None) -> Figures:
    room, runs = make_room(bag), []
    scenarios = [_reach(room, seed) for seed in range(repeats)]
    config, blocked_reach = configure(scenarios[0]), _reach(room, 0, is_blocked=True)
    for scenario in scenarios:
        recording, _ = _run_in_room(scenario, _make_planners(config, room)[_SPHERES], room)
        planners = _make_planners(config, room)
        with on_one_core():
            runs.append(play(recording, planners))
    alternatives: dict[str, Any] = planners
    steering = {
        name: _run_in_room(blocked_reach, planner, room)[1]
        for name, planner in _make_planners(config, room).items()
    }
    figures = {
        "voxels": room.voxel_count,
        "times": against_blind(runs),
        "caching_ms": 1e3 * alternatives[_CACHED].clearance.caching_time,
        "octree_python_share": alternatives[_OCTREE].clearance.python_share(),
        "steering_clearance_m": steering,
    }
    return {"environment": figures}


def show(figures: Figures) -> str:
    own = figures["environment"]
    headings, rows = ratio_rows(own["times"])
    rows = [[*row, f"{own['steering_clearance_m'][row[0]]:.3f}"] for row in rows]
    return (
        f"{table([*headings, 'clearance as it steers [m]'], rows)}\n"
        f"The map has {own['voxels']:,} occupied voxels. To cache its gradients takes "
        f"{own['caching_ms']:.1f} ms. Python takes {own['octree_python_share']:.0%} of the time of "
        "the octree's queries."
    )


def _make_planners(config: Config, room: Room) -> dict[str, Planner]:
    fade, covered = config.mpc.obstacle_barrier.fade, config.collision.shapes

    def cached(poses: Poses, robot: RobotModel) -> _Constraint:
        spheres = sphere_table(robot, build_collision_model(robot).spheres)
        return spheres, CachedClearance(spheres, fade, room.field)

    def in_octree(poses: Poses, robot: RobotModel) -> _Constraint:
        names = {sphere.shape for sphere in build_collision_model(robot).spheres}
        shapes = [*robot.urdf.shapes, *(planning_shape(*entry) for entry in covered.items())]
        clearance = OctreeClearance(
            poses, robot, [s for s in shapes if s.name in names], room.octree, fade
        )
        return clearance.table, clearance

    return {
        "blind": Planner(changed(config, PAPERS_TERMS, BLIND)),
        _SPHERES: Planner(changed(config, _OBSTACLES_ONLY)),
        _CACHED: _AlternativePlanner(config, cached),
        _OCTREE: _AlternativePlanner(config, in_octree),
    }


def _reach(room: Room, seed: int, *, is_blocked: bool = False) -> Scenario:
    """Returns two reaches beside obstacles or, if `is_blocked`, one into the nearest obstacle."""
    places = np.random.default_rng(seed).uniform(*_TARGET_BOX, (20_000, 3))
    gaps = query(room.field, places)[0]
    places = places[
        gaps < 0.02 if is_blocked else (gaps > _TARGET_GAPS[0]) & (gaps < _TARGET_GAPS[1])
    ]
    if len(places) < 2:
        raise InputError("--bag: its map has nothing to reach for, within 3 m and at 0.7 to 1 m.")
    chosen = places[[np.argmin(np.linalg.norm(places, axis=1))]] if is_blocked else places[:2]
    reaches = [{"at": 0.1 + n * RUN / 2, "reach": at} for n, at in enumerate(chosen.tolist())]
    commands = [{"at": 0.0, "gait": "trot"}, *reaches]
    return make_scenario({"duration": len(chosen) * RUN / 2, "sensors": [], "commands": commands})


def _run_in_room(scenario: Scenario, planner: Planner, room: Room) -> tuple[Recording, float]:
    """Runs a planner. Returns its inputs, and the robot's least true distance to a voxel [m].

    The room is in the map alone, so that a blind robot goes on through it.
    """
    robot = changed(configure(scenario), PAPERS_TERMS)
    stack, least = prepare_stack(robot), np.inf
    stack.planner, simulation = planner, Simulation(scenario, robot)
    recording, geometries = record(stack), [coal_geometry(shape) for shape in robot.urdf.shapes]
    planner.set_field(room.field)
    for seen, _ in run_with_progress(simulation, stack, "steering"):
        if simulation.tick % _CHECK_INTERVAL == 0:
            placed = place_shapes(robot, seen.state.configuration)
            for geometry, shape in zip(geometries, placed, strict=True):
                pose = coal.Transform3s(shape.placement[:3, :3], shape.placement[:3, 3])
                pair = room.octree, coal.Transform3s(), geometry, pose
                least = min(
                    least, coal.distance(*pair, coal.DistanceRequest(), coal.DistanceResult())
                )
    return recording, float(least)
