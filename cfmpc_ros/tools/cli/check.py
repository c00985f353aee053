"""`cfmpc check`."""

from argparse import Namespace
from collections.abc import Collection
from pathlib import Path
from tempfile import TemporaryDirectory

from cfmpc_ros.core.errors import InputError, file_errors, printable
from cfmpc_ros.core.findings import Finding
from cfmpc_ros.nodes.runtime.entry import require_rclpy
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.tools.check.inputs import choose_inputs
from cfmpc_ros.tools.check.verdicts import Checker
from cfmpc_ros.tools.cli.bags import load_robot, warn
from cfmpc_ros.tools.replay.bags.storage import Channel
from cfmpc_ros.tools.replay.inputs.index import open_index
from cfmpc_ros.tools.replay.inputs.options import BagOptions
from cfmpc_ros.tools.replay.inputs.recorded_robot import recorded_robot

_SECONDS = 10.0
_NO_TOPICS = (
    "no topic was found. Check that the driver runs, and that ROS_DOMAIN_ID, RMW_IMPLEMENTATION "
    "and --namespace match its own."
)


def check(options: Namespace) -> int:
    """Returns the exit status."""
    if bool(options.bags) == options.live:
        raise InputError("check: give either one or more bags, or --live.")
    if options.bags and (options.seconds or options.namespace):
        raise InputError("check: --seconds and --namespace are for --live. Leave them out.")
    with TemporaryDirectory(prefix="cfmpc-") as scratch:
        bags = options.bags or [Path(scratch) / "live"]
        request = BagOptions.from_flags({**vars(options), "bags": bags})
        with file_errors(request.bag):
            robot = load_robot(request.bags, options.robot, options.set)
            offered, findings = _listen(request, robot, options) if options.live else ((), ())
            return 0 if _judge(request, robot, offered, findings, is_live=options.live) else 1


def _listen(
    request: BagOptions, robot: RobotModel, options: Namespace
) -> tuple[Collection[Channel], Collection[Finding]]:
    """Records first and checks later, or the checks' work could look like a driver's dropouts."""
    require_rclpy()
    from cfmpc_ros.nodes.harness.capture import MOST_BYTES, open_capture
    from cfmpc_ros.nodes.runtime.tf.support import why_no_tf

    namespace = options.namespace or ""
    with open_capture(request.bag, robot.config, namespace, request.topics) as capture:
        capture.record(options.seconds or _SECONDS)
    if why_no_tf():
        warn([f"TF is not heard: {why_no_tf()}"])
    if capture.size >= MOST_BYTES:
        cure = "A camera's depth images are a tenth of the size of its clouds."
        warn([f"it ended early, after {MOST_BYTES / 1e9:g} GB of messages. {cure}"])
    if not capture.size:
        warn([_NO_TOPICS])
    return capture.offered, capture.findings


def _judge(
    request: BagOptions,
    robot: RobotModel,
    offered: Collection[Channel],
    findings: Collection[Finding],
    *,
    is_live: bool,
) -> bool:
    """Prints the verdicts, and returns whether every input is fit."""
    with open_index(request.bags, request.topics) as index:
        index.channels.update(dict.fromkeys(offered, 0))
        warn(index.bag.warnings)
        if not is_live:  # a robot's own nodes go by its settings alone
            robot = recorded_robot(index, robot)
        checker = Checker(index, choose_inputs(index, request, robot), robot, findings)
        verdicts = checker.verdicts()
    width = max(len(verdict.input) for verdict in verdicts)
    word_width = max(len(verdict.word) for verdict in verdicts)
    for verdict in verdicts:
        print(printable(f"{verdict.input:{width}}  {verdict.word:{word_width}}  {verdict}"))
    for note in checker.notes():
        print(printable(f"note: {note}"))
    return all(verdict.is_fit for verdict in verdicts)
