"""Writes a replay's `report.html`, with its drawings."""

from collections.abc import Iterator
from html import escape
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cfmpc_ros.tools.replay.results.comparison import HEADINGS, compare
from cfmpc_ros.tools.replay.results.plan_log import PlanLog
from cfmpc_ros.tools.replay.results.summary import Result
from cfmpc_ros.tools.report.drawing import BLUE, GREEN, GREY, ORANGE, RED, WIDTH, render_svg
from cfmpc_ros.tools.report.markup import note, table, text, write_page

_MOST_MARKS = 2000  # of one line
_UNKNOWN_FILL = "#e3e5e8"


def write_report(path: Path, result: Result, earlier: Result | None) -> None:
    title = f"Replay of {Path(result.summary.bag).name}"
    write_page(path, title, _sections(title, result, earlier))


def _sections(title: str, result: Result, earlier: Result | None) -> Iterator[str]:
    summary = result.summary
    yield f"<h1>{text(title)}</h1>{note(summary.bag)}"
    yield "<ul>" + "".join(f"<li>{escape(line)}</li>" for line in summary.notes) + "</ul>"
    if earlier:
        yield "<h2>Against the earlier replay</h2>" + table(HEADINGS, compare(earlier, result))
    else:
        yield table(("Figure", "Value"), list(summary.figures().items()))
    if summary.findings:
        yield "<h2>Faults of the inputs</h2>" + table(("Finding",), [*zip(summary.findings)])
    if drops := [(str(count), cause) for cause, count in summary.drops.items()]:
        yield "<h2>Dropped scans</h2>" + table(("Scans", "Cause"), drops)
    if refusals := [(str(count), cause) for cause, count in summary.refused_commands.items()]:
        yield "<h2>Refused commands</h2>" + table(("Commands", "Cause"), refusals)
    has_map = summary.scans_used or len(result.snapshot.occupied)
    yield f"<h2>The {'last map' if has_map else 'path'}, in {text(summary.frame)}</h2>"
    yield render_svg(draw_map if has_map else draw_path, result)
    if summary.closest:
        rows = [
            (str(rank), f"{m.elapsed:.2f} s", f"{m.time:.3f}", f"{m.clearance:.3f} m", m.shape)
            for rank, m in enumerate(summary.closest, 1)
        ]
        yield "<h2>Closest moments</h2>" + table(("", "Time", "Stamp", "Clearance", "Shape"), rows)
    if len(result.plans):
        for heading, draw in (("Clearance", draw_clearance), ("Solve time", draw_solve_times)):
            yield f"<h2>{heading}</h2>" + render_svg(draw, result, earlier)


def draw_map(figure: Figure, result: Result) -> None:
    """Draws the height of what is occupied, and a horizontal slice of the field."""
    snapshot, field = result.snapshot, result.snapshot.field
    corner = field.origin - field.resolution / 2
    far = corner + field.resolution * np.array(field.distance.shape)
    extent = corner[0], far[0], corner[1], far[1]
    layer = field.distance.shape[2] // 2
    voxels = np.rint((snapshot.occupied - field.origin) / field.resolution).astype(int)
    tops = np.full(field.distance.shape[:2], np.nan)
    np.fmax.at(tops, (voxels[:, 0], voxels[:, 1]), snapshot.occupied[:, 2])
    cut = np.where(snapshot.unknown[..., layer], np.nan, field.distance[..., layer])
    height = field.origin[2] + layer * field.resolution
    panels = (
        (tops, "Obstacles from above", "highest surface [m]", "viridis", "white"),
        (cut, f"The field at z = {height:.2f} m (grey: unseen)", "distance [m]", "magma", None),
    )
    figure.set_size_inches(WIDTH, 0.64 * WIDTH)
    for axes, (values, title, label, colours, fill) in zip(
        figure.subplots(1, 2), panels, strict=True
    ):
        axes.set(title=title, xlabel="x [m]", ylabel="y [m]", facecolor=fill or _UNKNOWN_FILL)
        axes.grid(False)
        image = axes.imshow(values.T, colours, origin="lower", extent=extent, interpolation="none")
        figure.colorbar(image, ax=axes, label=label, location="bottom", shrink=0.8)
        axes.autoscale(False)
        _draw_path(axes, result)


def draw_path(figure: Figure, result: Result) -> None:
    """Draws the base's path, for a replay that has no map."""
    figure.set_size_inches(WIDTH, 0.55 * WIDTH)
    axes = figure.add_subplot(title="The base from above (dot: the end)")
    axes.set(xlabel="x [m]", ylabel="y [m]")
    axes.set_aspect("equal", adjustable="datalim")
    _draw_path(axes, result)


def draw_clearance(figure: Figure, result: Result, earlier: Result | None) -> None:
    figure.set_size_inches(WIDTH, 0.55 * WIDTH)
    obstacles, own = figure.subplots(2, sharex=True)
    obstacles.set(title="From the robot's spheres to the map", ylabel="[m]")
    own.set(title="Between the robot's own pairs of shapes", ylabel="[m]", xlabel="time [s]")
    for axes, prefix in ((obstacles, ""), (own, "self_")):
        _plot(axes, result.plans, f"{prefix}clearance", "as recorded", GREY)
        _plot(axes, result.plans, f"plan_{prefix}clearance", "least in the plan", BLUE)
        if earlier:
            _plot(axes, earlier.plans, f"plan_{prefix}clearance", "the same, earlier", ORANGE)
    _plot(obstacles, result.plans, "plan_end_clearance", "at the plan's end", GREEN)
    for rank, moment in enumerate(result.summary.closest, 1):
        _mark(obstacles, rank, moment.elapsed, moment.clearance)
    figure.legend(*obstacles.get_legend_handles_labels(), loc="outside upper left", ncols=4)


def draw_solve_times(figure: Figure, result: Result, earlier: Result | None) -> None:
    figure.set_size_inches(WIDTH, 0.3 * WIDTH)
    axes = figure.add_subplot(xlabel="time [s]", ylabel="[ms]")
    _plot(axes, result.plans, "solve_ms", "this replay", BLUE, np.maximum)
    if earlier:
        _plot(axes, earlier.plans, "solve_ms", "earlier", ORANGE, np.maximum)
    axes.axhline(1e3 / result.summary.settings["mpc"]["rate"], color=RED, ls=":", label="period")
    axes.set_ylim(bottom=0.0)
    figure.legend(loc="outside upper left", ncols=3)


def _draw_path(axes: Axes, result: Result) -> None:
    path, plans = result.path, result.plans
    if path is None:
        path = np.column_stack((plans["x"], plans["y"]))
    if len(path):
        axes.plot(*path[:: len(path) // _MOST_MARKS + 1].T, color=ORANGE)
        axes.plot(*path[-1], "o", color=ORANGE, markeredgecolor="white")
    for rank, moment in enumerate(result.summary.closest, 1):
        _mark(axes, rank, moment.x, moment.y)


def _mark(axes: Axes, rank: int, x: float, y: float) -> None:
    axes.plot(x, y, "o", color=RED, markersize=4)
    axes.annotate(str(rank), (x, y), (4, 4), textcoords="offset points", color=RED)


def _plot(
    axes: Axes, plans: PlanLog, name: str, label: str, colour: str, worst: np.ufunc = np.minimum
) -> None:
    """A long log is thinned to the worst of each run of steps."""
    if len(plans):
        starts = np.arange(0, len(plans), len(plans) // _MOST_MARKS + 1)
        values = np.ma.masked_invalid(worst.reduceat(plans[name], starts))
        axes.plot(plans["elapsed"][starts], values, color=colour, label=label)
