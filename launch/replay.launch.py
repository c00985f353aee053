"""The ESDF builder and the MPC on a bag.

A running controller would take the bag's states and the plans for its own. So the
namespace is `replay`, unless another is given.
"""

import runpy
from pathlib import Path

from launch import LaunchDescription

common = runpy.run_path(str(Path(__file__).with_name("common.py")))

ARGUMENTS = {
    "bag": ("", "The bag to play. Empty to play one yourself, with `ros2 bag play --clock`."),
    "namespace": ("replay", "Of the nodes, their topics and their TF. Never a robot's."),
    "choices": ("{}", "The flags of `cfmpc replay` that choose topics, as YAML text."),
    "rate": ("1.0", "The most speed, against the wall clock; 0 for no limit."),
    "loop": ("false", "Whether to play it again and again."),
    "out": ("out/replay", "The folder for the replay's files."),
    "use_sim_time": ("true", "Whether the time is that of /clock."),
    "lockstep": ("false", "Whether a simulator waits for each answer."),
}


def generate_launch_description() -> LaunchDescription:
    return common["describe"]("replay", ARGUMENTS)
