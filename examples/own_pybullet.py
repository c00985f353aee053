"""The demo's reach in PyBullet, through `api.Stack` alone. It needs `pip install pybullet`.

The hand's target is behind a crate that the robot knows of only through a LiDAR, whose rays are
cast here. PyBullet has no rotor inertia, so these joints are lighter than the robot believes.
"""

import tempfile
import xml.etree.ElementTree as ET

import numpy as np
import pybullet
from scipy.spatial.transform import Rotation

from cfmpc_ros import api

TARGET = (4.0, 0.0, 0.9)  # [m]
GRAVITY = np.array([0.0, 0.0, -9.81])  # [m/s²]
STEPS_PER_TICK = 2
SCAN_RATE = 15  # [Hz]
MIN_RANGE, MAX_RANGE = 0.4, 20.0  # [m]
BEAMS = np.radians([(up, left) for up in range(-15, 16, 2) for left in np.arange(0, 360, 1.5)])
RAYS = Rotation.from_euler("yz", BEAMS * (-1, 1)).apply((1.0, 0.0, 0.0))  # in the LiDAR's frame


def load(robot: api.RobotModel) -> int:
    """PyBullet gives 1 kg to a link with no inertial, and reads only short lines of XML."""
    urdf = ET.fromstring(robot.urdf.primitive_text)  # it needs no mesh files
    for link in urdf.iterfind("link"):
        if link.find("inertial") is None:
            inertial = ET.SubElement(link, "inertial")
            ET.SubElement(inertial, "mass", value="0")
            parts = ("ixx", "ixy", "ixz", "iyy", "iyz", "izz")
            ET.SubElement(inertial, "inertia", dict.fromkeys(parts, "0"))
    ET.indent(urdf)
    with tempfile.NamedTemporaryFile("w", suffix=".urdf") as file:
        print(ET.tostring(urdf, encoding="unicode"), file=file, flush=True)
        flags = pybullet.URDF_USE_INERTIA_FROM_FILE | pybullet.URDF_USE_IMPLICIT_CYLINDER
        return pybullet.loadURDF(file.name, (0.0, 0.0, robot.standing_height), flags=flags)


def add_box(size: tuple[float, ...], position: tuple[float, ...], yaw: float = 0.0) -> int:
    shape = pybullet.createCollisionShape(pybullet.GEOM_BOX, halfExtents=np.divide(size, 2))
    turn = pybullet.getQuaternionFromEuler((0.0, 0.0, yaw))
    box = pybullet.createMultiBody(0.0, shape, basePosition=position, baseOrientation=turn)
    pybullet.changeDynamics(box, -1, lateralFriction=1.0)
    return box


