"""The link's loop round a `Guard`, on the test's clock."""

from hardware.unitree.mock_robot import MockRobot

from cfmpc_ros.hardware.unitree.guard import Guard
from cfmpc_ros.hardware.unitree.protocol import read_low_state

PERIOD = 0.002  # [s]


class Rig:
    def __init__(self, settings, kd, *, is_loopback=False):
        self.robot, self.guard = MockRobot(), Guard(settings, kd, may_be_simulator=is_loopback)
        self.now, self.ticks = 100.0, 0
        self.has_service = self.answers = True

    def receive(self):
        """Moves on by a period, and returns the robot's state."""
        self.ticks += 1
        self.now = 100.0 + self.ticks * PERIOD
        state = read_low_state(self.robot.state(7000 + 2 * self.ticks))
        self.guard.take_state(state, self.now)
        return state

    def send(self, motors):
        if motors:
            self.guard.take_command(motors, self.now)
        if data := self.guard.next_command(self.now):
            self.robot.take_command(data)
        if (call := self.guard.next_call(self.now, has_service=self.has_service)) and self.answers:
            self.guard.take_answer(call.number, *self.robot.answer(call.api))

    @property
    def report(self):
        return self.guard.report(self.now)
