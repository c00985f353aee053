"""Draws the manual's pictures from runs of the built-in scenarios.

MUJOCO_GL=egl python docs/pictures.py [SCENARIO]...
"""

from cfmpc_ros.core.process import use_one_blas_thread

use_one_blas_thread()

import sys
from itertools import pairwise
from pathlib import Path

import mujoco
import numpy as np
from PIL import Image
from visual_scene import set_sample, visual_scene

from cfmpc_ros.settings.presets import BLIND
from cfmpc_ros.sim.scenario.schema import load_scenario
from cfmpc_ros.tools.run.lockstep import simulate

WIDTH, HEIGHT = 1800, 860  # drawn at this size and halved, which smooths the edges
PATH_COLOUR = (0.15, 0.4, 0.75, 1.0)
WALL_OPACITY = 0.3
OVERLAID = "reach_behind_obstacle"  # its times share one view; the others get a panel for each
COMPARED = ("tail_roll", "throw_forward")  # these show the blind run above the avoiding one
# The times [s], and the camera: what it looks at, its azimuth, elevation [°] and distance [m].
PICTURES = {
    "reach_behind_obstacle": ((1, 4.3, 7.6, 20), (1.75, -0.5, 0.6), (95, -36, 7.2)),
    "tail_roll": ((2.45, 2.78, 3.1), (-0.1, 0, 0.66), (15, -14, 4.2)),
    "tail_trot": ((4.4, 4.85, 5.4), (0, 1.9, 0.7), (170, -12, 6.2)),
    "throw_forward": ((1.0, 1.92, 2.25), (0.2, 0, 0.72), (215, -13, 4.6)),
    "throw_backward": ((2.3, 2.7, 3.05), (-0.2, -0.1, 0.7), (110, -20, 8.4)),
    "moving_cart": ((5, 7.3, 12), (0.1, 0.3, 0.6), (175, -35, 7.5)),
    "door": ((2.4, 4.5, 7), (2.1, 0, 0.7), (35, -48, 8.5)),
    "door_with_person": ((6, 9, 17), (2.85, 0, 0.7), (110, -50, 11.5)),
}


def add_path(scene, points):
    for start, end in pairwise(points):
        geom = scene.geoms[scene.ngeom]
        kind = mujoco.mjtGeom.mjGEOM_CAPSULE
        mujoco.mjv_initGeom(geom, kind, np.zeros(3), np.zeros(3), np.eye(3).ravel(), PATH_COLOUR)
        mujoco.mjv_connector(geom, kind, 0.006, start, end)
        scene.ngeom += 1


def pose(scene, data, simulation, time):
    trace = simulation.trace()
    set_sample(scene, data, trace, trace.index(time))
    for index, obstacle in enumerate(simulation.scenario.obstacles):
        data.mocap_pos[index] = obstacle.position_at(time)
    mujoco.mj_forward(scene.model, data)


def draw_row(name, settings):
    times, centre, view = PICTURES[name]
    scenario = load_scenario(name)
    simulation = simulate(scenario.model_copy(update={"settings": scenario.settings | settings}))
    trace, scene = simulation.trace(), visual_scene(simulation.scenario, simulation.robot)
    model, data, camera = scene.model, mujoco.MjData(scene.model), mujoco.MjvCamera()
    model.vis.global_.offwidth, model.vis.global_.offheight = WIDTH, HEIGHT
    model.vis.global_.fovy = 22
    model.geom_rgba[scene.obstacle_geoms[len(simulation.scenario.obstacles) :], 3] = WALL_OPACITY
    camera.lookat, (camera.azimuth, camera.elevation, camera.distance) = centre, view
    path = trace.payload.position if trace.payload else trace.end_effector
    groups, panels = [times] if name == OVERLAID else [[time] for time in times], []
    with mujoco.Renderer(model, HEIGHT, WIDTH // len(groups)) as renderer:
        for first, *others in groups:
            pose(scene, data, simulation, first)
            renderer.update_scene(data, camera)
            for time in others:
                pose(scene, data, simulation, time)
                moving = (mujoco.MjvOption(), mujoco.MjvPerturb(), mujoco.mjtCatBit.mjCAT_DYNAMIC)
                mujoco.mjv_addGeoms(model, data, *moving, renderer.scene)
            if others or trace.payload:
                add_path(renderer.scene, path[: trace.index(max([first, *others])) + 1 : 2])
            panels.append(renderer.render())
    for panel in panels[1:]:
        panel[:, :8] = 255
    return np.hstack(panels)


def draw(name):
    rows = [draw_row(name, settings) for settings in ((BLIND, {}) if name in COMPARED else ({},))]
    for row in rows[1:]:
        row[:8] = 255
    return Image.fromarray(np.vstack(rows)).reduce(2)


if __name__ == "__main__":
    for scenario in sys.argv[1:] or PICTURES:
        draw(scenario).save(Path(__file__).with_name("images") / f"{scenario}.jpg", quality=88)
