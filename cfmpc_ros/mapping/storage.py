"""The map file, `map.npz`."""

import zlib
from io import BytesIO
from math import prod
from pathlib import Path
from typing import Any
from zipfile import BadZipFile, ZipFile

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.writing import write_whole
from cfmpc_ros.mapping.field import DistanceField
from cfmpc_ros.mapping.snapshot import MapSnapshot
from cfmpc_ros.mapping.window import MAX_COORDINATE

MAP_VERSION = 1

_MAX_ARRAY_BYTES = 256_000_000  # well above what the largest window gives
_NUMBERS, _ANY = "fiu", -1
# Each array's kinds of type and its shape.
_ARRAYS = {
    "distance": (_NUMBERS, (_ANY, _ANY, _ANY)),
    "unknown": ("b", (_ANY, _ANY, _ANY)),
    "origin": (_NUMBERS, (3,)),
    "resolution": (_NUMBERS, ()),
    "cap": (_NUMBERS, ()),
    "time": (_NUMBERS, ()),
    "frame": ("U", ()),
    "occupied": (_NUMBERS, (_ANY, 3)),
    "surface": (_NUMBERS, (_ANY, 6)),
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
        with ZipFile(path) as archive:
            version = _read(archive, "version", "iu", ())
            if version != MAP_VERSION:
                raise ValueError(f"its version is {version}, and this release reads {MAP_VERSION}")
            return _assemble({name: _read(archive, name, *form) for name, form in _ARRAYS.items()})
    except OSError as error:
        raise InputError(f"{path}: cannot read the map: {error.strerror}. {_CURE}") from None
    except (BadZipFile, zlib.error, EOFError, RuntimeError):
        raise InputError(f"{path}: it is no .npz file, or is damaged. {_CURE}") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}. {_CURE}") from None


def _read(archive: ZipFile, name: str, kinds: str, form: tuple[int, ...]) -> NDArray[Any]:
    """Reads one array, after checking its type, shape and size in its header."""
    if f"{name}.npy" not in archive.namelist():
        raise ValueError(f'it has no array "{name}"')
    with archive.open(f"{name}.npy") as file:
        is_first_form = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_first_form else npy.read_array_header_2_0
        shape, _, dtype = read_header(file)
        fits = all(wanted in (_ANY, size) for wanted, size in zip(form, shape, strict=False))
        if dtype.kind not in kinds or len(shape) != len(form) or not fits:
            raise ValueError(f'"{name}" has the wrong type or shape: {dtype}, {shape}')
        if prod(shape) * dtype.itemsize > _MAX_ARRAY_BYTES:
            raise ValueError(f'"{name}" is over the limit of {_MAX_ARRAY_BYTES:,} bytes')
        file.seek(0)
        values: NDArray[Any] = npy.read_array(file, allow_pickle=False)
    if dtype.kind == "f" and not np.isfinite(values).all():
        raise ValueError(f'"{name}" is not finite')
    return values


def _assemble(arrays: dict[str, NDArray[Any]]) -> MapSnapshot:
    distance = np.ascontiguousarray(arrays["distance"], np.float32)
    resolution, cap, time = (float(arrays[name]) for name in ("resolution", "cap", "time"))
    origin, occupied, surface = (arrays[n].astype(float) for n in ("origin", "occupied", "surface"))
    if not distance.size or arrays["unknown"].shape != distance.shape:
        raise ValueError('"distance" is empty, or "unknown" has another shape')
    if resolution <= 0.0 or cap <= 0.0:
        raise ValueError('"resolution" or "cap" is not positive')
    if max(np.abs(part).max(initial=0.0) for part in (origin, occupied, surface)) > MAX_COORDINATE:
        raise ValueError(f"it has coordinates beyond {MAX_COORDINATE:g} m")
    field = DistanceField(distance, origin, resolution, cap, time)
    frame = str(arrays["frame"])
    return MapSnapshot(field, arrays["unknown"], occupied, frame, surface if len(surface) else None)
