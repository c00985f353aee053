"""Draws frames in the 3-D scene. The live view and the playback share it."""

from typing import Any

import numpy as np
import viser

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.tools.report.stage import ROBOT, Frame, Role, Stage
from cfmpc_ros.tools.view.batches import UNIT_MESHES, add_batch, linear
from cfmpc_ros.tools.view.overlays import Overlays

_WXYZ = [6, 3, 4, 5]  # from a pose
_TARGET_COLOUR = (140, 60, 220)
_TARGET_RADIUS = 0.04  # [m]
_CAMERA_OFFSET = np.array([-0.35, -0.95, 0.6])  # for each metre of the scene's size
_FIELD_OF_VIEW = 0.8  # [rad] from top to bottom
_SCENE_SIZES = (3.5, 9.0)  # [m] that the camera takes in at first
_ASIDE = 0.15  # of that size, as the panel covers the page's right side
_GROUPS = {  # roles, and their opacity
    "robot": ((*ROBOT, Role.PAYLOAD), None),
    "obstacles": ((Role.OBSTACLE,), None),
    "terrain": ((Role.TERRAIN,), None),
    "door": ((Role.WALL, Role.DOOR_PANEL), 0.5),
}


class Scene:
    def __init__(self, server: viser.ViserServer, stage: Stage, first: Frame) -> None:
        self._server, self._stage, scene = server, stage, server.scene
        _add_floor_and_lights(scene)
        self.batches: list[tuple[Ints, Any]] = []  # each with its solids
        for group, (roles, opacity) in _GROUPS.items():
            for kind, mesh in UNIT_MESHES.items():
                solids = np.intersect1d(stage.having(*roles), np.flatnonzero(stage.kinds == kind))
                if len(solids):
                    name = f"/{group}/{kind.name.lower()}"
                    batch = add_batch(scene, name, mesh, len(solids), opacity)
                    batch.batched_scales = stage.half_sizes[solids]
                    batch.batched_colors = linear(stage.colours()[solids])
                    self.batches.append((solids, batch))
        self._labels = {
            index: scene.add_label(f"/names/{index}", str(stage.names[index]), anchor="top-center")
            for index in stage.labelled()
        }
        self._target = scene.add_icosphere("/goal", _TARGET_RADIUS, _TARGET_COLOUR, subdivisions=2)
        self.overlays = Overlays(server, stage, first)
        self.show(first)

    def look_at(self, places: Floats) -> None:
        """Aims the camera of each new page at the first of the places, and those that are near."""
        near = places[np.linalg.norm(places - places[0], axis=1) < _SCENE_SIZES[1]]
        middle = np.append((near.min(axis=0) + near.max(axis=0))[:2] / 2, places[0, 2])
        size = np.clip(np.linalg.norm(np.ptp(near, axis=0)), *_SCENE_SIZES)
        middle[:2] += _ASIDE * size * np.array([-_CAMERA_OFFSET[1], _CAMERA_OFFSET[0]])
        camera = self._server.initial_camera
        camera.position, camera.look_at = middle + size * _CAMERA_OFFSET, middle
        camera.fov = _FIELD_OF_VIEW

    def show(self, frame: Frame) -> None:
        stage, poses = self._stage, self._stage.place_solids(frame.poses)
        with self._server.atomic():
            for solids, batch in self.batches:
                batch.batched_positions = poses[solids, :3]
                batch.batched_wxyzs = poses[solids][:, _WXYZ]
            for index, label in self._labels.items():
                label.position = poses[index, :3] + (0.0, 0.0, stage.half_sizes[index, 2])
            self._target.visible = bool(np.isfinite(frame.target).all())
            self._target.position = np.nan_to_num(frame.target)
            self.overlays.show(frame)


def _add_floor_and_lights(scene: viser.SceneApi) -> None:
    """Adds them with no shadows or reflections, which need a graphics card."""
    scene.configure_environment_map(None)
    scene.configure_default_lights(enabled=False, cast_shadow=False)
    scene.add_light_ambient("/lights/sky", intensity=1.5)
    scene.add_light_directional("/lights/sun", intensity=1.9, position=(-1.0, -2.5, 4.0))
    scene.add_grid(
        "/floor",
        infinite_grid=True,
        cell_size=1.0,
        section_color=(175, 180, 188),
        fade_distance=30.0,
        shadow_opacity=0.0,
    )
