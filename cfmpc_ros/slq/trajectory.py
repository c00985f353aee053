"""The time grid of a switched system, and trajectories and policies on it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.core.kernels import kernel

_SAME_TIME = 1e-6  # [s]


@dataclass(frozen=True, eq=False)
class Grid:
    """N steps between N + 1 nodes. Each array has one entry for each node."""

    times: Floats
    modes: Ints  # of the step that starts at the node; the last node repeats its neighbour's
    steps: Floats  # the steps' lengths, and 0 at the last node: what a cost on inputs is scaled by
    weights: Floats  # the same for a cost on the state alone, which also counts at the last node


def make_grid(
    span: tuple[float, float],
    longest_step: float,
    switch_times: Sequence[float] | Floats = (),
    modes: Sequence[int] | Ints = (0,),
    terminal_weight: float = 0.0,
) -> Grid:
    """A grid with a node on each switch, and even steps between switches.

    `modes[i]` holds until `switch_times[i]`, and the last mode after that. The terminal cost is
    the state's running cost for `terminal_weight` seconds.
    """
    start, end = span
    inner = [time for time in switch_times if start + _SAME_TIME < time < end - _SAME_TIME]
    bounds = [start, *inner, end]
    counts = [max(math.ceil(gap / longest_step - _SAME_TIME), 1) for gap in np.diff(bounds)]
    firsts = np.cumsum([0, *counts])
    times = np.interp(np.arange(firsts[-1] + 1), firsts, bounds)
    steps = np.append(np.diff(times), 0.0)
    step_modes = np.asarray(modes, dtype=np.int64)[
        np.searchsorted(switch_times, (times + steps / 2)[:-1])
    ]
    weights = np.append(steps[:-1], terminal_weight)
    return Grid(times, np.append(step_modes, step_modes[-1]), steps, weights)


@dataclass(frozen=True, eq=False)
class Trajectory:
    """States at the nodes, and inputs that are held over each step.

    It is never changed once made, so what is computed from it can be remembered.
    """

    grid: Grid
    states: Floats  # (N + 1, states)
    inputs: Floats  # (N + 1, inputs); the last row acts on nothing


@dataclass(frozen=True, eq=False)
class Policy:
    """u = u*[k] + K[k]·(x − x*[k]) over step k."""

    trajectory: Trajectory
    gains: Floats  # (N, inputs, states)


@kernel
def resample(rows: Floats, old_times: Floats, times: Floats) -> Floats:
    """Interpolates `rows` linearly onto rising `times`; beyond the ends it holds them."""
    result, before = np.empty((len(times), rows.shape[1])), 0
    for k, time in enumerate(times):
        while before + 2 < len(old_times) and old_times[before + 1] <= time:
            before += 1
        share = (time - old_times[before]) / (old_times[before + 1] - old_times[before])
        share = min(max(share, 0.0), 1.0)
        for i in range(rows.shape[1]):
            result[k, i] = (1.0 - share) * rows[before, i] + share * rows[before + 1, i]
    return result


def warm_start(old: Trajectory, grid: Grid, state: Floats, default_inputs: Floats) -> Trajectory:
    """`old` carried over to a new grid that begins at `state`.

    An input is never carried across a switch: a step that `old` does not cover in the same mode
    gets its row of `default_inputs`.
    """
    states = resample(old.states, old.grid.times, grid.times)
    states[0] = state
    middles = grid.times + grid.steps / 2
    source = np.clip(np.searchsorted(old.grid.times, middles) - 1, 0, len(old.states) - 2)
    is_covered = (old.grid.modes[source] == grid.modes) & (
        middles < old.grid.times[-1] + grid.steps
    )
    return Trajectory(
        grid, states, np.where(is_covered[:, None], old.inputs[source], default_inputs)
    )
