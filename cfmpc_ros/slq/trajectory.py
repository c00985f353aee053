"""The time grid of a switched system, and trajectories and policies on it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.jit.kernels import kernel, lean_kernel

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
    switches = np.asarray(switch_times, np.float64), np.asarray(modes, np.int64)
    times, node_modes, steps = _place_nodes(
        (float(span[0]), float(span[1])), longest_step, *switches
    )
    weights = steps.copy()
    weights[-1] = terminal_weight
    return Grid(times, node_modes, steps, weights)


@kernel
def _place_nodes(
    span: tuple[float, float], longest_step: float, switch_times: Floats, modes: Ints
) -> tuple[Floats, Ints, Floats]:
    start, end = span
    most = math.ceil((end - start) / longest_step) + len(switch_times) + 2
    times, node_modes, steps = np.empty(most), np.empty(most, np.int64), np.zeros(most)
    k = 0
    for index, mode in enumerate(modes):
        is_last = index == len(switch_times) or switch_times[index] >= end - _SAME_TIME
        until = end if is_last else switch_times[index]
        if until > start + _SAME_TIME:
            count = max(math.ceil((until - start) / longest_step - _SAME_TIME), 1)
            for i in range(count):
                steps[k], node_modes[k] = (until - start) / count, mode
                times[k] = start + i * steps[k]
                k += 1
            start = until
    times[k], node_modes[k] = end, node_modes[k - 1]
    return times[: k + 1], node_modes[: k + 1], steps[: k + 1]


@dataclass(frozen=True, eq=False)
class Trajectory:
    """States at the nodes, and inputs that are constant over each step.

    It is never changed once made, so what is computed from it can be remembered.
    """

    grid: Grid
    states: Floats  # (N + 1, states)
    inputs: Floats  # (N + 1, inputs); the last row acts on nothing


@dataclass(frozen=True, eq=False)
class Policy:
    """The feedback policy u = u*[k] + K[k]·(x − x*[k]) over step k."""

    trajectory: Trajectory
    gains: Floats  # (N, inputs, states)


@kernel
def resample(rows: Floats, old_times: Floats, times: Floats) -> Floats:
    """Interpolates `rows` linearly onto rising `times`, and repeats the end rows beyond."""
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
    """Carries `old` over to a new grid that begins at `state`.

    An input is never carried across a switch: a step that `old` does not cover in the same mode
    gets its row of `default_inputs`.
    """
    states = resample(old.states, old.grid.times, grid.times)
    states[0] = state
    inputs = default_inputs.copy()
    carried = (old.grid.times, old.grid.modes, old.inputs)
    _carry_inputs(carried, (grid.times, grid.modes, grid.steps), inputs)
    return Trajectory(grid, states, inputs)


@lean_kernel
def _carry_inputs(
    old: tuple[Floats, Ints, Floats], new: tuple[Floats, Ints, Floats], inputs: Floats
) -> None:
    (old_times, old_modes, old_inputs), (times, modes, steps) = old, new
    source = 0
    for k, time in enumerate(times):
        middle = time + steps[k] / 2
        while source + 2 < len(old_times) and old_times[source + 1] < middle:
            source += 1
        if old_modes[source] == modes[k] and middle < old_times[-1] + steps[k]:
            for i in range(inputs.shape[1]):
                inputs[k, i] = old_inputs[source, i]
