"""The figures over time: clearance, tracking error, solve times, the gait and the torques."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from cfmpc_ros.core.arrays import Bools, Floats
from cfmpc_ros.robot.layout import GRAVITY
from cfmpc_ros.settings.gaits import FEET
from cfmpc_ros.sim.judge.goals import Goal
from cfmpc_ros.tools.report.drawing import BLUE, GREEN, GREY, ORANGE, RED, WIDTH
from cfmpc_ros.tools.report.summary import LOOPS, Run

_MOST_BINS = 1000
_LEAST_BINS = 2  # for one of many goals
MOST_GOALS_DRAWN = 500
_LINEAR_BELOW = 0.01  # errors are on a log scale above this
_UNIT_COLOURS = {"m": BLUE, "rad": ORANGE, "m/s": GREEN, "rad/s": GREY}
_LOOP_COLOURS = dict(zip(LOOPS, (BLUE, ORANGE, GREEN), strict=True))
_LEFT, _RIGHT = 0.9, 0.15  # [inch] the same for every figure, so that their times line up
_ABOVE, _BELOW = 0.32, 0.3  # [inch] of each panel, for its legend and its ticks
_TIME_LABEL = 0.2  # [inch]

_LOADED = 0.01  # of the robot's weight; a foot that bears more is on the floor
_COLUMNS = 2000
_LONGEST_LEGIBLE, _DETAIL = 40.0, 10.0  # [s] a longer run gets a second diagram, of this long
_SETTLING = 0.1  # [s] at the start, while the feet take the weight
_BAR = 0.7  # of a row's height

_SATURATED = 0.99  # of the limit


def draw_clearance(figure: Figure, run: Run) -> None:
    """Draws a panel for the distance to obstacles and one for the arm's to the body, if any."""
    trace, margins, mpc = run.trace, run.playback.stage.sphere_margins, run.robot.config.mpc
    has_obstacles, has_arm = np.isfinite([trace.clearance[0], trace.self_clearance[0]]).tolist()
    labels = ["to the scene [m]"] * has_obstacles + ["to itself [m]"] * has_arm
    panels = _time_axes(figure, run, labels)
    if has_obstacles:
        axes = panels[0]
        label = "robot to obstacles" + " and terrain" * bool(run.scenario.terrain)
        _plot_least(axes, trace.time, trace.clearance, BLUE, label)
        if trace.door:
            _plot_least(axes, trace.time, trace.door.clearance, GREEN, "to the door panel")
        if len(margins):
            _draw_margin(axes, margins.min(), "margin")
            if trace.door and mpc.door.margin < margins.min():
                _draw_margin(axes, mpc.door.margin, "in a doorway")
    if has_arm:
        _plot_least(panels[-1], trace.time, trace.self_clearance, ORANGE, "arm to torso and legs")
        _draw_margin(panels[-1], mpc.self_margin, "margin")
    if times := [contact.time for contact in run.verdict.first_contacts]:
        panels[0].plot(times, np.zeros(len(times)), "x", color=RED, label="contact", clip_on=False)
    for axes in panels:
        axes.set_ylim(bottom=min(axes.dataLim.ymin, 0.0))
        _add_legend(axes)


