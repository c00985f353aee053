"""Settles how the chosen topics are to be read, and notes each decision for the user."""

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.tools.replay.inputs import topics
from cfmpc_ros.tools.replay.inputs.chosen import Sources
from cfmpc_ros.tools.replay.inputs.conventions import find_skew, find_twist_in_world
from cfmpc_ros.tools.replay.inputs.index import Index
from cfmpc_ros.tools.replay.inputs.mounts import Mounts
from cfmpc_ros.tools.replay.inputs.readings import StateInputs
from cfmpc_ros.tools.replay.inputs.streams import Kind
from cfmpc_ros.tools.replay.inputs.topics import listing

_USUAL_GAIT = "trot"  # for a robot whose maker's controller walked it


def settle(sources: Sources, index: Index, robot: RobotModel, *, is_robot_named: bool) -> None:
    """Fills in the rest of `sources`. Unless the user has named the robot, it may only stand in
    for a similar one, whose sensors TF knows better."""
    _find_deskewed(sources, index, robot)
    if sources.joints:
        _settle_state(sources, index, robot)
        is_other = bool(topics.missing_joints(sources.joints, robot)) or _has_state_message(sources)
        _mount_sensors(sources, robot, stands_in=is_other and not is_robot_named)


def _has_state_message(sources: Sources) -> bool:
    return any(stream.is_of_state for stream in sources.joints)


def _mount_sensors(sources: Sources, robot: RobotModel, *, stands_in: bool) -> None:
    tree = sources.tree
    mounts = sources.mounts = Mounts(tree, robot, stands_in=stands_in)
    cameras = {camera.link for camera in robot.config.cameras.values()}
    links = (
        tree.sensor_link(cloud.names[0], robot)
        for cloud in sources.clouds
        if cloud.kind is Kind.CLOUD or cloud.names[0] in cameras
    )
    for link in dict.fromkeys(filter(None, links)):
        if not mounts.add_link(link):
            sources.warnings += tree.mount_warnings(link, robot)
    for images in [stream for stream in sources.clouds if stream.kind is Kind.DEPTH]:
        try:
            mounts.add_camera(images.names[0])
        except InputError as error:
            sources.clouds.remove(images)
            sources.unplaced[images] = str(error)[:1].upper() + str(error)[1:]
    for imu in sources.state_inputs.imu:
        mounts.add_link(imu.names[0])


def _find_deskewed(sources: Sources, index: Index, robot: RobotModel) -> None:
    if sources.is_fixed or robot.config.map.deskew != "auto":
        return
    tree, segment = sources.tree, sources.segments()[-1]
    for cloud in sources.clouds:
        if cloud.kind is Kind.DEPTH or tree.is_world(cloud.names[0]):
            continue
        if skew := find_skew(index, tree, cloud, segment, robot):
            sources.timed.add(cloud)
            sources.deskewed |= {cloud} if skew.is_deskewed else set()
            verdict = "has been deskewed already" if skew.is_deskewed else "is to be deskewed"
            sources.notes.append(
                f"{cloud.topic} {verdict}, as {skew.reason}. --set map.deskew decides."
            )


def _settle_state(sources: Sources, index: Index, robot: RobotModel) -> None:
    """Settles what the joints, the twist and the commands leave open."""
    odometry = sources.tree.odometry
    if missing := topics.missing_joints(sources.joints, robot):
        sources.warnings.append(
            f"The bag lacks the joints {listing(missing)} of the robot "
            f"{robot.config.file.stem}, so the self filter and the MPC take them to be at "
            "rest. For a robot without them, run `cfmpc init URDF` and give its file to "
            "--robot."
        )
    if sources.has_whole_state:
        sources.state_inputs = StateInputs(sources.joints)
    given = {stream.command for stream in sources.commands}
    if _has_state_message(sources) and "cmd_vel" in given and "gait" not in given:
        sources.gait = _USUAL_GAIT
        sources.notes.append(f"The bag names no gait, so the MPC is to {_USUAL_GAIT}.")
    if odometry and odometry.is_of_state:
        sources.twist_in_world = find_twist_in_world(index, odometry, sources.segments()[-1])
        if any(sources.twist_in_world):
            sources.notes.append(
                f"The poses on {odometry.topic} show that its twist is along the world's axes."
            )
    if topics.runs_nav2(index):
        sources.notes.append("Nav2 ran, so any goal_pose is left to it, as on the robot.")
