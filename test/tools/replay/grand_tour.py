"""Lays a simulated run out as a mission of the GrandTour data set.

The names of its bags, topics and frames, and the fields of `AnymalState`, are those in
github.com/leggedrobotics/grand_tour_box.
"""

from collections import defaultdict
from dataclasses import replace
from functools import cache
from io import BytesIO

import numpy as np
from bag_helpers import EPOCH, FACTORY, transform, write_bag
from PIL import Image
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from scipy.spatial.transform import Rotation, Slerp

from cfmpc_ros.core.commands import Walk
from cfmpc_ros.core.frames import pose_matrix
from cfmpc_ros.core.signals import Scan
from cfmpc_ros.nodes.conversions import messages
from cfmpc_ros.nodes.conversions.messages import header
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.sim.scenario.schema import configure, load_scenario
from cfmpc_ros.sim.simulation import Simulation
from cfmpc_ros.stack import Stack
from cfmpc_ros.tools.run.lockstep import run_ticks

DEFINITIONS = {
    "any_msgs/msg/ExtendedJointState": "std_msgs/Header header\nstring[] name\n"
    "float64[] position\nfloat64[] velocity\nfloat64[] acceleration\nfloat64[] effort",
    "anymal_msgs/msg/Contact": "uint8 STATE_CLOSED=1\nstd_msgs/Header header\nstring name\n"
    "uint8 state\ngeometry_msgs/Wrench wrench\nfloat64 frictionCoefficient",
    "anymal_msgs/msg/AnymalState": "int8 STATE_OK=0\nstd_msgs/Header header\nint8 state\n"
    "geometry_msgs/PoseStamped pose\ngeometry_msgs/TwistStamped twist\n"
    "any_msgs/ExtendedJointState joints\nanymal_msgs/Contact[] contacts\n"
    "geometry_msgs/TransformStamped[] frame_transforms",
}
STATE = "/anymal/state_estimator/anymal_state"
RAW, UNDISTORTED = "/anymal/velodyne/points", "/anymal/velodyne/points_undistorted"
SWEEP = 0.1  # [s], which ends at the stamp
OWN_REACH = 1.2  # [m] from the LiDAR, within which the scenes have nothing but the robot
LAST_AZIMUTH = 0.35  # of a turn; the sweep begins just before the robot's arm, which it smears most
DLIO_MAP = pose_matrix([3.0, -2.0, 0.4, 0.0, 0.0, 0.6, 0.8])  # in odom


@cache
def store(kind=Stores.ROS2_JAZZY):
    types = get_typestore(kind)
    for name, text in DEFINITIONS.items():
        types.register(get_types_from_msg(text, name))
    return types


def make(type_name, **fields):
    return store().types[type_name](**fields)


def simulate(folder, text, robot=None, *assignments):
    """Returns a run's observations, its robot and its map."""
    (folder / "scene.yaml").write_text(text)
    scenario = load_scenario(str(folder / "scene.yaml"))
    robot = RobotModel(configure(scenario, robot, assignments))
    stack = Stack(robot)
    seen = [observation for observation, _ in run_ticks(Simulation(scenario, robot, 0), stack)]
    return seen, robot, stack.builder.snapshot()


def anymal_state(state, names, efforts=(), status=0, is_twist_in_world=False):
    """It has only the first joints, as many as there are `names`."""
    stamped, count = header(FACTORY, EPOCH + state.time, "odom"), len(names)
    linear, none = state.linear_velocity, np.zeros(3)
    if is_twist_in_world:
        linear = Rotation.from_quat(state.orientation).apply(linear)
    force = messages.vector(FACTORY, none)
    wrench = make("geometry_msgs/msg/Wrench", force=force, torque=force)
    contact = {"header": stamped, "state": 1, "wrench": wrench, "frictionCoefficient": 0.8}
    pose = messages.pose(FACTORY, state.position, state.orientation)
    twist = messages.twist(FACTORY, linear, state.angular_velocity)
    return make(
        "anymal_msgs/msg/AnymalState",
        header=stamped,
        state=status,
        pose=make("geometry_msgs/msg/PoseStamped", header=stamped, pose=pose),
        twist=make("geometry_msgs/msg/TwistStamped", header=stamped, twist=twist),
        joints=make(
            "any_msgs/msg/ExtendedJointState",
            header=header(FACTORY, 0.0),
            name=list(names),
            position=state.joint_positions[:count].copy(),
            velocity=state.joint_velocities[:count].copy(),
            acceleration=np.empty(0),
            effort=np.array(efforts[:count], float),
        ),
        contacts=[make("anymal_msgs/msg/Contact", name="LF_FOOT", **contact)],
        frame_transforms=transform(state.time, (0,) * 6, "odom", "feetcenter").transforms,
    )


