"""The gait diagram: when each foot was on the floor."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from cfmpc_ros.core.arrays import Bools, Floats
from cfmpc_ros.robot.layout import GRAVITY
from cfmpc_ros.settings.gaits import FEET
from cfmpc_ros.tools.report.drawing import BLUE
from cfmpc_ros.tools.report.histories import time_axes
from cfmpc_ros.tools.report.run import Run

_LOADED = 0.01  # of the robot's weight; a foot that bears more is on the floor
_COLUMNS = 2000
_LONGEST_LEGIBLE, _DETAIL = 40.0, 10.0  # [s] a longer run gets a second diagram, of this long
_SETTLING = 0.1  # [s] at the start, while the feet take the weight
_BAR = 0.7  # of a row's height


def draw_gait(figure: Figure, run: Run) -> None:
    times, is_down = run.trace.time, in_stance(run)
    steps = times[~is_down.all(axis=1) & (times > _SETTLING)]
    has_detail = times[-1] > _LONGEST_LEGIBLE and len(steps) > 0
    whole, *others = time_axes(figure, run, [""] * (1 + has_detail), height=1.5)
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
