"""The planner and the controller inside a simulator loop of your own: here, plain MuJoCo."""

import mujoco
import numpy as np

from cfmpc_ros import api

robot = api.load_robot("anymal_c_dynaarm", {"safety.needs_map": False})  # this loop has no LiDAR

spec = mujoco.MjSpec.from_string(robot.urdf.primitive_text)  # it needs no mesh files
spec.compiler.inertiafromgeom = mujoco.mjtInertiaFromGeom.mjINERTIAFROMGEOM_FALSE
spec.option.timestep = 1 / robot.config.wbc.rate
spec.body(robot.base_link).add_freejoint()
for geom in spec.geoms:
    geom.conaffinity = 0  # the primitives round meshes may overlap, so only the floor touches them
spec.worldbody.add_geom(type=mujoco.mjtGeom.mjGEOM_PLANE, size=(0, 0, 1))
model = spec.compile()
angles = [model.joint(name).qposadr[0] for name in robot.joint_names]
speeds = [model.joint(name).dofadr[0] for name in robot.joint_names]
model.dof_armature[speeds] = robot.armature
data = mujoco.MjData(model)
data.qpos[2], data.qpos[angles] = robot.standing_height, robot.rest_positions


def measure() -> api.RobotState:
    mujoco.mj_kinematics(model, data)
    return api.RobotState(
        time=data.time,
        position=data.qpos[:3].copy(),
        orientation=np.roll(data.qpos[3:7], -1),  # xyzw
        linear_velocity=data.qvel[:3] @ data.body(robot.base_link).xmat.reshape(3, 3),
        angular_velocity=data.qvel[3:6].copy(),
        joint_positions=data.qpos[angles],
        joint_velocities=data.qvel[speeds],
    )


def drive(command: api.JointCommand) -> None:
    torques = command.effort.copy()
    if command.position is not None:
        torques += robot.kp * (command.position - data.qpos[angles])
    if command.velocity is not None:
        torques += robot.kd * (command.velocity - data.qvel[speeds])
    data.qfrc_applied[speeds] = np.clip(torques, -robot.effort_limits, robot.effort_limits)


planner, controller = api.Planner(robot), api.Controller(robot)
planner.command(api.SetGait("trot"))
planner.command(api.Walk(forward=0.5, left=0.0, yaw_rate=0.0))
controller.request(api.Request.ENABLE)

for tick in range(1200):
    state = measure()
    drive(controller.tick(state.time, api.Readings.of(state)))
    if tick % 6 == 0:
        planner.set_halt(controller.halt)
        if plan := planner.plan(state):
            controller.set_plan(plan)
    mujoco.mj_step(model, data)

print(f"{controller.mode}: walked {data.qpos[0]:.2f} m in {data.time:.1f} s")
