"""What a run and a sweep need to know of the code that the setting `extensions` names."""

import hashlib
from collections.abc import Iterator
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.paths import PACKAGE_DIR
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.sim.scenario.schema import Scenario
from cfmpc_ros.skills.extensions import load_extensions


def check_extensions(scenario: Scenario, robot: RobotModel) -> None:
    """Raises an `InputError` for a faulty extension or an unknown skill, before a run begins."""
    extensions = load_extensions(robot)
    for index, entry in enumerate(scenario.commands):
        try:
            if entry.skill is not None:
                extensions.require(entry.skill)
        except InputError as error:
            raise InputError(f"{scenario.file}: commands[{index}].skill: {error}") from None


@cache  # as Python keeps a module once it is imported
def source_hash(extensions: tuple[str, ...]) -> str:
    """Returns a hash of the source of cfmpc and of the extensions."""
    modules = (entry.partition(":")[0] for entry in extensions)
    files = {*PACKAGE_DIR.rglob("*.py"), *(file for name in modules for file in _sources(name))}
    digests = (hashlib.sha256(file.read_bytes()).digest() for file in files if file.is_file())
    return hashlib.sha256(b"".join(sorted(digests))).hexdigest()


def _sources(module: str) -> Iterator[Path]:
    """Yields a module's files, and those of its neighbours, since it may import any of them."""
    if not (spec := find_spec(module.partition(".")[0])):
        return
    for place in map(Path, spec.submodule_search_locations or [str(spec.origin)]):
        yield from (place, *place.parent.glob("*.py"))
        for package in {place, *(file.parent for file in place.parent.glob("*/__init__.py"))}:
            yield from package.rglob("*.py")
