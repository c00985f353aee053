"""Picks the topics of a recording that the robot would take as its inputs."""

from dataclasses import dataclass

from cfmpc_ros.core.signals import WORLD_FRAME
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.tools.replay.inputs import topics
from cfmpc_ros.tools.replay.inputs.index import Index
from cfmpc_ros.tools.replay.inputs.options import BagOptions
from cfmpc_ros.tools.replay.inputs.range_sensors import choose_sensors
from cfmpc_ros.tools.replay.inputs.readings import StateInputs
from cfmpc_ros.tools.replay.inputs.streams import UNNAMED, Kind, Stream

JOINTS, IMU, ODOM, FEET, POINTS = "joint_states", "imu", "odom", topics.FOOT_FORCES, "points"


@dataclass
class Inputs:
    state_inputs: StateInputs
    odometry: list[Stream]
    clouds: list[Stream]  # and depth images
    others: list[Stream]  # TF, the payload and the door, which the builder needs too
    notes: list[str]  # on what was chosen or left out

    @property
    def of_state(self) -> dict[str, list[Stream]]:
        """The estimator's inputs, by the names that its findings give them."""
        own = self.state_inputs
        return {JOINTS: own.joints, IMU: own.imu, ODOM: self.odometry, FEET: own.feet}


def choose_inputs(index: Index, options: BagOptions, robot: RobotModel) -> Inputs:
    """Chooses by type, as topics may be remapped, but prefers the names that the nodes use."""
    config, joints = robot.config, topics.find_joints(index, options.joints, robot)
    state_inputs = topics.find_state_inputs(index, joints, options.imu, robot)
    wanted = [options.poses] if options.poses else []
    odometries = topics.named(index.streams(Kind.ODOMETRY), wanted, "--odom")
    odometry = topics.best_topic(
        odometries if not config.estimator.enabled else [],
        lambda s: (s.name == ODOM, is_of_base(s, robot), s.count),
    )
    clouds, images = index.streams(Kind.CLOUD), index.streams(Kind.DEPTH)
    if options.points:
        streams = topics.named([*clouds, *images], options.points, "--points")
    else:
        names = tuple(f"/{name}" for name in (POINTS, *(f"{POINTS}/{n}" for n in config.cameras)))
        worlds = {WORLD_FRAME, "map", *topics.world_frames(index)}
        usual = [cloud for cloud in clouds if cloud.topic.endswith(names)]
        sensed = [cloud for cloud in clouds if cloud.names[0] not in worlds]
        streams = (usual or sensed or clouds) + images
    sensors = choose_sensors(index, streams, options.points, config)
    things = [s for s in index.streams(Kind.COMMAND) if s.name in ("payload", "door")]
    others, notes = index.streams(Kind.TRANSFORM) + things, sensors.warnings + sensors.notes
    for topic in dict.fromkeys(s.topic for s in joints + odometry if s.is_of_state):
        notes.append(f"The nodes do not take {topic}. Publish it as JointState and Odometry too.")
    return Inputs(state_inputs, odometry, sensors.streams, others, notes)


def is_of_base(odometry: Stream, robot: RobotModel) -> bool:
    """Whether it is of the base in the world's frame, which is all that the robot takes."""
    frame, child = odometry.names
    return frame in (UNNAMED, WORLD_FRAME) and child in (UNNAMED, robot.base_link)
