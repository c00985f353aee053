"""The run from above: the scene, the map, the paths, and the robot at several times."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Polygon

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.core.commands import Reach, Throw
from cfmpc_ros.core.errors import printable
from cfmpc_ros.robot.shapes import Kind, Shape
from cfmpc_ros.sim.clearance import place_shapes
from cfmpc_ros.sim.judge.trace import PayloadTrace, Trace
from cfmpc_ros.sim.scenario.door import Door
from cfmpc_ros.tools.report.drawing import BLUE, GREEN, GREY, ORANGE, RED, WIDTH
from cfmpc_ros.tools.report.stage import LONGEST_LABEL, Role
from cfmpc_ros.tools.report.summary import Run

_MOST_POSES = 7
_MOST_PATH_POINTS, _MOST_TRACK_POINTS = 5000, 100  # of the robot, and of an obstacle
_MOST_MARKS = 100  # with more, a layer is a picture
_LEAST_POSE_GAP = 1.2  # [m] between two drawings of the robot
_TERRAIN_SHOWN = 2.0  # [m] round the base's path
_HEIGHT_RANGE = (3.0, 6.0)  # [inch]
_OBSTACLE_FILL, _OBSTACLE_EDGE = "#e6d3b3", "#8a6d3b"
_ROBOT_FILL, _VOXEL_FILL = "#c9d3de", "#7b52ab"
_PANEL_FILL, _PAYLOAD_COLOUR = "#0b7285", "#a61e6d"
_SWING_POINTS = 32
_OUTLINE_ANGLES = (np.arange(48) + 0.5) * 2 * np.pi / 48


def draw_top_view(figure: Figure, run: Run) -> None:
    axes = figure.add_subplot(xlabel="x [m]", ylabel="y [m]")
    if run.scenario.terrain:
        _draw_terrain(axes, run)
    _draw_obstacles(axes, run)
    _draw_robot(axes, run)
    _draw_paths(axes, run)
    if run.scenario.door and run.trace.door:
        _draw_door(axes, run.scenario.door, float(run.trace.door.angle.max()))
    if run.trace.payload:
        _draw_flight(axes, run.trace, run.trace.payload)
    _draw_voxels(axes, run.occupied, run.robot.config.map.resolution)
    axes.margins(0.08)
    axes.set_aspect("equal", adjustable="datalim")
    aspect = axes.dataLim.height / max(axes.dataLim.width, _LEAST_POSE_GAP)
    figure.set_size_inches(WIDTH, float(np.clip(WIDTH * aspect + 1.0, *_HEIGHT_RANGE)))
    figure.legend(loc="outside upper left", ncols=5)


def outline(shape: Shape) -> Floats:
    """Returns the (n, 2) polygon that a shape, placed in the world, covers from above."""
    rotation, centre = shape.placement[:2, :3], shape.placement[:2, 3]
    directions = np.column_stack((np.cos(_OUTLINE_ANGLES), np.sin(_OUTLINE_ANGLES))) @ rotation
    farthest = directions if shape.kind == Kind.SPHERE else np.sign(directions)
    if shape.kind == Kind.CYLINDER:
        bearing = np.arctan2(directions[:, 1], directions[:, 0])
        farthest[:, :2] = np.column_stack((np.cos(bearing), np.sin(bearing)))
    corners = (farthest * shape.half_size) @ rotation.T + centre
    return corners[np.any(corners != np.roll(corners, 1, axis=0), axis=1)]


def _draw_terrain(axes: Axes, run: Run) -> None:
    """Draws the terrain that is near the robot's path, since the whole may be far larger."""
    stage, boxes = run.playback.stage, run.scenario.terrain_shapes()
    colours = stage.colours()[stage.having(Role.TERRAIN)] / 255
    order = np.argsort(colours[:, 0], kind="stable")  # the lowest first
    outlines = [outline(boxes[index]) for index in order]
    layer = PolyCollection(outlines, color=colours[order], lw=0.5, zorder=0.5)
    layer.set(label="terrain, lighter where higher", rasterized=len(boxes) > _MOST_MARKS)
    axes.add_collection(layer, autolim=False)
    path = run.trace.configuration[:, :2]
    axes.update_datalim([path.min(axis=0) - _TERRAIN_SHOWN, path.max(axis=0) + _TERRAIN_SHOWN])


def _draw_obstacles(axes: Axes, run: Run) -> None:
    """Draws each obstacle where it ends, with a dashed outline where it began."""
    stage, poses = run.playback.stage, run.playback.frames.poses
    bodies = stage.bodies[stage.having(Role.OBSTACLE)]
    is_crowded = len(bodies) > len(stage.labelled())  # then a picture is smaller than the outlines
    starts, ends, paths = [], [], []
    for shape, body in zip(run.scenario.obstacle_shapes(), bodies, strict=True):
        path = poses[_evenly(len(poses), _MOST_TRACK_POINTS), body, :2]
        starts += [outline(shape)] if np.ptp(path, axis=0).any() else []
        ends.append(outline(shape) - shape.placement[:2, 3] + path[-1])
        paths.append(path)
        if not is_crowded:
            (x, y), name = path[-1], printable(shape.name, LONGEST_LABEL)
            axes.text(x, y, name, ha="center", va="center", zorder=5, clip_on=True)
    for layer in (
        PolyCollection(ends, fc=_OBSTACLE_FILL, ec=_OBSTACLE_EDGE),
        PolyCollection(starts, fc="none", ec=_OBSTACLE_EDGE, ls="--"),
        LineCollection(paths, color=_OBSTACLE_EDGE, ls=":", lw=1.0),
    ):
        layer.set(rasterized=is_crowded, zorder=1)
        axes.add_collection(layer)


