"""The ways in which a real robot differs from its model. All figures are our own estimates."""

from dataclasses import replace
from typing import Any

import mujoco
import numpy as np
import pinocchio as pin

from cfmpc_ros.core.readings import ImuReading, JointReading
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.sim.scene import Scene

COMMAND_DELAY = 0.005  # [s]
ACTUATOR_LAG = 0.004  # [s] of the torque behind what the driver asks for
MASS_ERROR = 0.1  # of every link; too heavy for even seeds, too light for odd ones
FLOOR_FRICTION = 0.5
DRY_FRICTION = 0.01  # of a joint's torque limit
VISCOUS_FRICTION = 0.01  # the same, at its speed limit
# Standard deviations. Biases are drawn once for a run.
ENCODER_NOISE = (3e-4, 0.02, 0.004)  # [rad, rad/s, share of the torque limit]
GYRO_NOISE, GYRO_BIAS = 0.005, 0.002  # [rad/s]
ACCELEROMETER_NOISE, ACCELEROMETER_BIAS = 0.1, 0.05  # [m/s²]
ORIENTATION_NOISE, TILT_BIAS = 3e-4, 0.003  # [rad]
YAW_DRIFT = 5e-4  # [rad/s]


def add_model_errors(scene: Scene, robot: RobotModel, seed: int) -> None:
    """Gives the compiled model its errors in mass, its friction in the joints and its ground."""
    model: Any = scene.model
    links = [model.body(link).id for link in robot.links]
    scale = 1.0 + MASS_ERROR * (-1) ** seed
    model.body_mass[links] *= scale
    model.body_inertia[links] *= scale
    model.dof_frictionloss[scene.joint_dofs] = DRY_FRICTION * robot.effort_limits
    model.dof_damping[scene.joint_dofs] = (
        VISCOUS_FRICTION * robot.effort_limits / robot.speed_limits
    )
    # A contact has the greater of its two geoms' frictions.
    model.geom_friction[np.concatenate((scene.ground_geoms, *scene.foot_geoms)), 0] = FLOOR_FRICTION
    mujoco.mj_setConst(model, mujoco.MjData(model))


class Noise:
    def __init__(self, robot: RobotModel, seed: int) -> None:
        self._random = random = np.random.default_rng([seed, 1])
        self._encoders = np.outer(ENCODER_NOISE, np.ones(robot.joint_count))
        self._encoders[2] *= robot.effort_limits
        self._biases = random.normal(size=(3, 3)) * [[GYRO_BIAS], [ACCELEROMETER_BIAS], [TILT_BIAS]]
        self._yaw_drift = random.normal(0.0, YAW_DRIFT)

    def on_joints(self, joints: JointReading) -> JointReading:
        true = np.array([joints.positions, joints.velocities, joints.efforts])
        errors = self._encoders * self._random.standard_normal(true.shape)
        return JointReading(joints.time, *(true + errors))

    def on_imu(self, imu: ImuReading) -> ImuReading:
        scales = [[GYRO_NOISE], [ACCELEROMETER_NOISE], [ORIENTATION_NOISE]]
        gyro, accelerometer, turn = self._biases + self._random.standard_normal((3, 3)) * scales
        drift = pin.exp3(np.array([0.0, 0.0, self._yaw_drift * imu.time]))
        rotation = drift @ pin.Quaternion(imu.orientation).matrix() @ pin.exp3(turn)
        return replace(
            imu,
            orientation=pin.Quaternion(rotation).coeffs().copy(),
            angular_velocity=imu.angular_velocity + gyro,
            linear_acceleration=imu.linear_acceleration + accelerometer,
        )
