"""Bags of a small room, written by rosbags in each of its formats."""

from functools import cache
from pathlib import Path

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from scipy.spatial.transform import Rotation

from cfmpc_ros.core.signals import RobotState, Scan
from cfmpc_ros.nodes.conversions import messages
from cfmpc_ros.nodes.conversions.messages import BagFactory
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.sim.scenario.schema import configure, load_scenario
from cfmpc_ros.sim.simulation import Simulation
from cfmpc_ros.stack import Stack
from cfmpc_ros.tools.run.lockstep import run_ticks
from cfmpc_ros.tools.run.outputs import RunOutputs

FACTORY = BagFactory()
EPOCH = 1_700_000_000.0  # [s]
ROOM = np.array([[-2.03, -1.52, 0.0], [2.56, 1.87, 2.4]])  # its lowest and highest corners
MOUNT = (0.2, 0.0, 0.4, 0.0, 0.0, 0.5)  # of the LiDAR on the body: x, y, z, roll, pitch, yaw
STORED_RUN = Path(__file__).parent / "stored" / "2527e31" / "run"  # 0.1 s, with two scans
FORMS = ("mcap", "db3", "ros1")


def matrix(pose):
    result = np.eye(4)
    result[:3, :3], result[:3, 3] = Rotation.from_euler("xyz", pose[3:]).as_matrix(), pose[:3]
    return result


def body_pose(elapsed):
    """It drives and turns."""
    return 0.8 * elapsed - 0.5, 0.1, 0.5, 0.0, 0.0, 0.9 * elapsed


def room_points(sensor, columns=360):
    """What a LiDAR at that (4, 4) pose sees of the walls, in its own frame."""
    yaw, pitch = np.meshgrid(np.arange(columns) * 2 * np.pi / columns, np.linspace(-0.2, 0.2, 12))
    rays = np.stack((np.cos(yaw), np.sin(yaw), np.tan(pitch)), axis=-1).reshape(-1, 3)
    along = rays @ sensor[:3, :3].T
    with np.errstate(divide="ignore"):
        reach = np.abs((np.where(along > 0, ROOM[1], ROOM[0]) - sensor[:3, 3]) / along)
    return (rays * reach.min(axis=1, keepdims=True)).astype(np.float32)


def cloud(time, points, frame="scanner"):
    return messages.cloud_message(FACTORY, Scan(time, frame, np.asarray(points, np.float32)))


def _quaternion(pose):
    return Rotation.from_euler("xyz", pose[3:]).as_quat()


def odometry(time, pose, parent="odom", child="body"):
    none = np.zeros(3)
    state = RobotState(time, np.array(pose[:3]), _quaternion(pose), none, none, none, none)
    message = messages.odometry_message(FACTORY, state, child)
    message.header.frame_id = parent
    return message


def transform(time, pose, parent, child):
    stamped = FACTORY.make(
        "geometry_msgs/msg/TransformStamped",
        header=messages.header(FACTORY, time, parent),
        child_frame_id=child,
        transform=FACTORY.make(
            "geometry_msgs/msg/Transform",
            translation=messages.vector(FACTORY, pose[:3]),
            rotation=messages.quaternion(FACTORY, _quaternion(pose)),
        ),
    )
    return FACTORY.make("tf2_msgs/msg/TFMessage", transforms=[stamped])


def clouds(count=4, topic="/scan", frame="scanner", start=EPOCH, columns=360):
    """Rows of (topic, time of recording, message), at 5 Hz and between the poses' stamps."""
    for elapsed in 0.03 + 0.2 * np.arange(count):
        points = room_points(matrix(body_pose(elapsed)) @ matrix(MOUNT), columns)
        yield topic, EPOCH + elapsed, cloud(start + elapsed, points, frame)


def poses(topic="/odom", parent="odom", child="body", start=EPOCH, duration=0.8):
    make = transform if topic.endswith("tf") else odometry
    for elapsed in np.arange(0.0, duration, 0.08):
        yield topic, EPOCH + elapsed, make(start + elapsed, body_pose(elapsed), parent, child)


def mount(parent="body", child="scanner"):
    return [("/tf_static", EPOCH, transform(0.0, MOUNT, parent, child))]


def drive():
    return sorted([*mount(), *poses(), *clouds()], key=lambda row: row[1])


@cache
def _ros1_store():
    store = get_typestore(Stores.ROS1_NOETIC)
    definition = "geometry_msgs/TransformStamped[] transforms"
    store.register(get_types_from_msg(definition, "tf2_msgs/msg/TFMessage"))
    return store


def write_bag(path, rows, form="mcap", compression=None, store=FACTORY.typestore, ros1_store=None):
    """The rows stay in their order. `compression` is a member of one of rosbags' enums, by name.

    The stores are for types that are not standard.
    """
    if form == "ros1":
        writer = rosbag1.Writer(path)
        writer.chunk_threshold = 100_000
        if compression:
            writer.set_compression(writer.CompressionFormat[compression])
    else:
        plugin = rosbag2.StoragePlugin["MCAP" if form == "mcap" else "SQLITE3"]
        writer = rosbag2.Writer(path, version=8, storage_plugin=plugin)
        if compression:
            mode = rosbag2.CompressionMode[compression]
            writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
    connections = {}
    with writer:
        for topic, time, message in rows:
            kind = message.__msgtype__
            if topic not in connections:
                types = store
                if form == "ros1":
                    types = _ros1_store() if kind in _ros1_store().types else ros1_store
                connections[topic] = writer.add_connection(topic, kind, typestore=types)
            data = store.serialize_cdr(message, kind)
            if form == "ros1":
                data = store.cdr_to_ros1(data, kind)
            writer.write(connections[topic], round(time * 1e9), data)
    return path


def record(folder, text, *assignments):
    """Runs the scenario in that `text`, and returns its bag, stack and simulation."""
    (folder / "scene.yaml").write_text(text)
    scenario = load_scenario(str(folder / "scene.yaml"))
    robot = RobotModel(configure(scenario, None, assignments))
    simulation, stack = Simulation(scenario, robot, 0), Stack(robot)
    with RunOutputs(folder, simulation, "scene") as outputs:
        for tick in run_ticks(simulation, stack):
            outputs.record(*tick)
    return folder / "bag", stack, simulation


def rows_of(bag):
    with AnyReader([bag]) as reader:
        return [
            (connection.topic, time / 1e9, reader.deserialize(data, connection.msgtype))
            for connection, time, data in reader.messages()
        ]


def data_file(bag):
    return bag if bag.is_file() else next(f for f in bag.iterdir() if f.name != "metadata.yaml")


def joint_states_message(factory, state, names):
    return messages.joint_state(
        factory, state.time, names, state.joint_positions, state.joint_velocities
    )
