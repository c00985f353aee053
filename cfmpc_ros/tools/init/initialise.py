"""`cfmpc init`: drafts a robot's file, checks it as a run would, and writes it with its picture."""

import io
import os
from pathlib import Path

from cfmpc_ros.collision.build import build_collision_model
from cfmpc_ros.core.errors import CHANGE_OUT, file_errors
from cfmpc_ros.core.writing import backup_name, write_whole
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.config import make_config
from cfmpc_ros.settings.files import parse_yaml
from cfmpc_ros.sim.scenario.schema import make_scenario
from cfmpc_ros.sim.scene import build_scene
from cfmpc_ros.tools.init.decisions import describe_decisions
from cfmpc_ros.tools.init.draft import Draft
from cfmpc_ros.tools.init.options import InitOptions
from cfmpc_ros.tools.init.picture import draw_robot
from cfmpc_ros.tools.init.robot_file import robot_file_text

ROBOT_FILE, PICTURE = "robot.yaml", "robot.png"


def initialise(urdf: Path, out: Path, options: InitOptions) -> str:
    """Writes the files, and returns what was decided. A differing old file is kept as a backup."""
    draft, file = Draft(urdf, options), out / ROBOT_FILE
    robot = RobotModel(make_config(parse_yaml(robot_file_text(draft.settings), str(file)), file))
    collision = build_collision_model(robot)
    build_scene(make_scenario({"duration": 1.0}), robot)
    # Relative, so that the files can be copied to the robot's computer together.
    urdf = urdf.resolve()
    draft.settings["urdf"] = os.path.relpath(urdf, out.resolve())
    folders = options.packages.items()
    draft.settings["packages"] = {
        k: os.path.relpath(urdf.parent / v, urdf.parent) for k, v in folders
    }
    draw_robot(robot, collision, picture := io.BytesIO())
    contents = {ROBOT_FILE: robot_file_text(draft.settings).encode(), PICTURE: picture.getvalue()}
    with file_errors(out, CHANGE_OUT):
        for name, content in contents.items():
            if (path := out / name).is_file() and (earlier := path.read_bytes()) != content:
                write_whole(kept := backup_name(path), earlier)
                draft.notes.append(f"The earlier {name} is now {kept}.")
            write_whole(path, content)
    return describe_decisions(draft, robot, collision, out / PICTURE)
