"""The skill that carries out each kind of command."""

from typing import Any

from cfmpc_ros.core.commands import OpenDoor, PlaceBase, Reach, Throw, Walk
from cfmpc_ros.skills.door import DoorSkill
from cfmpc_ros.skills.place_base import PlaceBaseSkill
from cfmpc_ros.skills.reach import ReachSkill
from cfmpc_ros.skills.throw import ThrowSkill
from cfmpc_ros.skills.walk import WalkSkill

SKILLS: dict[type, Any] = {
    Reach: ReachSkill,
    Walk: WalkSkill,
    PlaceBase: PlaceBaseSkill,
    Throw: ThrowSkill,
    OpenDoor: DoorSkill,
}
