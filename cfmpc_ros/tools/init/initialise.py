"""`cfmpc init`: drafts a robot's file, checks it as a run would, and writes it with its picture."""

import io
import os
import shlex
import textwrap
from pathlib import Path

from cfmpc_ros.collision.build import build_collision_model
from cfmpc_ros.collision.model import CollisionModel
from cfmpc_ros.core.errors import CHANGE_OUT, file_errors
from cfmpc_ros.core.writing import backup_name, write_whole
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.config import make_config
from cfmpc_ros.settings.files import parse_yaml
from cfmpc_ros.sim.scenario.schema import make_scenario
from cfmpc_ros.sim.scene import build_scene
from cfmpc_ros.tools.init.draft import Draft
from cfmpc_ros.tools.init.options import InitOptions
from cfmpc_ros.tools.init.picture import draw_robot
from cfmpc_ros.tools.init.robot_file import robot_file_text

ROBOT_FILE, PICTURE = "robot.yaml", "robot.png"
_LABEL_WIDTH, _TEXT_WIDTH = 10, 90
_POSING_JOINTS = 6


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
    return _describe_decisions(draft, robot, collision, out / PICTURE)


def _describe_decisions(
    draft: Draft, robot: RobotModel, collision: CollisionModel, picture: Path
) -> str:
    config = robot.config

    def placed(link: str) -> str:
        if link not in config.frames:
            return link
        frame = config.frames[link]
        return f"{link}, added at ({', '.join(f'{x:g}' for x in frame.position)}) on {frame.link}"

    meshes = sum(shape.hull is not None for shape in robot.urdf.shapes)
    cycle = sum(phase.duration for phase in config.mpc.gaits["trot"].phases)
    rows = {
        "xacro": draft.inputs,
        "base": f"{robot.base_link}; {robot.mass:.1f} kg in all, standing "
        f"{robot.standing_height:.2f} m high (--base, --height)",
        "feet": f"{', '.join(robot.feet)}; radius {robot.foot_radius:g} m (--feet)",
        "arm": "none (--hand)" + "; if a xacro argument adds one, give it" * bool(draft.inputs),
        "hand": robot.hand and f"{placed(robot.hand)} (--hand)",
        "locked": ", ".join(f"{name} at {at:g}" for name, at in config.locked.items()),
        "lidar": placed(config.lidar),
        "imu": config.imu,
        "shapes": f"{len(robot.urdf.shapes)} in the URDF, of which {meshes} are meshes; "
        f"{len(config.collision.shapes)} primitives and {len(collision.spheres)} spheres for plans",
        "pairs": robot.hand
        and f"{len(collision.pairs)} can meet, and are kept {config.mpc.self_margin:g} m apart",
        "scale": f"{draft.size.mass:.2f} times the default mass and {draft.size.length:.2f} times "
        f"the default leg; a trot's cycle takes {cycle:.2f} s",
    }
    if robot.hand:
        names = [robot.joint_names[joint] for joint in robot.arm_joints]
        targets = "a position" + " and an orientation" * (len(names) >= _POSING_JOINTS)
        rows["arm"] = (
            f"{len(names)} joints, {names[0]} to {names[-1]}; it reaches {draft.reach:.2f} m, and "
            f"takes {targets} (--rest, --lock, --no-arm)"
        )
    scenario = "reach_behind_obstacle" if robot.hand else "walk"
    labelled = [*((k, v) for k, v in rows.items() if v), *(("note", note) for note in draft.notes)]
    return "\n".join(
        (
            *(_wrapped(label, text) for label, text in labelled),
            f"\nwrote {config.file} and {picture}. Look at the picture, then try:",
            f"  cfmpc run {scenario} --robot {shlex.quote(str(config.file))}",
        )
    )


def _wrapped(label: str, text: str) -> str:
    lines = textwrap.wrap(text, _TEXT_WIDTH, break_on_hyphens=False, break_long_words=False)
    return label.ljust(_LABEL_WIDTH) + ("\n" + " " * _LABEL_WIDTH).join(lines)
