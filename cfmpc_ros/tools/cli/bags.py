"""What the commands that read bags share."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from cfmpc_ros.core.errors import InputError, printable
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.bag_folders import BAG, SETTINGS, whole_bag
from cfmpc_ros.settings.config import DEFAULT_ROBOT, load_config, parse_assignments


def load_robot(bags: Sequence[Path], name: str | None, assignments: Sequence[str]) -> RobotModel:
    """A run's bag is read with that run's settings, which are beside it, unless `name` is given."""
    folder = whole_bag(bags[0].resolve())
    saved = folder.parent / SETTINGS
    if name is None and folder.name == BAG and saved.is_file():
        try:
            RobotModel(load_config(str(saved), bags))
            name = str(saved)
            print(printable(f"robot: {saved}, from the run that made the bag"))
        except InputError as error:
            warn([f"the run's own settings are not used. {error}"])
    config = load_config(name or DEFAULT_ROBOT, bags)
    return RobotModel(config.changed(parse_assignments(assignments), "--set"))


def warn(lines: Iterable[str]) -> None:
    for line in lines:
        print(printable(f"warning: {line}"), file=sys.stderr)
