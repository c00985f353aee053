"""What `cfmpc init` decided, in words."""

import shlex
import textwrap
from pathlib import Path

from cfmpc_ros.collision.model import CollisionModel
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.tools.init.draft import Draft

_LABEL_WIDTH, _TEXT_WIDTH = 10, 90
_POSING_JOINTS = 6


def describe_decisions(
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