def draw_errors(figure: Figure, run: Run) -> None:
    (axes,) = _time_axes(figure, run, ["error"], height=2.1)
    goals = missed_first(run.verdict.goals, MOST_GOALS_DRAWN)
    bins = max(_MOST_BINS // len(goals), _LEAST_BINS)
    for unit, colour in _UNIT_COLOURS.items():
        if own := [goal for goal in goals if goal.unit == unit]:
            errors = [thin_out(goal.times, goal.errors, bins) for goal in own]
            tolerances = [([goal.time, goal.until], [goal.tolerance] * 2) for goal in own]
            axes.plot(*_apart(errors), color=colour, label=f"error [{unit}]")
            axes.plot(*_apart(tolerances), color=colour, ls="--", lw=0.9)
    axes.plot([], [], color=GREY, ls="--", lw=0.9, label="tolerance")
    axes.set_yscale("symlog", linthresh=_LINEAR_BELOW, linscale=0.5)
    axes.set_ylim(0.0, 2 * max(axes.dataLim.ymax, _LINEAR_BELOW))
    _label_plainly(axes)
    _add_legend(axes)


def draw_solve_times(figure: Figure, run: Run) -> None:
    (axes,) = _time_axes(figure, run, ["work in a period [ms]"], height=2.1)
    for loop, name in LOOPS.items():
        if len(run.timings[loop]):
            colour = _LOOP_COLOURS[loop]
            axes.plot(*thin_out(*run.timings[loop].T), color=colour, lw=0.7, label=name)
            axes.axhline(run.period_ms(loop), color=colour, ls="--", lw=0.9)
    axes.plot([], [], color=GREY, ls="--", lw=0.9, label="period")
    axes.set_yscale("log")
    _label_plainly(axes)
    _add_legend(axes)


def draw_gait(figure: Figure, run: Run) -> None:
    """Draws when each foot was on the floor."""
    times, is_down = run.trace.time, in_stance(run)
    steps = times[~is_down.all(axis=1) & (times > _SETTLING)]
    has_detail = times[-1] > _LONGEST_LEGIBLE and len(steps) > 0
    whole, *others = _time_axes(figure, run, [""] * (1 + has_detail), height=1.5)
    _draw_bars(whole, times, is_down, (0.0, times[-1]))
    for detail in others:
        start = min(steps[0], times[-1] - _DETAIL)
        detail.set_title("The first steps")
        detail.patch.set_gid("")
        _draw_bars(detail, times, is_down, (start, start + _DETAIL))


def in_stance(run: Run) -> Bools:
    """Returns (n, feet) whether each foot bore weight since the sample before."""
    return run.trace.foot_forces > _LOADED * run.robot.mass * GRAVITY


def stance_shares(times: Floats, is_down: Bools, edges: Floats) -> Floats:
    """Returns the (feet, bins) share of the time between each two `edges` that a foot was down."""
    totals = np.cumsum(is_down * np.diff(times, prepend=times[0])[:, None], axis=0)
    return np.diff([np.interp(edges, times, total) for total in totals.T]) / np.diff(edges)


def _draw_bars(axes: Axes, times: Floats, is_down: Bools, span: tuple[float, float]) -> None:
    """Draws the bars as images, whose size does not grow with the number of steps."""
    shades = LinearSegmentedColormap.from_list("stance", ["white", BLUE])
    for row, shares in enumerate(stance_shares(times, is_down, np.linspace(*span, _COLUMNS + 1))):
        extent = (*span, row - _BAR / 2, row + _BAR / 2)
        axes.imshow(
            shares[None], shades, vmin=0, vmax=1, extent=extent, aspect="auto", interpolation="none"
        )
    axes.set_yticks(range(len(FEET)), [foot.replace("_", " ") for foot in FEET])
    axes.set(xlim=span, ylim=(len(FEET) - 0.5, -0.5))
    axes.grid(visible=False)


class JointLoad(NamedTuple):
    """One joint's torques over a run [N·m, or N if the joint slides]."""

    name: str
    limit: float
    peak: float
    rms: float
    time_at_limit: float  # [s]


def joint_loads(run: Run) -> list[JointLoad]:
    efforts, limits = np.abs(run.trace.joint_efforts), run.robot.effort_limits
    durations = np.diff(run.trace.time, prepend=run.trace.time[0])
    rms = np.sqrt(durations @ efforts**2 / (durations.sum() or 1.0))
    columns = (limits, efforts.max(axis=0), rms, durations @ (efforts >= _SATURATED * limits))
    return [JointLoad(*row) for row in zip(run.robot.joint_names, *columns, strict=True)]


def draw_torques(figure: Figure, run: Run) -> None:
    (axes,), robot = _time_axes(figure, run, ["of the limit [%]"]), run.robot
    percent = 100 * np.abs(run.trace.joint_efforts) / robot.effort_limits
    for joints, colour, limb in (
        (robot.leg_joints, BLUE, "leg"),
        (robot.arm_joints, ORANGE, "arm"),
    ):
        if len(joints):
            series = thin_out(run.trace.time, percent[:, joints].max(axis=1))
            axes.plot(*series, color=colour, lw=0.9, label=f"most loaded {limb} joint")
    axes.axhline(100.0, color=RED, ls="--", lw=0.9, label="limit")
    axes.set_ylim(0.0, 110.0)
    _add_legend(axes)


def missed_first(goals: Sequence[Goal], most: int) -> list[Goal]:
    """Returns at most `most` goals, in order of time. Those that were met are left out first."""
    return sorted(sorted(goals, key=lambda goal: goal.met)[:most], key=lambda goal: goal.time)


def thin_out(times: Floats, values: Floats, bins: int = _MOST_BINS) -> tuple[Floats, Floats]:
    """Returns fewer samples with every dip and spike kept: each bin's least and greatest."""
    if len(times) <= 2 * bins:
        return times, values
    kept = [0, len(times) - 1]
    for members in np.array_split(np.arange(len(times)), bins):
        kept += [members[values[members].argmin()], members[values[members].argmax()]]
    samples = np.unique(kept)
    return times[samples], values[samples]


def _time_axes(figure: Figure, run: Run, labels: Sequence[str], height: float = 1.7) -> list[Axes]:
    """Adds a panel of `height` [inch] for each label, from the top down. Each spans the run."""
    pitch = _ABOVE + height + _BELOW
    total = len(labels) * pitch + _TIME_LABEL
    figure.set_layout_engine("none")
    figure.set_size_inches(WIDTH, total)
    panels = []
    for row, label in enumerate(labels):
        bottom = total - (row + 1) * pitch + _BELOW
        box = (_LEFT / WIDTH, bottom / total, 1 - (_LEFT + _RIGHT) / WIDTH, height / total)
        panels.append(figure.add_axes(box, ylabel=label, xlim=(0.0, run.trace.time[-1])))
        panels[-1].patch.set_gid(f"whole-run-{row}")  # player.js draws its cursor on these
    panels[-1].set_xlabel("time [s]")
    return panels


def _add_legend(axes: Axes) -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(0.0, 1.0), ncols=5, borderaxespad=0.0)


def _plot_least(axes: Axes, times: Floats, values: Floats, colour: str, label: str) -> None:
    least = values.argmin()
    axes.plot(*thin_out(times, values), color=colour, label=f"{label}, least {values[least]:.3f}")
    axes.plot(times[least], values[least], "o", color=colour, ms=4, clip_on=False)


def _draw_margin(axes: Axes, margin: float, label: str) -> None:
    axes.axhspan(0.0, margin, color=RED, alpha=0.12, lw=0, label=f"{label}, {margin:g}")
    axes.axhline(margin, color=RED, ls="--", lw=0.8)


def _apart(lines: Sequence[Sequence[Floats | list[float]]]) -> Floats:
    """Joins many lines into one (2, n) line, with a gap after each."""
    return np.hstack([np.append(line, [[np.nan], [np.nan]], axis=1) for line in lines])


def _label_plainly(axes: Axes) -> None:
    """Labels the y axis in plain numbers. A log scale's own labels need mathtext, which is off."""
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
