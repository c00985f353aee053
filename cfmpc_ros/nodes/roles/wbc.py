"""Answers each state with a joint command that tracks the newest plan."""

from cfmpc_ros.core.signals import JointCommand
from cfmpc_ros.mpc.plan import Plan
from cfmpc_ros.nodes import topics
from cfmpc_ros.nodes.delay import Delay
from cfmpc_ros.nodes.factory import FACTORY
from cfmpc_ros.nodes.host import Host
from cfmpc_ros.nodes.inputs import subscribe_to_state
from cfmpc_ros.nodes.parameters import Options, Parameters
from cfmpc_ros.nodes.policy_message import read_policy
from cfmpc_ros.recording.messages import Message, joint_command_message, joint_gains_message
from cfmpc_ros.recording.object_messages import gripper_message
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.wbc.controller import WholeBodyController


class WbcNode:
    def __init__(self, host: Host, robot: RobotModel) -> None:
        self._robot = robot
        self._controller = WholeBodyController(robot)
        self._plans: Delay[Plan] = Delay(robot.config.mpc.rate if host.is_in_lockstep else None)
        self._commands = host.publisher(topics.JOINT_COMMANDS)
        self._gripper = host.publisher(topics.GRIPPER_COMMAND)
        self._is_open: bool | None = None  # as last sent
        host.publisher(topics.JOINT_GAINS).publish(joint_gains_message(FACTORY, 0.0, robot))
        self._states = subscribe_to_state(host, robot)
        host.subscribe(topics.POLICY, self._receive_policy, is_needed=True)
        with host.warming_up():
            self._controller.warm_up()

    def step(self) -> float | None:
        state = self._states.take()
        if state is None:
            return None
        if plan := self._plans.release(state.time):
            self._controller.set_plan(plan)
        command = self._controller.control(state)
        self._command_gripper(command)  # first, as a driver acts when the joints' command comes
        self._commands.publish(joint_command_message(FACTORY, command, self._robot.joint_names))
        return state.time

    def _command_gripper(self, command: JointCommand) -> None:
        if self._robot.hand and command.release != self._is_open:
            self._is_open = command.release
            self._gripper.publish(gripper_message(FACTORY, command.time, command.release))

    def _receive_policy(self, message: Message) -> None:
        plan = read_policy(message, self._robot.layout)
        self._plans.add(plan.times[0], plan)


def run(host: Host) -> None:
    parameters: Parameters[Options] = Parameters(host)
    config = parameters.config(parameters.options(Options), uses=["wbc", "mpc.rate"])
    host.spin(WbcNode(host, RobotModel(config)).step)
