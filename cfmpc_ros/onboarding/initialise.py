"""`cfmpc init`: drafts a robot's file, checks it as a run would, and writes it with its picture."""

import os
from itertools import count
from pathlib import Path

from cfmpc_ros.collision.build import build_collision_model
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.onboarding.account import account
from cfmpc_ros.onboarding.draft import Draft
from cfmpc_ros.onboarding.picture import draw_robot
from cfmpc_ros.onboarding.robot_file import robot_file_text
from cfmpc_ros.onboarding.wishes import Wishes
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.config import make_config
from cfmpc_ros.settings.files import parse_yaml
from cfmpc_ros.sim.scenario import make_scenario
from cfmpc_ros.sim.scene import build_scene

ROBOT_FILE, PICTURE = "robot.yaml", "robot.png"


def initialise(urdf: Path, out: Path, wishes: Wishes) -> str:
    """Returns the account. A robot's file that is there already is kept under another name."""
    draft, file = Draft(urdf, wishes), out / ROBOT_FILE
    robot = RobotModel(make_config(parse_yaml(robot_file_text(draft.settings), str(file)), file))
    collision = build_collision_model(robot)
    build_scene(make_scenario({"duration": 1.0}), robot)
    # A URDF that is near the file is likely to be moved with it.
    if urdf.resolve().is_relative_to(out.resolve().parent) and len(out.resolve().parents) > 2:
        draft.settings["urdf"] = os.path.relpath(urdf.resolve(), out.resolve())
    content = robot_file_text(draft.settings).encode()
    try:
        out.mkdir(parents=True, exist_ok=True)
        if file.is_file() and file.read_bytes() != content:
            kept = next(p for n in count(1) if not (p := out / f"{ROBOT_FILE}.{n}.bak").exists())
            file.rename(kept)
            draft.notes.append(f"The earlier {ROBOT_FILE} is now {kept}.")
        file.write_bytes(content)
        draw_robot(robot, collision, out / PICTURE)
    except OSError as error:
        raise InputError(f"{out}: cannot be written ({error.strerror}). Change --out.") from None
    return account(draft, robot, collision, out / PICTURE)