def tf(time, matrix, parent, child):
    rpy = Rotation.from_matrix(matrix[:3, :3]).as_euler("xyz")
    return transform(time, (*matrix[:3, 3], *rpy), parent, child)


def camera_info(time, frame, camera):
    (width, height), centre = camera.pixels, (np.array(camera.pixels) - 1) / 2
    focal = np.divide(camera.pixels, 2 * np.tan(np.divide(camera.field_of_view, 2)))
    k = np.array([[focal[0], 0, centre[0]], [0, focal[1], centre[1]], [0, 0, 1]])
    roi = dict.fromkeys(("x_offset", "y_offset", "height", "width", "do_rectify"), 0)
    return make(
        "sensor_msgs/msg/CameraInfo",
        header=header(FACTORY, time, frame),
        **{"height": height, "width": width, "binning_x": 0, "binning_y": 0},
        **{"distortion_model": "plumb_bob", "d": np.zeros(5), "r": np.eye(3).ravel()},
        k=k.ravel(),
        p=np.column_stack((k, np.zeros(3))).ravel(),
        roi=make("sensor_msgs/msg/RegionOfInterest", **roi),
    )


def image(time, frame, pixels, encoding="16UC1"):
    return make(
        "sensor_msgs/msg/Image",
        header=header(FACTORY, time, frame),
        **{"height": len(pixels), "width": pixels.shape[1], "step": pixels[0].nbytes},
        **{"encoding": encoding, "is_bigendian": 0, "data": pixels.view("u1").ravel()},
    )


def compressed(time, frame, form, data):
    fields = {"format": form, "data": np.frombuffer(data, "u1")}
    return make("sensor_msgs/msg/CompressedImage", header=header(FACTORY, time, frame), **fields)


def png(pixels):
    Image.fromarray(pixels).save(file := BytesIO(), "png")
    return file.getvalue()


def millimetres(points, info):
    """The depth image of points that were taken through the centres of its pixels."""
    pixels = np.zeros((info.height, info.width), "u2")
    columns, rows, _ = np.rint(points / points[:, 2:] @ info.k.reshape(3, 3).T).astype(int).T
    pixels[rows, columns] = np.rint(1e3 * points[:, 2])
    return pixels


def swept(scan, lidar_poses):
    """The raw and the undistorted scan of a LiDAR that takes time over the simulator's instant.

    The surroundings stand still in the world, and the robot's own parts in the LiDAR's frame.
    """
    points = scan.points.astype(float)
    offsets = -SWEEP * ((np.arctan2(points[:, 1], points[:, 0]) / (2 * np.pi) - LAST_AZIMUTH) % 1.0)
    (turn, place), (turns, places) = lidar_poses(scan.time), lidar_poses(scan.time + offsets)
    is_own = np.linalg.norm(points, axis=1, keepdims=True) < OWN_REACH
    raw = np.where(is_own, points, turns.inv().apply(turn.apply(points) + place - places))
    undistorted = turn.inv().apply(turns.apply(raw) + places - place)
    return [Scan(EPOCH + scan.time, "velodyne_lidar", p, offsets) for p in (raw, undistorted)]


