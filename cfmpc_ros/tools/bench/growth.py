"""How the times grow with the horizon, the spheres, the joints, the points and the map."""

import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from cfmpc_ros.collision.build import build_collision_model
from cfmpc_ros.collision.model import CollisionModel
from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.planner import Planner
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.sim.scenario.schema import configure, load_scenario
from cfmpc_ros.tools.bench.figures import Figures, on_one_core, statistics, table
from cfmpc_ros.tools.bench.loops import DEMO
from cfmpc_ros.tools.bench.recorded_inputs import Recording, play
from cfmpc_ros.tools.bench.robots import changed, record_run, trot, with_wrist, without_arm
from cfmpc_ros.tools.bench.scans import room_scans, time_mapping
from cfmpc_ros.tools.report.drawing import BLUE, GREY, WIDTH

_HORIZONS, _SPHERE_FACTORS, _WRISTS = (0.5, 1.0, 2.0, 3.0), (1, 2, 5, 10), (0, 3, 6)
_RAYS_A_BEAM, _REACHES = (450, 900, 2700, 8100), (2.0, 3.8, 7.0, 12.0)
_PASSING, _TROT = 6.0, 2.0  # [s] of the demo, in which it reaches the crate, and of a trot
_LABELS = {
    "horizon": ("MPC", "horizon [s]"),
    "spheres": ("MPC", "spheres"),
    "joints": ("MPC, blind", "joints"),
    "points": ("ESDF builder", "points a scan"),
    "voxels": ("ESDF builder", "voxels"),
}

Samples = dict[tuple[str, float], Floats]  # [ms], by what grows and its size


def measure(repeats: int) -> Figures:
    demo, walk = load_scenario(DEMO).model_copy(update={"duration": _PASSING}), trot(_TROT)
    robot, config = RobotModel(configure(demo)), configure(walk)
    recording, scans = record_run(demo, robot), {count: room_scans(count) for count in _RAYS_A_BEAM}
    with tempfile.TemporaryDirectory() as folder:
        others = [without_arm(config), *(with_wrist(config, n, Path(folder)) for n in _WRISTS)]
        recordings, runs = {other: record_run(walk, other) for other in others}, []
    with on_one_core():
        for _ in range(repeats):
            samples = _time_planners(robot, recording, recordings)
            for mapper, series in scans.values():
                count = len(series[0][1].points)
                samples["points", count] = time_mapping(mapper, series)[0]
            for reach in _REACHES:
                times, voxels = time_mapping(*scans[900], reach)
                samples["voxels", voxels] = times
            runs.append(samples)
    figures: Figures = {name: [] for name in _LABELS}
    for key in runs[0]:
        figures[key[0]].append({"size": key[1]} | statistics([own[key] for own in runs]))
    return {"growth_ms": figures}


def show(figures: Figures) -> str:
    rows = []
    for name, points in figures["growth_ms"].items():
        sizes, times = ([point[key] for point in points] for key in ("size", "median"))
        power = np.log(times[-1] / times[0]) / np.log(sizes[-1] / sizes[0])
        listed = ", ".join(f"{size:,.10g}: {ms:.1f}" for size, ms in zip(sizes, times, strict=True))
        rows.append([*_LABELS[name], listed, f"{power:.2f}"])
    return table(["", "against", "ms", "power"], rows)


def draw(figure: Figure, figures: Figures) -> None:
    figure.set_size_inches(WIDTH, 2.4)
    panels = figure.subplots(1, len(_LABELS))
    for axes, (name, points) in zip(panels, figures["growth_ms"].items(), strict=True):
        sizes, times = (np.array([point[key] for point in points]) for key in ("size", "median"))
        axes.fill_between(sizes, *np.array([p["spread"] for p in points]).T, color=GREY, alpha=0.3)
        axes.plot(sizes, times, "o-", color=BLUE)
        axes.set(title=f"{_LABELS[name][0]} [ms]", xlabel=_LABELS[name][1])
        axes.set(xlim=(0, None), ylim=(0, None))
        axes.ticklabel_format(axis="x", scilimits=(-3, 4))


def _time_planners(
    robot: RobotModel, recording: Recording, recordings: Mapping[RobotModel, Recording]
) -> Samples:
    planners = {
        ("horizon", h): Planner(changed(robot.config, {"mpc.horizon": h})) for h in _HORIZONS
    }
    for factor in _SPHERE_FACTORS:
        model = _with_more_spheres(build_collision_model(robot), factor)
        planners["spheres", len(model.spheres)] = Planner(robot, model)
    timings = play(recording, {str(key): planner for key, planner in planners.items()})
    samples = {key: timings[str(key)].whole for key in planners}
    for other, own in recordings.items():
        samples["joints", other.joint_count] = play(own, {"": Planner(other)})[""].whole
    return samples


def _with_more_spheres(model: CollisionModel, factor: int) -> CollisionModel:
    """Adds copies of the spheres about 1 cm aside, which are thus as near to obstacles."""
    random = np.random.default_rng(0)
    copies = [
        replace(s, centre=random.normal(s.centre, 0.01)) for s in model.spheres * (factor - 1)
    ]
    return replace(model, spheres=(*model.spheres, *copies))
