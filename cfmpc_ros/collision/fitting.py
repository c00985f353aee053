"""Covers a shape with equal spheres: the paper's automatic sphere approximation.

A sphere whose centre is in a convex shape stands out from it by its radius less its centre's depth.
Each kind of shape has a family of patterns that cover it by construction, so only that is checked.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull

from cfmpc_ros.collision.rings import disc_covers
from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.robot.shapes import Kind

MOST_SPHERES = 500  # for one shape; the MPC queries each at every node
_LEAST_SHELL = 4  # directions that can surround a point
_SHELL_DEPTHS = np.linspace(0.05, 0.95, 37)  # of the centres, as shares of a ball's radius
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


class Cover(NamedTuple):
    centres: Floats  # (S, 3) in the shape's frame [m]
    radius: float  # [m]


class _Patterns(NamedTuple):
    """Some ways to cover a shape with the same number of spheres."""

    radii: Floats  # (K,) [m]
    depths: Floats  # (K,) [m] of the centre that is nearest to the surface
    centres: Callable[[int], Floats]  # lays out one of the K


def fit_spheres(kind: Kind, half_size: Floats, delta_max: float, max_radius: float) -> Cover | None:
    """The pattern of fewest spheres that stand out by at most `delta_max`; of those, the tightest.

    Returns None if none of up to `MOST_SPHERES` spheres does.
    """
    family = {Kind.BOX: _grids, Kind.CYLINDER: _slices, Kind.SPHERE: _shells}[kind]
    for count in range(1, MOST_SPHERES + 1):
        cover, limit = None, delta_max
        for patterns in family(half_size, count):
            excess = np.where(
                patterns.radii <= max_radius, patterns.radii - patterns.depths, np.inf
            )
            if excess.min(initial=np.inf) <= limit:
                best = int(excess.argmin())
                cover = Cover(patterns.centres(best), float(patterns.radii[best]))
                limit = excess[best]
        if cover is not None:
            return cover
    return None


def _divisors(count: int) -> list[int]:
    return [divisor for divisor in range(1, count + 1) if count % divisor == 0]


def _midpoints(half_length: float, count: int) -> Floats:
    return half_length * (2 * np.arange(count) + 1 - count) / count


def _grids(half_size: Floats, count: int) -> Iterator[_Patterns]:
    """Cuts a box into `count` equal cells, with a sphere round each."""
    grids = [(x, y, count // (x * y)) for x in _divisors(count) for y in _divisors(count // x)]
    half_cells = half_size / np.array(grids)

    def centres(index: int) -> Floats:
        axes = map(_midpoints, half_size, grids[index])
        return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)

    yield _Patterns(np.linalg.norm(half_cells, axis=1), half_cells.min(axis=1), centres)


def _slices(half_size: Floats, count: int) -> Iterator[_Patterns]:
    """Cuts a cylinder into equal slices, each with one sphere or with rings of them."""
    radius, _, half_length = half_size

    def centres(slices: int, index: int) -> Floats:
        discs = disc_covers(count // slices)
        section = discs.centres(index) * radius / discs.reaches[index]
        return np.array([(x, y, z) for z in _midpoints(half_length, slices) for x, y in section])

    for slices in _divisors(count):
        discs, half_slice = disc_covers(count // slices), half_length / slices
        circles = radius / discs.reaches
        depths = np.minimum(half_slice, radius - circles * discs.ring_radii)
        yield _Patterns(np.hypot(circles, half_slice), depths, partial(centres, slices))


def _shells(half_size: Floats, count: int) -> Iterator[_Patterns]:
    """Covers a ball by itself or, if that is too large, by a shell with or without a core."""
    if count == 1:
        yield _Patterns(half_size[:1], half_size[:1], lambda _: np.zeros((1, 3)))
    for cores in (0, 1):
        if count - cores >= _LEAST_SHELL:
            yield _shell(half_size[0], _spread_directions(count - cores), cores)


def _shell(radius: float, directions: Floats, cores: int) -> _Patterns:
    # Each sphere covers the cone of the directions nearest to its own, from the surface inwards.
    cosine = -ConvexHull(directions).equations[:, -1].max()
    offsets = radius * (1 - _SHELL_DEPTHS)
    to_surface = np.sqrt(radius**2 + offsets**2 - 2 * radius * offsets * cosine)
    to_inside = offsets / (2 * cosine) if cores else offsets
    return _Patterns(
        np.maximum(to_surface, to_inside),
        radius - offsets,
        lambda index: np.vstack((np.zeros((cores, 3)), offsets[index] * directions)),
    )


def _spread_directions(count: int) -> Floats:
    """(count, 3) unit vectors on a Fibonacci spiral."""
    z, angles = _midpoints(1.0, count), _GOLDEN_ANGLE * np.arange(count)
    across = np.sqrt(1 - z**2)
    return np.column_stack((across * np.cos(angles), across * np.sin(angles), z))
