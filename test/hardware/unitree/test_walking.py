"""The whole stack drives the mock through Unitree's protocol, on simulated time."""

from collections import deque
from dataclasses import replace

import numpy as np
import pytest
from hardware.unitree.mock_robot import JOINTS, LYING, STANDING, is_damping
from hardware.unitree.rig import PERIOD, Rig

from cfmpc_ros.core.commands import SetGait, Walk
from cfmpc_ros.core.modes import Mode, Request
from cfmpc_ros.core.readings import JointReading
from cfmpc_ros.core.signals import JointCommand
from cfmpc_ros.hardware.unitree.translator import Translator
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.sim.plant import Plant
from cfmpc_ros.sim.scenario.schema import make_scenario
from cfmpc_ros.stack import Stack


class Loop:
    """The sensors' offsets, biases and noise are those of public recordings of a Go2."""

    def __init__(self, robot):
        self.stack, self.translator = Stack(robot), Translator(robot)
        self.rig = Rig(robot.config.unitree, self.translator.kd)
        at_500_hz = RobotModel(robot.config.changed({"wbc.rate": 1 / PERIOD}, "test"))
        self.plant = Plant(make_scenario({"duration": 60.0}), at_500_hz)
        self.built_in_pose, self.is_controller_alive, self.loads = STANDING, True, []
        self._motors = [robot.joint_names.index(name) for name in JOINTS]
        self._joints, self._random = np.argsort(self._motors), np.random.default_rng(0)
        self._in_transit, self._pressures = deque([None]), np.zeros(4)

    def run(self, duration):
        for _ in range(round(duration / PERIOD)):
            self._sense()
            state = self.rig.receive()
            arrival = self.rig.now + self._random.exponential(0.0005)
            is_lost = self.rig.ticks % 400 < 5  # for 12 ms
            self._in_transit.append(None if is_lost else self._control(state, arrival))
            self.rig.send(self._in_transit.popleft())
            self._drive()

    def _sense(self):
        mock, state, imu = self.rig.robot, self.plant.state(), self.plant.imu()
        noise, motors = self._random.normal, self._motors
        mock.positions = state.joint_positions[motors]
        mock.velocities = noise(state.joint_velocities[motors], 0.033)
        mock.efforts = noise(self.plant.joint_efforts[motors], 0.1)
        rate, force = imu.angular_velocity + 0.01, imu.linear_acceleration * 9.56 / 9.81
        mock.imu = np.roll(imu.orientation, 1), noise(rate, 0.01), noise(force, 0.05)
        self._pressures += 0.2 * (self.plant.foot_forces[[1, 0, 3, 2]] - self._pressures)
        mock.feet = noise([15, 18, 16, 17] + self._pressures * [0.5, 0.6, 0.45, 0.55], 0.5)

    def _control(self, state, arrival):
        readings = self.translator.readings(state, arrival)
        if not (self.is_controller_alive and (joints := readings.joints)):
            return None
        motion = joints.positions, joints.velocities, joints.efforts
        ordered = JointReading(joints.time, *(values[self._joints] for values in motion))
        command = self.stack.tick(joints.time, replace(readings, joints=ordered))
        if readings.feet:
            self.loads.append((readings.feet.forces, self.plant.foot_forces.copy()))
        terms = command.position, command.velocity, command.effort
        terms = (None if values is None else values[self._motors] for values in terms)
        return self.translator.motor_commands(JointCommand(command.time, *terms), arrival)

    def _drive(self):
        mock = self.rig.robot
        law = mock.commands[-1].T if mock.commands else (self.built_in_pose, 0, 0, 60.0, 2.0)
        for _ in range(self.plant.steps_per_tick):
            state = self.plant.state()
            q, dq = state.joint_positions[self._motors], state.joint_velocities[self._motors]
            torques = law[2] + law[3] * (law[0] - q) + law[4] * (law[1] - dq)
            self.plant.step(JointCommand(0.0, None, None, torques[self._joints]))


@pytest.mark.slow
def test_it_is_taken_over_lying_stands_up_trots_and_sinks_when_the_controller_dies(go2):
    loop = Loop(RobotModel(go2.config.changed({"safety.rise_time": 1.5}, "test")))
    mock, stack, position = loop.rig.robot, loop.stack, loop.plant.data.qpos[:3]
    loop.run(0.7)
    assert mock.mode and not mock.commands
    for share in np.linspace(0.0, 1.0, 10):
        loop.built_in_pose = STANDING + share * (LYING - STANDING)
        loop.run(0.05)
    loop.run(1.3)
    assert not (mock.mode or stack.request(Request.ENABLE))
    loop.run(1.45)
    assert stack.mode is Mode.STANDING_UP  # though it ticks faster than `wbc.rate`
    loop.run(0.25)
    start, believed = position.copy(), stack.state.position
    stack.command(SetGait("trot"))
    stack.command(Walk(0.5, 0.0, 0.0))
    loop.run(3.0)
    assert stack.mode is Mode.ACTIVE and not any(finding.cause for finding in stack.findings())
    assert position - start == pytest.approx([1.25, 0.0, 0.0], abs=0.15)
    assert stack.state.position - believed == pytest.approx(position - start, abs=0.02)
    sensed, true = np.array(loop.loads[-1000:]).transpose(1, 0, 2)
    assert sensed.mean() == pytest.approx(true.mean(), rel=0.1)
    assert np.mean((sensed > 10.0) == (true > 10.0)) > 0.9

    loop.is_controller_alive = False
    loop.run(0.06)
    mock.commands[:] = mock.commands[-1:]
    loop.run(1.0)
    assert len(mock.commands) > 150 and all(map(is_damping, mock.commands))
    assert position[2] < 0.4 * go2.standing_height
