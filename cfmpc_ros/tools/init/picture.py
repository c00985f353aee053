"""Draws the standing robot from three sides, with the spheres that keep it from obstacles."""

from typing import BinaryIO

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Polygon
from scipy.spatial import ConvexHull

from cfmpc_ros.collision.model import CollisionModel
from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.robot.description.enclosing import outline
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.tools.init.skeleton import transform

_VIEWS = {"from the right": (0, 2), "from the front": (1, 2), "from above": (0, 1)}
_SHAPE, _SPHERE, _MARK = "#59636e", "#1f77b4", "#d62728"


def draw_robot(robot: RobotModel, collision: CollisionModel, file: BinaryIO) -> None:
    """Writes the picture to `file` as a PNG."""

    def standing(link: str, points: Floats) -> Floats:
        return transform(robot.rest_placement(link), points) + robot.standing_state().position

    shapes = [standing(shape.link, outline(shape)) for shape in robot.urdf.shapes]
    spheres = [(standing(s.link, s.centre), s.radius) for s in collision.spheres]
    links = {"LiDAR": robot.config.lidar, "hand": robot.hand}
    marks = {label: standing(link, np.zeros(3)) for label, link in links.items() if link}
    feet = np.array([standing(foot, np.zeros(3)) for foot in robot.feet])
    extents = np.ptp([c + sign * r for c, r in spheres for sign in (-1, 1)] + [*feet], axis=0)

    figure = Figure(figsize=(13, 5.5), layout="constrained")
    widths = [extents[across] for across, _ in _VIEWS.values()]
    for axes, (title, view) in zip(
        figure.subplots(1, 3, width_ratios=widths), _VIEWS.items(), strict=True
    ):
        plane = list(view)
        for points in shapes:
            corners = points[ConvexHull(points[:, plane], qhull_options="QJ").vertices][:, plane]
            axes.add_patch(Polygon(corners, fc=(_SHAPE, 0.55), ec=_SHAPE, linewidth=0.5))
        for centre, radius in spheres:
            axes.add_patch(
                Circle(tuple(centre[plane]), radius, fc=(_SPHERE, 0.06), ec=(_SPHERE, 0.6))
            )
        axes.plot(*feet[:, plane].T, ".", color=_MARK)
        for label, point in marks.items():
            axes.plot(*point[plane], "o", color=_MARK)
            axes.annotate(label, point[plane], (6, 6), textcoords="offset points", color=_MARK)
        if 2 in view:
            axes.axhline(0.0, color="black", linewidth=0.8)
        axes.set(title=title, xlabel=f"{'xyz'[view[0]]} [m]", ylabel=f"{'xyz'[view[1]]} [m]")
        axes.set_aspect("equal")
    figure.suptitle(
        f"Collision shapes (grey) and the {len(spheres)} spheres that cover them (blue)"
    )
    figure.savefig(file, format="png", dpi=100)
