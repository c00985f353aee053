"""Many copies of one mesh as one node of the scene, so that 500 cost little more than one."""

from typing import Any

import numpy as np
import trimesh
import viser
from numpy.typing import ArrayLike, NDArray

from cfmpc_ros.robot.shapes import Kind

_GAMMA = 2.2
TILE = trimesh.Trimesh([(-1, -1, 0), (1, -1, 0), (1, 1, 0), (-1, 1, 0)], [(0, 1, 2), (0, 2, 3)])
UNIT_MESHES = {  # their half sizes are 1
    Kind.BOX: trimesh.creation.box(extents=(2.0, 2.0, 2.0)),
    Kind.CYLINDER: trimesh.creation.cylinder(radius=1.0, height=2.0, sections=20),
    Kind.SPHERE: trimesh.creation.icosphere(subdivisions=2),
}


def linear(colours: ArrayLike) -> NDArray[np.uint8]:
    """Converts sRGB to linear light, which viser takes for the colours of a batch."""
    return np.round(255 * (np.asarray(colours) / 255) ** _GAMMA).astype(np.uint8)


def add_batch(
    scene: viser.SceneApi, name: str, mesh: Any, count: int, opacity: float | None
) -> Any:
    """Adds `count` copies of a mesh. The handle that it returns takes arrays of any precision."""
    return scene.add_batched_meshes_simple(
        name,
        mesh.vertices,
        mesh.faces,
        np.tile([1.0, 0.0, 0.0, 0.0], (count, 1)),
        np.zeros((count, 3)),
        batched_scales=np.ones(count),
        opacity=opacity,
        flat_shading=mesh is not UNIT_MESHES[Kind.SPHERE],
        side="double" if mesh is TILE else "front",
        lod="off",
    )
