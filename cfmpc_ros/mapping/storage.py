"""The map file, `map.npz`."""

import os
from pathlib import Path
from uuid import uuid4

import numpy as np

from cfmpc_ros.mapping.mapper import MapSnapshot

MAP_VERSION = 1


def save_map(path: Path | str, snapshot: MapSnapshot) -> None:
    """Writes the map to exactly `path`. A reader finds the old file or the new, never a part.

    The arrays are `version`; `distance` [m], indexed x, y, z; `unknown`, a mask of that shape;
    `origin` [m], the centre of voxel 0, 0, 0; `resolution` [m]; `cap` [m]; `time` [s]; and `frame`.
    """
    target, field = Path(path), snapshot.field
    partial = target.with_name(f".{target.name}.{uuid4().hex}")
    try:
        with partial.open("xb") as file:
            np.savez_compressed(
                file,
                version=MAP_VERSION,
                distance=field.distance,
                unknown=snapshot.unknown,
                origin=field.origin,
                resolution=field.resolution,
                cap=field.cap,
                time=field.time,
                frame=snapshot.frame,
            )
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
