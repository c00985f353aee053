"""The map file, `map.npz`."""

from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.writing import write_whole
from cfmpc_ros.mapping.field import DistanceField
from cfmpc_ros.mapping.npz import read_npz
from cfmpc_ros.mapping.snapshot import MapSnapshot
from cfmpc_ros.mapping.window import MAX_COORDINATE

MAP_VERSION = 1

_MOST_BYTES = 512_000_000  # well above what the largest window gives
_FORMS = {
    "distance": "fiu x y z",
    "unknown": "b x y z",
    "origin": "fiu 3",
    "resolution": "fiu",
    "cap": "fiu",
    "time": "fiu",
    "frame": "U",
    "occupied": "fiu n 3",
    "surface": "fiu m 6",
}
_CURE = "Give a map.npz that `cfmpc run` or `cfmpc replay` wrote."


def save_map(path: Path | str, snapshot: MapSnapshot) -> None:
    """Writes the map to exactly `path`. A reader finds the old file or the new, never a part.

    The arrays are `version`; `distance` [m], indexed x, y, z; `unknown`, a mask of that shape;
    `origin` [m], the centre of voxel 0, 0, 0; `resolution` [m]; `cap` [m]; `time` [s]; `frame`; and
    `occupied` and `surface`, as in `MapSnapshot`.
    """
    field, content = snapshot.field, BytesIO()
    np.savez_compressed(
        content,
        version=MAP_VERSION,
        **{key: getattr(field, key) for key in ("distance", "origin", "resolution", "cap", "time")},
        unknown=snapshot.unknown,
        frame=snapshot.frame,
        occupied=snapshot.occupied,
        surface=np.empty((0, 6)) if snapshot.surface is None else snapshot.surface,
    )
    write_whole(Path(path), content.getvalue())


def load_map(path: Path | str) -> MapSnapshot:
    """Reads what `save_map` wrote, or raises an `InputError`. It unpickles nothing."""
    try:
        return _assemble(read_npz(path, MAP_VERSION, _FORMS, _MOST_BYTES))
    except ValueError as error:
        raise InputError(f"{path}: {error}. {_CURE}") from None


def _assemble(arrays: dict[str, Any]) -> MapSnapshot:
    for name, values in arrays.items():
        if values.dtype.kind == "f" and not np.isfinite(values).all():
            raise ValueError(f'"{name}" is not finite')
    distance = np.ascontiguousarray(arrays["distance"], np.float32)
    resolution, cap, time = (float(arrays[name]) for name in ("resolution", "cap", "time"))
    origin, occupied, surface = (arrays[n].astype(float) for n in ("origin", "occupied", "surface"))
    if not distance.size:
        raise ValueError('"distance" is empty')
    if resolution <= 0.0 or cap <= 0.0:
        raise ValueError('"resolution" or "cap" is not positive')
    if max(np.abs(part).max(initial=0.0) for part in (origin, occupied, surface)) > MAX_COORDINATE:
        raise ValueError(f"it has coordinates beyond {MAX_COORDINATE:g} m")
    field = DistanceField(distance, origin, resolution, cap, time)
    frame = str(arrays["frame"])
    return MapSnapshot(field, arrays["unknown"], occupied, frame, surface if len(surface) else None)
