"""A scenario with the ESDF builder on a second host, behind a link that loses packets.

    sudo python benchmarks/two_hosts.py [SCENARIO] [--loss 0.02] [--set KEY=VALUE]...

The hosts are two new network namespaces, joined only to each other. It needs iproute2 and nftables.
The run is in real time, as repairs take time; a machine that cannot keep up slows the simulator.
"""

import argparse
import ctypes
import json
import os
import subprocess
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from statistics import median

from cfmpc_ros.core.process import use_one_blas_thread

use_one_blas_thread()

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import ExternalShutdownException

from cfmpc_ros.core.paths import share_dir
from cfmpc_ros.nodes.harness.processes import NodeProcesses
from cfmpc_ros.nodes.harness.scenario_run import run_with_nodes
from cfmpc_ros.nodes.runtime.confinement import IS_CONFINED
from cfmpc_ros.nodes.runtime.deployment import DEFAULT_SCENARIO
from cfmpc_ros.tools.cli.flags import add_set_flag

ADDRESSES = ("192.0.2.1/24", "192.0.2.2/24")
RULES = """table netdev link {{
  counter arrived {{}}
  counter lost {{}}
  chain arrivals {{
    type filter hook ingress device "wire" priority 0;
    counter name "arrived" numgen random mod 10000 < {share} counter name "lost" drop
  }}
}}"""


def run(command: str, text: str = "") -> str:
    done = subprocess.run(
        command.split(), input=text, stdout=subprocess.PIPE, text=True, check=True
    )
    return done.stdout


@contextmanager
def two_hosts(loss: float) -> Iterator[tuple[str, str]]:
    """Packets are dropped as they arrive, in both directions, before fragments are joined."""
    first, second = hosts = (f"cfmpc{os.getpid()}a", f"cfmpc{os.getpid()}b")
    with ExitStack() as stack:
        for host in hosts:
            run(f"ip netns add {host}")
            stack.callback(run, f"ip netns delete {host}")
        run(f"ip link add wire netns {first} type veth peer wire netns {second}")
        for host, address in zip(hosts, ADDRESSES, strict=True):
            run(f"ip -n {host} address add {address} dev wire")
            for device in ("lo", "wire"):
                run(f"ip -n {host} link set {device} up")
            run(f"ip -n {host} route add 224.0.0.0/4 dev wire")
            run(f"ip netns exec {host} nft -f -", RULES.format(share=round(1e4 * loss)))
        yield hosts


def packets(host: str) -> dict[str, int]:
    entries = json.loads(run(f"ip netns exec {host} nft --json list counters"))["nftables"]
    return {e["counter"]["name"]: e["counter"]["packets"] for e in entries if "counter" in e}


def enter(host: str) -> None:
    """This process and its children are on that host from now on."""
    with Path("/run/netns", host).open() as namespace:
        if ctypes.CDLL(None, use_errno=True).setns(namespace.fileno(), 0):
            raise OSError(ctypes.get_errno(), f"cannot enter {host}")


def watch_field(children: NodeProcesses, ages: list[float]) -> None:
    """Notes how old a field is when the MPC gets it, once a second [ms]."""

    def note(message: DiagnosticArray) -> None:
        pairs = (pair for status in message.status for pair in status.values)
        ages.extend(float(pair.value) for pair in pairs if pair.key == "field_age_ms")

    def spin() -> None:
        with suppress(ExternalShutdownException):
            rclpy.spin(node)

    os.environ.update(children.environment)
    rclpy.init(signal_handler_options=rclpy.SignalHandlerOptions.NO)
    node = rclpy.create_node("observer", namespace=children.namespace)
    node.create_subscription(DiagnosticArray, "diagnostics", note, 20)
    threading.Thread(target=spin).start()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenario", nargs="?", default=DEFAULT_SCENARIO)
    parser.add_argument("--loss", type=float, default=0.02, help="the share of packets")
    add_set_flag(parser)
    options = parser.parse_args()
    with two_hosts(options.loss) as (robot, other), tempfile.TemporaryDirectory() as out:

        def place(children: NodeProcesses) -> None:
            profile = share_dir() / "config" / "fastdds_two_hosts.xml"
            children.environment["FASTRTPS_DEFAULT_PROFILES_FILE"] = str(profile)
            children.environment[IS_CONFINED] = ""
            children.prefixes["esdf_builder"] = ["ip", "netns", "exec", other]
            watch_field(children, ages)

        enter(robot)
        arguments, ages = (options.scenario, None, options.set, 0, Path(out)), []
        try:
            result = run_with_nodes(*arguments, real_time=True, record=False, prepare=place)
        finally:
            rclpy.try_shutdown()
        print(f"the field's age at the MPC: median {median(ages):.0f} ms, worst {max(ages):.0f} ms")
        print(f"packets to the builder: {packets(other)}\npackets from it: {packets(robot)}")
    for key in ("passed", "reason", "end_effector_error", "min_clearance", "contacts"):
        print(f"{key}: {result.summary[key]}")
    return 0 if result.passed else 1


if __name__ == "__main__":
    raise SystemExit(main())
