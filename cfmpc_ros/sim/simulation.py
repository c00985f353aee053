"""A scenario as a controller meets it: observations out and joint commands in, tick by tick."""

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.commands import Command, Motion, Outcome
from cfmpc_ros.core.door import DoorState
from cfmpc_ros.core.findings import Finding
from cfmpc_ros.core.modes import ModeChange, Request
from cfmpc_ros.core.readings import JointReading, Odometry, Readings
from cfmpc_ros.core.signals import JointCommand, RobotState, Scan
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.safety import COMMAND_TIMEOUT
from cfmpc_ros.sim.judge.judge import Judge
from cfmpc_ros.sim.judge.trace import Trace, drift_between
from cfmpc_ros.sim.judge.verdict import GivenMotion, Verdict, skill_failures
from cfmpc_ros.sim.operator import Operator
from cfmpc_ros.sim.plant import Plant
from cfmpc_ros.sim.realism import COMMAND_DELAY, Noise
from cfmpc_ros.sim.scenario.door import DETECTOR_RATE
from cfmpc_ros.sim.scenario.faults import IMU, JOINT_STATES, ODOM
from cfmpc_ros.sim.scenario.schema import Scenario
from cfmpc_ros.sim.sensors.fault_injection import FaultInjector
from cfmpc_ros.sim.sensors.ranging import Sensors

LEAST_SAMPLE_RATE = 100.0  # [Hz] of the judge's clearances and trace


@dataclass(frozen=True)
class Observation:
    state: RobotState  # the true one, for recording; the robot gets the rest
    readings: Readings  # those that arrive on this tick; no odometry if the robot has its own
    lost: frozenset[str]  # as faults name them
    requests: list[Request]  # to be passed on before the commands
    scans: list[Scan]  # those that arrive on this tick
    commands: list[Command]  # those that fall due on this tick
    door: DoorState | None  # on the ticks on which the detector reports


class Simulation:
    """A tick is one period of the whole-body controller. A run repeats exactly for a seed."""

    def __init__(self, scenario: Scenario, robot: RobotModel, seed: int = 0) -> None:
        self.scenario = scenario
        self.robot = robot
        self.seed = seed
        self.rate = robot.config.wbc.rate
        self.tick = 0
        self.tick_count = max(self._tick_at(scenario.duration), 1)
        self.plant = Plant(scenario, robot, seed)
        self.outcomes: list[Outcome] = []  # as the robot reports them
        self.mode_changes: list[ModeChange] = []  # likewise
        self.findings: dict[Finding, float] = {}  # likewise, each with when it first came
        self.estimate: Odometry | None = None
        self._sensors = Sensors(self.plant, robot, scenario.sensors, seed)
        self._judge = Judge(self.plant, scenario, robot)
        self._motions: list[GivenMotion] = []
        self._ticks_per_sample = int(self.rate // LEAST_SAMPLE_RATE)
        self._observation: Observation | None = None
        self.operator = Operator(scenario, self._tick_at)
        self._faults = FaultInjector(scenario.faults, robot.joint_names, self._tick_at, seed)
        self._noise = Noise(robot, seed) if robot.config.sim.realistic else None
        delay = round(COMMAND_DELAY * self.rate) if self._noise else 0
        self._in_transit: deque[JointCommand] = deque(maxlen=delay + 1)
        self._judge.sample()

    @property
    def time(self) -> float:
        return self.plant.time

    @property
    def finished(self) -> bool:
        return self.tick >= self.tick_count

    def observe(self) -> Observation:
        """Returns what the robot gets on this tick. It is the same until the next `advance`."""
        if self._observation is None:
            state = self.plant.state()
            self._faults.tick = self.tick
            requests, commands = self.operator.act(self.tick, self.time, self.outcomes)
            reported = len(self.outcomes)
            self._motions += [GivenMotion(c, reported) for c in commands if isinstance(c, Motion)]
            self._observation = Observation(
                state=state,
                readings=self._read(state),
                lost=self._faults.lost(),
                requests=requests,
                scans=self._sensors.scans(self._is_due, self._faults),
                commands=commands,
                door=self._detect_door(),
            )
        return self._observation

    def set_estimate(self, estimate: Odometry) -> None:
        """Takes the robot's own estimate of this tick. Goals are then judged in its frame."""
        self.estimate = estimate
        self._judge.drift = drift_between(Odometry.of(self.observe().state), estimate)

    def drift(self) -> pin.SE3:
        """Returns the transform from the true frame to the one that the robot believes in."""
        if self.estimate is None:
            return pin.SE3.Identity()
        drift = drift_between(Odometry.of(self.plant.state()), self.estimate)
        return pin.SE3(pin.rpy.rpyToMatrix(0.0, 0.0, drift[3]), drift[:3])

    def advance(self, command: JointCommand) -> None:
        """Applies `command` for one tick, or damps if it is stale. It must be finite."""
        self._check(command)
        if self.time - command.time > COMMAND_TIMEOUT:
            still = np.zeros(self.robot.joint_count)
            command = replace(command, position=None, velocity=still, effort=still)
        self._in_transit.append(command)
        for _ in range(self.plant.steps_per_tick):
            self.plant.step(self._in_transit[0])
            self._judge.watch_step()
        self.tick += 1
        self._observation = None
        if self.tick % self._ticks_per_sample == 0 or self.operator.acts_at(self.tick):
            self._judge.sample()

    def command(self, command: Command) -> None:
        """Gives an extra command on the next tick. It is judged like the scenario's own."""
        self.operator.add(self.tick + 1, command)
        self._judge.add_command((self.tick + 1) / self.rate, command)

    def verdict(self) -> Verdict:
        """Returns the verdict on the run so far."""
        return self._judge.verdict(skill_failures(self._motions, self.outcomes))

    @property
    def has_fallen(self) -> bool:
        return self._judge.fell_at is not None

    def trace(self) -> Trace:
        """Returns the true course of the run so far."""
        return self._judge.trace()

    def _read(self, state: RobotState) -> Readings:
        efforts, imu = self.plant.joint_efforts, self.plant.imu()
        joints = JointReading(state.time, state.joint_positions, state.joint_velocities, efforts)
        if self._noise:
            joints, imu = self._noise.on_joints(joints), self._noise.on_imu(imu)
        odometry = None if self.robot.config.estimator.enabled else Odometry.of(state)
        newest = self._faults.newest
        return Readings(newest(JOINT_STATES, joints), newest(ODOM, odometry), newest(IMU, imu))

    def _detect_door(self) -> DoorState | None:
        door, motion = self.scenario.door, self.plant.door_motion()
        if door is None or motion is None or not self._is_due(DETECTOR_RATE):
            return None
        return door.detect(self.time, motion[0], self._judge.drift if self.estimate else None)

    def _tick_at(self, time: float) -> int:
        """The first tick at or after `time`, give or take its rounding."""
        return math.ceil(time * self.rate - 1e-6)

    def _is_due(self, rate: float) -> bool:
        """Whether a period of something that runs at `rate` [Hz] begins with this tick."""
        return self.tick * rate // self.rate > (self.tick - 1) * rate // self.rate

    def _check(self, command: JointCommand) -> None:
        for name in ("position", "velocity", "effort"):
            values = getattr(command, name)
            if values is None:
                continue
            if len(values) != self.robot.joint_count or not math.isfinite(sum(values.tolist())):
                raise ValueError(
                    f"the joint command at t = {self.time:.4f} s needs a finite {name} for each "
                    f"of {self.robot.joint_count} joints, but has {values}"
                )
