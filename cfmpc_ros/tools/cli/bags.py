"""What the commands that read bags share."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from cfmpc_ros.core.errors import InputError, printable
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.config import DEFAULT_ROBOT, load_config, parse_assignments
from cfmpc_ros.tools.run.outputs import BAG, SETTINGS


def load_robot(bag: Path, name: str | None, assignments: Sequence[str]) -> RobotModel:
    """A run's bag is read with that run's robot and settings, which are beside it."""
    folder = bag.resolve() if bag.is_dir() else bag.resolve().parent
    saved = folder.parent / SETTINGS
    if name is None and folder.name == BAG and saved.is_file():
        try:
            RobotModel(load_config(str(saved)))
            name = str(saved)
            print(printable(f"robot: {saved}, from the run that made the bag"))
        except InputError as error:
            warn([f"the run's own settings are not used. {error}"])
    config = load_config(name or DEFAULT_ROBOT)
    return RobotModel(config.changed(parse_assignments(assignments), "--set"))


def warn(lines: Iterable[str]) -> None:
    for line in lines:
        print(printable(f"warning: {line}"), file=sys.stderr)