def _evenly(count: int, most: int) -> Ints:
    """Returns at most `most` evenly spread indices of `count`, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def _draw_door(axes: Axes, door: Door, widest: float) -> None:
    """Draws the door panel at its widest, with the arc that its edge swept from shut."""
    for wall in door.wall_shapes():
        axes.add_patch(Polygon(outline(wall), facecolor=_OBSTACLE_FILL, edgecolor=_OBSTACLE_EDGE))
    label = f"door at its widest, {np.degrees(widest):.0f}°"
    axes.add_patch(
        Polygon(outline(door.panel_shape(widest)), color=_PANEL_FILL, label=label, zorder=3)
    )
    angles = np.linspace(0.0, widest, _SWING_POINTS)
    spokes = [np.zeros(2), *(door.state().axes(angle)[0][:2] for angle in angles)]
    swing = door.hinge + door.width * np.array(spokes)
    axes.plot(*swing.T, color=_PANEL_FILL, ls="--", lw=0.9, zorder=3)


def _draw_flight(axes: Axes, trace: Trace, payload: PayloadTrace) -> None:
    """Draws the payload's flight from the release to the first landing."""
    if payload.released_at is None:
        return
    first, last = trace.index(payload.released_at), trace.index(payload.landed_at or np.inf)
    flight = payload.position[first : last + 1, :2]
    axes.plot(*flight.T, color=_PAYLOAD_COLOUR, ls="--", label="payload in flight", zorder=3)
    if payload.landed_at is not None:
        axes.plot(*flight[-1], "o", color=_PAYLOAD_COLOUR, label="landing", zorder=5)


def _draw_robot(axes: Axes, run: Run) -> None:
    samples = _spread_samples(run.trace.configuration[:, :2])
    for sample in samples:
        shapes = place_shapes(run.robot, run.trace.configuration[sample])
        outlines = [outline(s) for s in sorted(shapes, key=lambda s: s.placement[2, 3])]
        opacity = 1.0 if sample == samples[-1] else 0.55
        drawing = PolyCollection(outlines, fc=_ROBOT_FILL, ec=GREY, lw=0.5, alpha=opacity, zorder=2)
        drawing.set_rasterized(len(outlines) > _MOST_MARKS)
        axes.add_collection(drawing)
        x, y = run.trace.configuration[sample, :2]
        top = max([y, *(corners[:, 1].max() for corners in outlines)])
        label = f"{run.trace.time[sample]:.1f} s"
        axes.annotate(label, (x, top), (0, 3), textcoords="offset points", ha="center", color=GREY)


def _spread_samples(positions: Floats) -> list[int]:
    """Returns a few samples at which the base is in places well apart. The last is among them."""
    extent = float(np.linalg.norm(np.ptp(positions, axis=0)))
    gap = max(_LEAST_POSE_GAP, extent / _MOST_POSES)
    chosen = [len(positions) - 1]
    is_free = np.linalg.norm(positions - positions[-1], axis=1) >= gap
    while is_free.any() and len(chosen) < _MOST_POSES:
        chosen.append(int(np.argmax(is_free)))
        is_free &= np.linalg.norm(positions - positions[chosen[-1]], axis=1) >= gap
    return sorted(chosen)


def _draw_paths(axes: Axes, run: Run) -> None:
    trace, verdict = run.trace, run.verdict
    kept = _evenly(len(trace.time), _MOST_PATH_POINTS)
    axes.plot(*trace.configuration[kept, :2].T, color=BLUE, label="base", zorder=3)
    if run.robot.hand:
        axes.plot(*trace.end_effector[kept, :2].T, color=ORANGE, label="hand", zorder=3)
    targets = [g.command.position[:2] for g in verdict.goals if isinstance(g.command, Reach)]
    targets += [g.command.target[:2] for g in verdict.goals if isinstance(g.command, Throw)]
    if targets:
        (marks,) = axes.plot(*np.transpose(targets), "+", color=GREEN, ms=14, mew=2, zorder=4)
        marks.set(label="target", rasterized=len(targets) > _MOST_MARKS)
    if touches := [trace.index(contact.time) for contact in verdict.first_contacts]:
        places = trace.configuration[touches, :2].T
        axes.plot(*places, "x", color=RED, ms=8, mew=2, label="base at a contact", zorder=4)


def _draw_voxels(axes: Axes, centres: Floats, resolution: float) -> None:
    if len(centres) == 0:
        return
    corners = resolution / 2 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    squares = np.unique(centres[:, :2], axis=0)[:, None] + corners
    voxels = PolyCollection(list(squares), fc=_VOXEL_FILL, ec="none", alpha=0.35, zorder=1.5)
    voxels.set(label="occupied in the last map", rasterized=True)
    axes.add_collection(voxels)
