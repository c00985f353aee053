"""A launch's arguments, and the checks and processes that all launch files share."""

import os
import posixpath
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.paths import share_dir
from cfmpc_ros.core.signals import WORLD_FRAME
from cfmpc_ros.nodes.launching.parameter_file import check_parameter_file
from cfmpc_ros.nodes.launching.plan import LaunchPlan, Process, Values
from cfmpc_ros.nodes.runtime.confinement import CONFINABLE, FAST_DDS, local_environment
from cfmpc_ros.nodes.runtime.deployment import with_settings
from cfmpc_ros.nodes.runtime.transport import (
    KEEPS_SHARED_MEMORY,
    NEEDED_BUFFER,
    receive_buffer_limit,
)
from cfmpc_ros.settings.config import Config

OWN_CLOCK = {"/clock": "clock"}  # a simulator's or a player's clock is in the namespace
_TRUTHS = {"true": True, "1": True, "false": False, "0": False}  # as in launch's conditions


class Arguments:
    def __init__(self, given: Mapping[str, str], shell: Mapping[str, str]) -> None:
        """`given` has the text of each argument, and `shell` the launch's environment."""
        self._given, self._shell = given, shell
        # A launch file that includes ours may have pushed a namespace of its own.
        self.namespace = posixpath.join("/", given.get("ros_namespace", ""), given["namespace"])

    def text(self, name: str) -> str:
        return self._given[name]

    def path(self, name: str) -> str:
        """Expands a leading `~`, which a shell leaves alone after `:=`."""
        return os.path.expanduser(self._given[name])  # noqa: PTH111, as "" must stay ""

    def switch(self, name: str) -> bool:
        if (value := _TRUTHS.get(self._given[name].lower())) is None:
            raise InputError(f'{name}: got "{self._given[name]}". Write true or false.')
        return value

    def config(self, base: Config, nodes: Sequence[str]) -> Config:
        """Returns `base` with `settings`, and checks `params_file` for `nodes` running together."""
        config = with_settings(base, self.text("settings"), "settings")
        if file := self.path("params_file"):
            check_parameter_file(Path(file), self.namespace, nodes, config)
        return config

    def node(self, name: str, parameters: Values, **options: Any) -> Process:
        """Returns one of our nodes. `options` are further fields of the `Process`."""
        usual: dict[str, Any] = {
            "params_file": self.path("params_file"),
            "prefix": self._given.get(f"{name}_prefix", ""),
            "respawn": self.switch("respawn") and not options.get("ends_launch"),
        }
        return Process(name, parameters, **usual | options)

    def plan(self, nodes: Iterable[Process], clock: Mapping[str, str]) -> LaunchPlan:
        """Returns the plan of starting `nodes`, and perhaps rviz with the remapping `clock`."""
        processes = [*nodes, *self._viewer(clock) * self.switch("rviz")]
        has_controller = any(process.executable == "wbc" for process in processes)
        lockstep = any(process.parameters.get("lockstep") for process in processes)
        notices = [self._network_notice()] * has_controller
        if not lockstep and (limit := receive_buffer_limit()) < NEEDED_BUFFER:
            notices.append(
                f"Linux limits a socket's buffer to {limit} bytes, so a busy computer will lose "
                f"large clouds. Set net.core.rmem_max to {NEEDED_BUFFER}, as docs/ros.md shows."
            )
        return LaunchPlan(self.namespace, self._environment(lockstep=lockstep), processes, notices)

    def _viewer(self, clock: Mapping[str, str]) -> list[Process]:
        """rviz reports an error until TF names the world, and the nodes may compile for minutes."""
        own_tf = {"/tf": "tf", "/tf_static": "tf_static"}
        world = Process(
            "static_transform_publisher",
            {},
            package="tf2_ros",
            arguments=["--frame-id", WORLD_FRAME, "--child-frame-id", "cfmpc_origin"],
            remappings=own_tf,
            refusal=None,
        )
        rviz = Process(
            "rviz2",
            {"use_sim_time": self.switch("use_sim_time")},
            package="rviz2",
            arguments=["--display-config", str(share_dir() / "config" / "cfmpc.rviz")],
            remappings={**own_tf, **clock},
            refusal=None,
        )
        return [world, rviz]

    def _environment(self, *, lockstep: bool) -> dict[str, str]:
        if self.text("network") == "open":
            return {KEEPS_SHARED_MEMORY: "1"} if lockstep else {}
        if (middleware := self._shell.get("RMW_IMPLEMENTATION") or FAST_DDS) not in CONFINABLE:
            raise InputError(
                f"RMW_IMPLEMENTATION: the nodes cannot be kept on this computer under {middleware}."
                " Use Fast DDS or Cyclone DDS, or guard the network yourself and give "
                "network:=open."
            )
        return local_environment(self._shell, lockstep=lockstep)

    def _network_notice(self) -> str:
        if self.text("network") != "open":
            return "Only this computer can reach the nodes. network:=open lets others in."
        security = self._shell.get("ROS_SECURITY_ENABLE"), self._shell.get("ROS_SECURITY_STRATEGY")
        if security == ("true", "Enforce"):
            return "The nodes are open to the network, for those who have a key."
        return "Anyone on the network can enable and command the robot. docs/ros.md shows SROS2."
