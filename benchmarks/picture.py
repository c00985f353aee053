"""Draws a scenario's run, with the robot at several times in one picture.

MUJOCO_GL=egl python benchmarks/picture.py reach_behind_obstacle docs/images 1 4.5 7.5 20
"""

from cfmpc_ros.core.process import use_one_blas_thread

use_one_blas_thread()

import argparse
from itertools import pairwise
from pathlib import Path

import mujoco
import numpy as np
from PIL import Image

from cfmpc_ros.runs.lockstep import simulate
from cfmpc_ros.sim.scenario import load_scenario
from cfmpc_ros.sim.scene import build_scene

WIDTH, HEIGHT = 1800, 860  # drawn at this size and halved, which smooths the edges
PATH_COLOUR = (0.15, 0.4, 0.75, 1.0)


def add_path(scene, points):
    for start, end in pairwise(points):
        geom = scene.geoms[scene.ngeom]
        kind = mujoco.mjtGeom.mjGEOM_CAPSULE
        mujoco.mjv_initGeom(geom, kind, np.zeros(3), np.zeros(3), np.eye(3).ravel(), PATH_COLOUR)
        mujoco.mjv_connector(geom, kind, 0.006, start, end)
        scene.ngeom += 1


def draw(name, times, view):
    simulation = simulate(load_scenario(name))
    trace, scene = simulation.trace(), build_scene(simulation.scenario, simulation.robot, True)
    model, data, camera = scene.model, mujoco.MjData(scene.model), mujoco.MjvCamera()
    model.vis.global_.offwidth, model.vis.global_.offheight = WIDTH, HEIGHT
    model.vis.global_.fovy = 22
    camera.azimuth, camera.elevation, camera.distance = view
    places = trace.configuration[:, :2]
    camera.lookat = (*(places.min(axis=0) + places.max(axis=0)) / 2, 0.6)
    with mujoco.Renderer(model, HEIGHT, WIDTH) as renderer:
        for number, time in enumerate(times):
            scene.set_configuration(data, trace.configuration[trace.index(time)])
            mujoco.mj_forward(model, data)
            if number == 0:
                renderer.update_scene(data, camera)
            else:
                moving = mujoco.mjtCatBit.mjCAT_DYNAMIC
                mujoco.mjv_addGeoms(
                    model, data, mujoco.MjvOption(), mujoco.MjvPerturb(), moving, renderer.scene
                )
        add_path(renderer.scene, trace.end_effector[: trace.index(times[-1]) : 5])
        return Image.fromarray(renderer.render()).reduce(2)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario")
    parser.add_argument("folder", type=Path)
    parser.add_argument("times", type=float, nargs="+", help="at which to draw the robot [s]")
    parser.add_argument(
        "--view",
        type=float,
        nargs=3,
        default=(95, -36, 7.2),
        metavar=("AZIMUTH", "ELEVATION", "DISTANCE"),
    )
    options = parser.parse_args()
    picture = draw(options.scenario, options.times, options.view)
    picture.save(options.folder / f"{Path(options.scenario).stem}.jpg", quality=88)


if __name__ == "__main__":
    main()
