"""The joints' torques against the URDF's limits."""

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from cfmpc_ros.tools.report.drawing import BLUE, ORANGE, RED
from cfmpc_ros.tools.report.histories import add_legend, thin_out, time_axes
from cfmpc_ros.tools.report.run import Run

_SATURATED = 0.99  # of the limit


class JointLoad(NamedTuple):
    """One joint's torques over a run [N·m, or N if the joint slides]."""

    name: str
    limit: float
    peak: float
    rms: float
    time_at_limit: float  # [s]


def joint_loads(run: Run) -> list[JointLoad]:
    efforts, limits = np.abs(run.trace.joint_efforts), run.robot.effort_limits
    durations = np.diff(run.trace.time, prepend=run.trace.time[0])
    rms = np.sqrt(durations @ efforts**2 / (durations.sum() or 1.0))
    columns = (limits, efforts.max(axis=0), rms, durations @ (efforts >= _SATURATED * limits))
    return [JointLoad(*row) for row in zip(run.robot.joint_names, *columns, strict=True)]


def draw_torques(figure: Figure, run: Run) -> None:
    (axes,), robot = time_axes(figure, run, ["of the limit [%]"]), run.robot
    percent = 100 * np.abs(run.trace.joint_efforts) / robot.effort_limits
    for joints, colour, limb in (
        (robot.leg_joints, BLUE, "leg"),
        (robot.arm_joints, ORANGE, "arm"),
    ):
        if len(joints):
            series = thin_out(run.trace.time, percent[:, joints].max(axis=1))
            axes.plot(*series, color=colour, lw=0.9, label=f"most loaded {limb} joint")
    axes.axhline(100.0, color=RED, ls="--", lw=0.9, label="limit")
    axes.set_ylim(0.0, 110.0)
    add_legend(axes)