class Hardware:
    """The robot's sensors and drives."""

    def __init__(self, robot: api.RobotModel) -> None:
        self.robot, self.body = robot, load(robot)
        infos = [
            pybullet.getJointInfo(self.body, i) for i in range(pybullet.getNumJoints(self.body))
        ]
        joints = {info[1].decode(): info[0] for info in infos}
        self.joints = [joints[name] for name in robot.joint_names]
        self.links = {info[12].decode(): info[0] for info in infos}
        self.torques, self.imu_velocity = np.zeros(len(self.joints)), np.zeros(3)
        for link in (-1, *self.links.values()):
            pybullet.changeDynamics(
                self.body, link, lateralFriction=0.8, linearDamping=0.0, angularDamping=0.0
            )
        for joint, angle in zip(self.joints, robot.rest_positions, strict=True):
            pybullet.resetJointState(self.body, joint, angle)
            # Each joint has a brake until it is told otherwise.
            pybullet.setJointMotorControl2(self.body, joint, pybullet.VELOCITY_CONTROL, force=0.0)

    def motion(self, link: str) -> tuple[np.ndarray, Rotation, np.ndarray, np.ndarray]:
        """The position, orientation, velocity and angular velocity of a link, in the world."""
        if link == self.robot.base_link:  # PyBullet gives those of its centre of mass
            centre, turn = pybullet.getBasePositionAndOrientation(self.body)
            offset = pybullet.invertTransform(*pybullet.getDynamicsInfo(self.body, -1)[3:5])
            position, turn = pybullet.multiplyTransforms(centre, turn, *offset)
            velocity, spin = pybullet.getBaseVelocity(self.body)
        else:
            state = pybullet.getLinkState(self.body, self.links[link], True, True)
            centre, (position, turn, velocity, spin) = state[0], state[4:]
        velocity = velocity + np.cross(spin, np.subtract(position, centre))
        return np.array(position), Rotation.from_quat(turn), velocity, np.array(spin)

    def joint_motion(self) -> tuple[np.ndarray, np.ndarray]:
        angles, speeds, *_ = zip(*pybullet.getJointStates(self.body, self.joints), strict=True)
        return np.array(angles), np.array(speeds)

    def read(self, time: float) -> api.Readings:
        """To be called once a tick, as the accelerometer differences velocities."""
        config = self.robot.config
        position, turn, *twist = self.motion(self.robot.base_link)
        odometry = api.Odometry(time, position, turn.as_quat(), *turn.apply(twist, inverse=True))
        _, turn, velocity, spin = self.motion(config.imu)
        acceleration = (velocity - self.imu_velocity) * config.wbc.rate - GRAVITY
        self.imu_velocity = velocity
        measured = turn.apply((spin, acceleration), inverse=True)
        imu = api.ImuReading(time, config.imu, turn.as_quat(), *measured)
        joints = api.JointReading(time, *self.joint_motion(), self.torques)
        return api.Readings(joints=joints, odometry=odometry, imu=imu)

    def scan(self) -> np.ndarray:
        """(n, 3) in the LiDAR's frame. It holds the floor, and the robot's own arm too."""
        origin, turn, *_ = self.motion(self.robot.config.lidar)
        ends = origin + MAX_RANGE * turn.apply(RAYS)
        hits = pybullet.rayTestBatch([origin.tolist()] * len(ends), ends.tolist())
        ranges = MAX_RANGE * np.array([hit[2] for hit in hits])
        return (RAYS * ranges[:, None])[(ranges > MIN_RANGE) & (ranges < MAX_RANGE)]

    def drive(self, command: api.JointCommand) -> None:
        """Holds the command for one tick."""
        robot = self.robot
        for _ in range(STEPS_PER_TICK):
            (angles, speeds), torques = self.joint_motion(), command.effort.copy()
            if command.position is not None:
                torques += robot.kp * (command.position - angles)
            if command.velocity is not None:
                torques += robot.kd * (command.velocity - speeds)
            self.torques = np.clip(torques, -robot.effort_limits, robot.effort_limits)
            pybullet.setJointMotorControlArray(
                self.body, self.joints, pybullet.TORQUE_CONTROL, forces=self.torques
            )
            pybullet.stepSimulation()


def start(robot: api.RobotModel) -> Hardware:
    pybullet.connect(pybullet.DIRECT)
    pybullet.setGravity(*GRAVITY)
    pybullet.setTimeStep(1 / (robot.config.wbc.rate * STEPS_PER_TICK))
    add_box((60.0, 60.0, 1.0), (0.0, 0.0, -0.5))  # the floor
    return Hardware(robot)


def main() -> None:
    robot = api.load_robot("anymal_c_dynaarm")
    hardware, rate = start(robot), robot.config.wbc.rate
    crate = add_box((0.6, 0.8, 1.0), (2.0, 0.1, 0.5), yaw=0.3)

    stack = api.Stack(robot)
    stack.request(api.Request.ENABLE)
    stack.command(api.SetGait("trot"))
    stack.command(api.Reach(TARGET))

    clearance, off_target_at = np.inf, 0.0
    for tick in range(round(20.0 * rate)):
        time = tick / rate
        if tick * SCAN_RATE % rate < SCAN_RATE:
            stack.add_scan(time, robot.config.lidar, hardware.scan())
        hardware.drive(stack.tick(time, hardware.read(time)))

        if tick % 10 == 0:  # the rest only watches, and ends the run after a second on target
            nearest = pybullet.getClosestPoints(hardware.body, crate, min(clearance, 1.0))
            clearance = min([clearance, *(points[8] for points in nearest)])
            error = np.linalg.norm(hardware.motion(robot.hand)[0] - TARGET)
            off_target_at = time if error > 0.03 else off_target_at
            if time > off_target_at + 1.0:
                break

    print(f"{stack.mode}: after {time:.1f} s the hand is {error:.3f} m from its target.")
    print(f"The robot came within {clearance:.2f} m of the crate. {stack.reason}")


if __name__ == "__main__":
    main()