def mission(observations, robot, joints=12):
    """Returns rows of (topic, time, message), by the names of their bags."""
    bags, config, names = defaultdict(list), robot.config, robot.joint_names[:joints]
    cameras = {camera.link: name for name, camera in config.cameras.items()}
    frames = {link: f"depth_camera_{name}" for link, name in cameras.items()}
    frames |= {config.lidar: "velodyne_lidar", config.imu: "anymal_imu"}
    for link, frame in frames.items():
        mount = tf(EPOCH - 1.0, robot.attachment(link)[1], "base", frame)
        bags["tf_minimal"].append(("/tf_static", EPOCH - 1.0, mount))
    times = [seen.state.time for seen in observations]
    bases = np.array([pose_matrix(seen.state.configuration) for seen in observations])
    lidars = bases @ robot.attachment(config.lidar)[1]
    turning = Slerp(times, Rotation.from_matrix(lidars[:, :3, :3]))

    def lidar_poses(time):
        places = [np.interp(time, times, axis) for axis in lidars[:, :3, 3].T]
        return turning(np.clip(time, times[0], times[-1])), np.transpose(places)

    walk = Walk(0.0, 0.0, 0.0)
    for tick, (seen, base, lidar) in enumerate(zip(observations, bases, lidars, strict=True)):
        time, rows = EPOCH + seen.state.time, []
        walk = next((command for command in seen.commands if isinstance(command, Walk)), walk)
        imu = replace(seen.readings.imu, time=time, frame="anymal_imu")
        rows.append(("anymal_imu", "/anymal/imu", messages.imu_message(FACTORY, imu)))
        state = anymal_state(seen.state, names, seen.readings.joints.efforts)
        rows.append(("anymal_state", STATE, state))
        rows.append(("tf_minimal", "/tf", tf(time, np.linalg.inv(base), "base", "odom")))
        if tick % 20 == 0:
            odometry = messages.odometry_message(FACTORY, replace(seen.state, time=time), "base")
            rows.append(("anymal_state", "/anymal/state_estimator/odometry", odometry))
            twist = messages.twist(FACTORY, (walk.forward, walk.left, 0), (0, 0, walk.yaw_rate))
            stamped = header(FACTORY, time, "base")
            order = make("geometry_msgs/msg/TwistStamped", header=stamped, twist=twist)
            rows.append(("anymal_command", "/anymal/twist_command", order))
            rows += _lidar_odometry(seen.state, np.linalg.solve(DLIO_MAP, lidar))
        for scan in seen.scans:
            if name := cameras.get(scan.frame):
                rows += _camera(name, frames[scan.frame], config.cameras[name], scan)
            else:
                clouds = (messages.cloud_message(FACTORY, s) for s in swept(scan, lidar_poses))
                parts = "anymal_velodyne", "anymal_velodyne_undist"
                rows += zip(parts, (RAW, UNDISTORTED), clouds, strict=True)
        for bag, topic, message in rows:
            bags[bag].append((topic, time, message))
    return bags


def _lidar_odometry(state, pose):
    """A second source of poses, in a frame of its own."""
    time, xyzw = EPOCH + state.time, Rotation.from_matrix(pose[:3, :3]).as_quat()
    in_map = replace(state, time=time, position=pose[:3, 3], orientation=xyzw)
    odometry = messages.odometry_message(FACTORY, in_map, "velodyne_lidar")
    odometry.header.frame_id = "dlio_map"
    back = tf(time, np.linalg.inv(pose), "velodyne_lidar", "dlio_map")
    return [("dlio", "/boxi/dlio/lidar_map_odometry", odometry), ("dlio", "/tf", back)]


def _camera(name, frame, camera, scan):
    """The front camera stands in for the ZED, whose images are PNG and come with a confidence."""
    time = EPOCH + scan.time
    info = camera_info(time, frame, camera)
    pixels = millimetres(scan.points, info)
    if name != "front":
        bag, topic = "anymal_depth_cameras", f"/anymal/depth_camera/{name}/depth"
        depth = image(time, frame, pixels)
        return [(bag, f"{topic}/image_rect_raw", depth), (bag, f"{topic}/camera_info", info)]
    depth, confidence = (compressed(time, frame, "png", png(p)) for p in (pixels, pixels * 0 + 900))
    colour = image(time, frame, np.zeros((*pixels.shape, 3), "u1"), "bgr8")
    return [
        ("zed2i_depth", "/boxi/zed2i/depth/image_raw/compressed", depth),
        ("zed2i_depth", "/boxi/zed2i/confidence/image_raw/compressed", confidence),
        ("zed2i_depth", "/boxi/zed2i/depth/camera_info", info),
        ("zed2i_images", "/boxi/zed2i/left/image_raw", colour),
        ("zed2i_images", "/boxi/zed2i/left/camera_info", info),
    ]


def write_mission(folder, bags, form="ros1"):
    folder.mkdir()
    for name, rows in bags.items():
        path = folder / f"2024-11-02-17-18-32_{name}{'.bag' * (form == 'ros1')}"
        write_bag(
            path, rows, form, "LZ4" if form == "ros1" else None, store(), store(Stores.ROS1_NOETIC)
        )
    return folder
