"""Clearance, tracking error and solve times over time."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.report.drawing import BLUE, GREEN, GREY, ORANGE, RED, WIDTH
from cfmpc_ros.report.run import Run
from cfmpc_ros.report.summary import LOOPS

_HEIGHT = 2.6  # [inch]
_MOST_BINS = 1000
_LINEAR_BELOW = 0.01  # errors are on a log scale above this
_UNIT_COLOURS = {"m": BLUE, "rad": ORANGE, "m/s": GREEN, "rad/s": GREY}
_LOOP_COLOURS = dict(zip(LOOPS, (BLUE, ORANGE, GREEN), strict=True))


def draw_clearance(figure: Figure, run: Run) -> None:
    axes, trace = _time_axes(figure, run, "distance [m]"), run.trace
    for values, colour, label in (
        (trace.clearance, BLUE, "robot to obstacles"),
        (trace.self_clearance, ORANGE, "arm to torso and legs"),
    ):
        if np.isfinite(values).all():
            axes.plot(*thin_out(trace.time, values), color=colour, label=label)
    if trace.door:
        label = "robot to the door's leaf"
        axes.plot(*thin_out(trace.time, trace.door.clearance), color=GREEN, label=label)
    axes.axhline(0.0, color=GREY, lw=0.8)
    if times := [contact.time for contact in run.verdict.first_contacts]:
        axes.plot(times, np.zeros(len(times)), "x", color=RED, label="contact")
    _add_legend(figure, axes)


def draw_errors(figure: Figure, run: Run) -> None:
    axes = _time_axes(figure, run, "error")
    for goal in run.verdict.goals:
        colour = _UNIT_COLOURS[goal.unit]
        axes.plot(*thin_out(goal.times, goal.errors), color=colour, label=f"error [{goal.unit}]")
        span, level = (goal.time, goal.until), (goal.tolerance, goal.tolerance)
        axes.plot(span, level, color=colour, ls="--", lw=0.9, label=f"tolerance [{goal.unit}]")
    axes.set_yscale("symlog", linthresh=_LINEAR_BELOW, linscale=0.5)
    axes.set_ylim(0.0, 2 * axes.dataLim.ymax)
    _label_plainly(axes)
    _add_legend(figure, axes)


def draw_solve_times(figure: Figure, run: Run) -> None:
    axes = _time_axes(figure, run, "work in one period [ms]")
    for loop, name in LOOPS.items():
        if len(run.timings[loop]):
            colour = _LOOP_COLOURS[loop]
            axes.plot(*thin_out(*run.timings[loop].T), color=colour, lw=0.7, label=name)
            axes.axhline(run.period_ms(loop), color=colour, ls="--", lw=0.9)
    axes.plot([], [], color=GREY, ls="--", lw=0.9, label="period")
    axes.set_yscale("log")
    _label_plainly(axes)
    _add_legend(figure, axes)


def thin_out(times: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Fewer samples, with every dip and spike kept: the least and the greatest of each bin."""
    if len(times) <= 2 * _MOST_BINS:
        return times, values
    kept = [0, len(times) - 1]
    for members in np.array_split(np.arange(len(times)), _MOST_BINS):
        kept += [members[values[members].argmin()], members[values[members].argmax()]]
    samples = np.unique(kept)
    return times[samples], values[samples]


def _time_axes(figure: Figure, run: Run, label: str) -> Axes:
    figure.set_size_inches(WIDTH, _HEIGHT)
    return figure.add_subplot(xlabel="time [s]", ylabel=label, xlim=(0.0, run.scenario.duration))


def _label_plainly(axes: Axes) -> None:
    """A log scale's own labels are mathtext, which is turned off."""
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())


def _add_legend(figure: Figure, axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    if unique := dict(zip(labels, handles, strict=True)):
        figure.legend(unique.values(), unique.keys(), loc="outside upper left", ncols=4)
