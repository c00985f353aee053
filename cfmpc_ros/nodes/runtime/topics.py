"""The name, type and quality of service of each topic."""

from collections.abc import Sequence
from typing import NamedTuple

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from cfmpc_ros.core.modes import Request
from cfmpc_ros.nodes.conversions.command_messages import (
    COMMAND_TOPICS,
    LATCHED_COMMAND,
    OUTCOME_TYPE,
    STAMPED_VELOCITY,
)
from cfmpc_ros.nodes.conversions.named_values import NAMED_VALUES
from cfmpc_ros.settings.config import Config

_ARRAYS = "std_msgs/msg/UInt8MultiArray"
_JOINTS = "sensor_msgs/msg/JointState"
_CLOUD = "sensor_msgs/msg/PointCloud2"
_MARKERS = "visualization_msgs/msg/MarkerArray"
_TRANSFORMS = "tf2_msgs/msg/TFMessage"
_TIMINGS_KEPT = 1000


class Topic(NamedTuple):
    """Every publisher here is reliable, as that suits subscribers of both kinds."""

    name: str
    type_name: str
    depth: int = 1
    is_latched: bool = False
    # The next message replaces a lost one, so subscribers are best-effort and hear any publisher.
    is_stream: bool = False
    # One lost packet would spoil it, so it is heard reliably if its publisher allows that.
    is_large: bool = False
    may_be_latched: bool = False  # some drivers send it once and latch it, and others repeat it
    is_raw: bool = False  # its callbacks get bytes, which they read faster than rclpy would
    other_types: tuple[str, ...] = ()  # that are heard too, while something publishes them

    @property
    def type_names(self) -> tuple[str, ...]:
        return self.type_name, *self.other_types

    def reliably(self) -> "Topic":
        """Returns a stream as it is heard while simulated time waits for an answer to it."""
        return self._replace(is_stream=False, is_large=True) if self.is_stream else self

    def qos(self, *, to_subscribe: bool) -> QoSProfile:
        qos = QoSProfile(depth=self.depth)
        if self.is_latched:
            qos.durability = DurabilityPolicy.TRANSIENT_LOCAL
        if self.is_stream and to_subscribe:
            qos.reliability = ReliabilityPolicy.BEST_EFFORT
        return qos


CLOCK = Topic("/clock", "rosgraph_msgs/msg/Clock", is_stream=True, is_raw=True)
DIAGNOSTICS = Topic("/diagnostics", "diagnostic_msgs/msg/DiagnosticArray", depth=20)

# Deep enough for the last few stamps of joints that are split over several messages.
JOINT_STATES = Topic("joint_states", _JOINTS, depth=8, is_stream=True, is_raw=True)
ODOM = Topic("odom", "nav_msgs/msg/Odometry", depth=3, is_stream=True, is_raw=True)
IMU = Topic("imu", "sensor_msgs/msg/Imu", depth=3, is_stream=True, is_raw=True)
POINTS = Topic("points", _CLOUD, depth=2, is_large=True, is_raw=True)
DEPTH = Topic("depth", "sensor_msgs/msg/Image", depth=2, is_large=True, is_raw=True)
CAMERA_INFO = Topic(
    "camera_info", "sensor_msgs/msg/CameraInfo", is_stream=True, may_be_latched=True, is_raw=True
)
DOOR = Topic("door", NAMED_VALUES, depth=10, is_stream=True)
FOOT_FORCES = Topic("foot_forces", NAMED_VALUES, is_stream=True)
TF = Topic("tf", _TRANSFORMS, depth=100, is_raw=True)
TF_STATIC = Topic("tf_static", _TRANSFORMS, depth=100, is_latched=True, is_raw=True)
DESCRIPTION = Topic("robot_description", "std_msgs/msg/String", is_latched=True)

JOINT_COMMANDS = Topic("joint_commands", _JOINTS, is_stream=True, is_raw=True)
JOINT_GAINS = Topic("joint_gains", _JOINTS, is_latched=True)
GRIPPER_COMMAND = Topic("gripper_command", NAMED_VALUES, depth=4, is_latched=True)
STATE = Topic("wbc/state", "std_msgs/msg/Float64MultiArray", is_stream=True, is_raw=True)
STATUS = Topic("wbc/status", "std_msgs/msg/String", depth=10, is_latched=True)

COLLISION_MODEL = Topic("collision_model", "std_msgs/msg/String", is_latched=True)
FIELD = Topic("esdf/field", _ARRAYS, depth=2, is_latched=True, is_raw=True)
RANGE_STATUS = Topic("esdf/status", "std_msgs/msg/String", is_latched=True)
MAP = Topic("esdf/map", _ARRAYS, is_raw=True)
POLICY = Topic("mpc/policy", _ARRAYS, depth=2, is_raw=True)

ROBOT = Topic("collision_model/robot", _MARKERS)
CLEARANCES = Topic("collision_model/markers", _MARKERS)
SLICE = Topic("esdf/slice", _CLOUD)
OCCUPIED = Topic("esdf/occupied", _CLOUD)
HAZARDS = Topic("esdf/hazards", _CLOUD)
BASE_PATH = Topic("mpc/plan", "nav_msgs/msg/Path")
CONTACTS = Topic("mpc/markers", _MARKERS)

CLICKED_POINT = Topic("clicked_point", "geometry_msgs/msg/PointStamped", depth=10)
GOAL_POSE = Topic("goal_pose", "geometry_msgs/msg/PoseStamped", depth=10)
PAYLOAD = Topic(LATCHED_COMMAND, COMMAND_TOPICS[LATCHED_COMMAND], is_latched=True)
_COMMANDS = {name: Topic(name, type_name, depth=10) for name, type_name in COMMAND_TOPICS.items()}
VELOCITY = _COMMANDS["cmd_vel"]._replace(is_stream=True, other_types=(STAMPED_VELOCITY,))
COMMANDS = tuple((_COMMANDS | {topic.name: topic for topic in (PAYLOAD, VELOCITY)}).values())
# One command may end a task and be refused itself, so that two outcomes come at once.
OUTCOME = Topic("outcome", OUTCOME_TYPE, depth=10, is_latched=True)


def clouds(config: Config, names: Sequence[str] | None = None) -> list[Topic]:
    """Returns the topics of the point clouds: those in `names`, or else one for each sensor."""
    links = config.lidar, *(camera.link for camera in config.cameras.values())
    return [POINTS._replace(name=name) for name in names or map(config.cloud_topic, links)]


def depth_images(config: Config, names: Sequence[str] | None = None) -> list[Topic]:
    """Returns the topics of the depth images: those in `names`, or else one for each camera."""
    usual = (f"{DEPTH.name}/{camera}/image" for camera in config.cameras)
    return [DEPTH._replace(name=name) for name in names or usual]


def inputs(config: Config) -> list[Topic]:
    """Returns the topics that the nodes take from drivers, sensors and users."""
    readings = JOINT_STATES, IMU, FOOT_FORCES, *([] if config.estimator.enabled else [ODOM])
    ranges = *clouds(config), *depth_images(config)
    return [*readings, *ranges, DOOR, TF, TF_STATIC, GOAL_POSE, CLICKED_POINT, *COMMANDS]


def service(request: Request) -> str:
    """Returns the name of the controller's `std_srvs/Trigger` service for that request."""
    return f"wbc/{request}"


def timing(node: str = "~") -> Topic:
    """Returns the topic on which a node gives the stamp [s] and the work [ms] of each period."""
    return Topic(f"{node}/timing", "std_msgs/msg/Float64MultiArray", depth=_TIMINGS_KEPT)
