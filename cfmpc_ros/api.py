"""The public Python interface. docs/python.md describes it; all other modules may change."""

from collections.abc import Mapping
from typing import Any

from cfmpc_ros.core.commands import (
    Carry,
    OpenDoor,
    Outcome,
    PlaceBase,
    Reach,
    RunSkill,
    SetGait,
    Throw,
    Walk,
)
from cfmpc_ros.core.door import DoorState
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.findings import Finding, Level
from cfmpc_ros.core.modes import Mode, Request
from cfmpc_ros.core.plan import Plan
from cfmpc_ros.core.readings import FootLoads, ImuReading, JointReading, Odometry, Readings
from cfmpc_ros.core.signals import JointCommand, RobotState
from cfmpc_ros.core.terrain import Terrain
from cfmpc_ros.mapping.field import DistanceField, query
from cfmpc_ros.mapping.mapper import Mapper
from cfmpc_ros.mapping.sensors.deskewing import Sweep
from cfmpc_ros.mapping.sensors.scans import Support, Viewpoint
from cfmpc_ros.mapping.storage import load_map, save_map
from cfmpc_ros.mpc.costs.custom import Term
from cfmpc_ros.mpc.objects.grasp import Grasp
from cfmpc_ros.mpc.objects.model import ObjectModel
from cfmpc_ros.navigation.targets import BasePose, Targets
from cfmpc_ros.planner import Planner
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.config import DEFAULT_ROBOT, load_config
from cfmpc_ros.settings.mapping import MapSettings
from cfmpc_ros.skills.skill import Skill, Status
from cfmpc_ros.skills.world import World
from cfmpc_ros.stack import Stack
from cfmpc_ros.wbc.supervisor import Supervisor as Controller

__all__ = [
    "BasePose",
    "Carry",
    "Controller",
    "DistanceField",
    "DoorState",
    "Finding",
    "FootLoads",
    "Grasp",
    "ImuReading",
    "InputError",
    "JointCommand",
    "JointReading",
    "Level",
    "MapSettings",
    "Mapper",
    "Mode",
    "ObjectModel",
    "Odometry",
    "OpenDoor",
    "Outcome",
    "PlaceBase",
    "Plan",
    "Planner",
    "Reach",
    "Readings",
    "Request",
    "RobotModel",
    "RobotState",
    "RunSkill",
    "SetGait",
    "Skill",
    "Stack",
    "Status",
    "Support",
    "Sweep",
    "Targets",
    "Term",
    "Terrain",
    "Throw",
    "Viewpoint",
    "Walk",
    "World",
    "load_map",
    "load_robot",
    "query",
    "save_map",
]


def load_robot(robot: str = DEFAULT_ROBOT, settings: Mapping[str, Any] | None = None) -> RobotModel:
    """A built-in robot by name, or a robot's file, with `settings` nested or by dotted keys."""
    return RobotModel(load_config(str(robot)).changed(settings or {}, "settings"))
