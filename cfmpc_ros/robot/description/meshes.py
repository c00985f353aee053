"""A collision mesh as its convex hull, within the primitive that planning uses in its place."""

import hashlib
import io
import re
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import coal
import numpy as np
from scipy.spatial import ConvexHull, QhullError

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.errors import InputError, file_errors
from cfmpc_ros.core.paths import cache_dir
from cfmpc_ros.core.writing import write_whole
from cfmpc_ros.robot.description.enclosing import enclose, outline
from cfmpc_ros.robot.shapes import Shape

MAX_MESH_BYTES = 100_000_000
MESH_FORMATS = (".stl", ".dae", ".obj", ".ply", ".glb", ".gltf")
HULL_TOLERANCE = 5e-4  # [m] no vertex of a mesh lies farther outside a face of its hull
_LARGEST_MESH = 10.0  # [m] across; a larger one is in other units
_CACHE_VERSION = 3
_COLLADA_UNIT = re.compile(rb"""<unit\s[^<>]*?meter\s*=\s*["']([^"']*)""")


def fit_mesh(file: Path, scale: Floats) -> Shape:
    """Returns a nameless shape in the mesh's own frame. Each file is read once, then cached."""
    if file.suffix.lower() not in MESH_FORMATS:
        raise InputError(f"{file} is in no known format. Use one of {', '.join(MESH_FORMATS)}.")
    status = file.stat()
    if status.st_size > MAX_MESH_BYTES:
        raise InputError(f"{file} is larger than {MAX_MESH_BYTES:,} bytes. Simplify it.")
    return _fit(file, tuple(scale.tolist()), (status.st_size, status.st_mtime_ns))


@cache
def _fit(file: Path, scale: tuple[float, ...], _edition: tuple[int, int]) -> Shape:
    corners = _cached_corners(file, scale)
    shape = enclose(corners, "", "")
    # The hull is thinned, so the mesh may stand out from it by the tolerance.
    hull = (corners - shape.placement[:3, 3]) @ shape.placement[:3, :3]
    return replace(shape, half_size=shape.half_size + HULL_TOLERANCE, hull=hull)


def _cached_corners(file: Path, scale: tuple[float, ...]) -> Floats:
    with file_errors(file, "Check its permissions."):
        key = hashlib.sha256(repr((_CACHE_VERSION, scale)).encode() + file.read_bytes())
    entry = cache_dir() / "hulls" / f"{key.hexdigest()[:32]}.npy"
    with suppress(OSError, ValueError, EOFError):
        return np.load(entry, allow_pickle=False)
    corners = _hull_corners(_read_vertices(file, scale))
    np.save(stream := io.BytesIO(), corners)
    with suppress(OSError):  # the cache only saves time
        write_whole(entry, stream.getvalue())
    return corners


def _read_vertices(file: Path, scale: tuple[float, ...]) -> Floats:
    try:
        vertices = _load(file) * scale
    except (ValueError, RuntimeError, IndexError):
        vertices = np.empty((0, 3))
    if len(vertices) < 3 or not np.isfinite(vertices).all():
        raise InputError(f"{file} holds no mesh that can be read. Export it again, as STL.")
    vertices *= _unit(file)
    if (size := np.ptp(vertices, axis=0).max()) > _LARGEST_MESH:
        raise InputError(
            f"{file} is {size:.0f} m across. If it is in millimetres, add "
            'scale="0.001 0.001 0.001" to its <mesh>.'
        )
    return vertices


def _load(file: Path) -> Floats:
    if file.suffix.lower() != ".obj":
        return np.array(coal.MeshLoader().load(str(file)).vertices())
    import trimesh  # coal's loader passes over a vertex that is written as `v .05 0 0`

    mesh: Any = trimesh.load(file, force="mesh", process=False, skip_materials=True)
    return np.array(mesh.vertices)


def _unit(file: Path) -> float:
    """Returns a COLLADA file's unit [m], which RViz and Gazebo apply but the loader drops."""
    if file.suffix.lower() != ".dae":
        return 1.0
    # The first <asset> is the file's own. Later ones, in its libraries, tell where parts came from.
    found = _COLLADA_UNIT.search(file.read_bytes().partition(b"<library_")[0])
    with suppress(ValueError):
        unit = float(found[1].replace(b",", b".")) if found else 1.0  # exporters follow the locale
        if 0 < unit < np.inf:
            return unit
    raise InputError(f'{file}: its <unit> is no length. Write it as <unit meter="0.001"/> is.')


def _hull_corners(vertices: Floats) -> Floats:
    """Returns a few (n, 3) vertices whose hull is within `HULL_TOLERANCE` of the mesh's."""
    try:
        return _thinned(vertices[ConvexHull(vertices).vertices])
    except QhullError:  # it is flat
        return np.unique(outline(enclose(vertices, "", "")), axis=0)


def _thinned(corners: Floats) -> Floats:
    kept = np.unique([corners.argmin(axis=0), corners.argmax(axis=0)])
    kept = np.union1d(kept, np.linspace(0, len(corners) - 1, 8).astype(np.int64))
    outside = np.arange(len(corners))
    while len(outside):
        faces = ConvexHull(corners[kept], qhull_options="QJ").equations
        heights = corners[outside] @ faces[:, :3].T + faces[:, 3]
        kept = np.union1d(
            kept, outside[heights.argmax(axis=0)[heights.max(axis=0) > HULL_TOLERANCE]]
        )
        outside = outside[heights.max(axis=1) > HULL_TOLERANCE]
    return corners[kept]
