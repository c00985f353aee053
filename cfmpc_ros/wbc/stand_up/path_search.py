"""RRT-Connect (Kuffner and LaValle) in joint space, a step at a time.

Each function is a generator that yields before every segment that it tries, so that a control loop
can spread the search over its ticks.
"""

from collections.abc import Callable, Generator

import numpy as np

from cfmpc_ros.core.arrays import Floats

IsClear = Callable[[Floats, Floats], bool]  # of the straight segment between two points
_STRIDE = 0.7  # [rad] the longest branch towards a random point


def find_path(
    ends: tuple[Floats, Floats], bounds: tuple[Floats, Floats], is_clear: IsClear, tries: int
) -> Generator[None, None, list[Floats]]:
    """The corners of a path from one end to the other, or none. It is the same every time.

    With no `tries` at a random branch, only the straight one is found.
    """
    random = np.random.default_rng(0)
    branches = [[ends[0]]], [[ends[1]]]  # of each tree: the paths from its root to its nodes
    yield
    if is_clear(*ends):
        return list(ends)
    for turn in range(tries):
        own, other, aim = branches[turn % 2], branches[1 - turn % 2], random.uniform(*bounds)
        branch = _nearest(own, aim)
        step = aim - branch[-1]
        new = branch[-1] + step / max(np.linalg.norm(step) / _STRIDE, 1.0)
        yield
        if not is_clear(branch[-1], new):
            continue
        own.append([*branch, new])
        rest = _nearest(other, new)
        yield
        if is_clear(new, rest[-1]):
            path = [*branch, new, *rest[::-1]]
            return path[::-1] if turn % 2 else path
    return []


def shorten(path: list[Floats], is_clear: IsClear) -> Generator[None, None, list[Floats]]:
    """Skips every corner that it can. It returns no path if one of the segments is blocked."""
    kept, here = path[:1], 0
    while here < len(path) - 1:
        for there in range(len(path) - 1, here, -1):
            yield
            if is_clear(path[here], path[there]):
                break
        else:
            return []
        kept.append(path[there])
        here = there
    return kept


def _nearest(branches: list[list[Floats]], point: Floats) -> list[Floats]:
    tips = np.array([branch[-1] for branch in branches])
    return branches[int(np.linalg.norm(tips - point, axis=1).argmin())]
