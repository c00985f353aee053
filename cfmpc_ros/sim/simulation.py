"""A scenario as a controller meets it: observations out and joint commands in, tick by tick."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.commands import Command, Outcome
from cfmpc_ros.core.door import DoorState
from cfmpc_ros.core.signals import JointCommand, RobotState, Scan
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.sim.judge import Judge
from cfmpc_ros.sim.plant import ImuReading, Plant
from cfmpc_ros.sim.scenario import Scenario
from cfmpc_ros.sim.sensors import Sensors
from cfmpc_ros.sim.trace import Trace
from cfmpc_ros.sim.verdict import Verdict

LEAST_SAMPLE_RATE = 100.0  # [Hz] of the judge's clearances and trace
DOOR_RATE = 50.0  # [Hz] of the door's detector


@dataclass(frozen=True)
class Observation:
    state: RobotState
    joint_efforts: Floats  # what the drives applied in the last physics step
    imu: ImuReading
    scans: list[Scan]  # of the sensors that end a sweep on this tick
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
        self.plant = Plant(scenario, robot)
        self.outcomes: list[Outcome] = []  # as the robot reports them; they are not judged
        self._sensors = Sensors(self.plant, robot, scenario.sensors, seed)
        self._judge = Judge(self.plant, scenario, robot)
        self._ticks_per_sample = int(self.rate // LEAST_SAMPLE_RATE)
        self._observation: Observation | None = None
        self._due: dict[int, list[Command]] = defaultdict(list)
        for time, command in scenario.timeline():
            self._due[min(self._tick_at(time), self.tick_count - 1)].append(command)
        self._judge.sample()

    @property
    def time(self) -> float:
        return self.plant.time

    @property
    def finished(self) -> bool:
        return self.tick >= self.tick_count

    def observe(self) -> Observation:
        """The same until the next `advance`."""
        if self._observation is None:
            self._observation = Observation(
                state=self.plant.state(),
                joint_efforts=self.plant.joint_efforts,
                imu=self.plant.imu(),
                scans=self._sensors.scans(self._is_due),
                commands=list(self._due.get(self.tick, ())),
                door=self._detect_door(),
            )
        return self._observation

    def advance(self, command: JointCommand) -> None:
        """Holds `command` for one tick. Raises a `ValueError` if it is not finite."""
        self._check(command)
        for _ in range(self.plant.steps_per_tick):
            self.plant.step(command)
            self._judge.watch_step()
        self.tick += 1
        self._observation = None
        if self.tick % self._ticks_per_sample == 0 or self.tick in self._due:
            self._judge.sample()

    def command(self, command: Command) -> None:
        """Gives a command that the scenario lacks, on the next tick. It is judged as its are."""
        self._due[self.tick + 1].append(command)
        self._judge.add_command((self.tick + 1) / self.rate, command)

    def place_obstacle(self, index: int, position: Floats) -> None:
        """Puts the centre of the scenario's obstacle there, where it then stays."""
        self.plant.place_obstacle(index, position)

    def verdict(self) -> Verdict:
        """On the run so far."""
        return self._judge.verdict()

    def trace(self) -> Trace:
        """Of the run so far."""
        return self._judge.trace()

    def _detect_door(self) -> DoorState | None:
        door, motion = self.scenario.door, self.plant.door_motion()
        if door is None or motion is None or not self._is_due(DOOR_RATE):
            return None
        return door.state(self.time, angle=motion[0])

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
            if len(values) != self.robot.joint_count or not np.isfinite(values).all():
                raise ValueError(
                    f"the joint command at t = {self.time:.4f} s needs a finite {name} for each "
                    f"of {self.robot.joint_count} joints, but has {values}"
                )
