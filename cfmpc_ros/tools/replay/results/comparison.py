"""Compares two replays."""

import json

import numpy as np

from cfmpc_ros.mapping.field import query
from cfmpc_ros.mapping.snapshot import MapSnapshot
from cfmpc_ros.settings.config import flatten
from cfmpc_ros.tools.replay.results.summary import Result, Summary

HEADINGS = ("", "earlier", "this replay")
_NEAR = 1.0  # [m] from a surface

Line = tuple[str, str, str]


def compare(earlier: Result, result: Result) -> list[Line]:
    """Returns the lines under `HEADINGS`: every figure, then each input that differs."""
    before, after = _inputs(earlier.summary), _inputs(result.summary)
    lines = _pair(earlier.summary.figures(), result.summary.figures())
    if (difference := field_difference(earlier.snapshot, result.snapshot)) is not None:
        lines.append(("RMS difference of the maps", "", f"{difference:.3f} m"))
    return lines + [line for line in _pair(before, after) if line[1] != line[2]]


def field_difference(first: MapSnapshot, second: MapSnapshot) -> float | None:
    """Returns the RMS difference [m] in the first's seen voxels near a surface of either map."""
    field, other = first.field, second.field
    centres = field.origin + field.resolution * np.argwhere(~first.unknown)
    place = (centres - other.origin) / other.resolution
    is_inside = ((place > -0.5) & (place < np.array(other.distance.shape) - 0.5)).all(axis=1)
    own, others = field.distance[~first.unknown], query(other, centres)[0]
    differences = (own - others)[is_inside & (np.minimum(own, others) < _NEAR)]
    is_comparable = first.frame == second.frame and len(differences)
    return float(np.sqrt(np.mean(differences**2))) if is_comparable else None


def _pair(before: dict[str, str], after: dict[str, str]) -> list[Line]:
    return [(key, before.get(key, "–"), after.get(key, "–")) for key in before | after]


def _inputs(summary: Summary) -> dict[str, str]:
    used = summary.model_dump(include={"bag", "clouds", "poses", "joints"})
    data = used | flatten(summary.settings)
    return {k: v if isinstance(v, str) else json.dumps(v) for k, v in data.items()}
