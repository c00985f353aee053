"""The nodes that run on a robot, beside its driver. One that dies is started again."""

import runpy
from pathlib import Path

from launch import LaunchDescription

common = runpy.run_path(str(Path(__file__).with_name("common.py")))

ARGUMENTS = {
    "namespace": ("", "Of the nodes, their topics and their TF."),
    "nodes": ("collision_model,esdf_builder,mpc,wbc", "Those to start on this computer."),
    "driver": ("external", "A driver that you start, or ours for Unitree.", "external", "unitree"),
    "unitree_prefix": ("", "Goes before that driver's command, such as `chrt --fifo 50`."),
    "use_sim_time": ("false", "Whether the time is that of /clock, from a simulator or a bag."),
    "lockstep": ("false", "Whether a simulator waits for each answer."),
}


def generate_launch_description() -> LaunchDescription:
    return common["describe"]("robot", ARGUMENTS)
