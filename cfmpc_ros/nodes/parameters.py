"""A node's ROS parameters: its own few options, and its part of the settings' schema."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeVar

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from cfmpc_ros.core.errors import InputError, suggest
from cfmpc_ros.settings.config import DEFAULT_ROBOT, Config, load_config
from cfmpc_ros.settings.files import parse_yaml
from cfmpc_ros.settings.section import Section, validate

_SOURCE = "parameters"
_OF_RCLPY = ("use_sim_time", "start_type_description_service")
_OF_THE_ROBOT = ("urdf", "feet", "hand", "lidar", "imu", "joints")  # every node uses these


class Options(Section):
    robot: str = DEFAULT_ROBOT
    """A built-in robot's name, or the path of a robot's file."""
    settings: str = "{}"
    """Changes to that file as YAML text, for lists of lists and the like, which no parameter can
    hold. Parameters with a setting's own name come on top."""


OptionsType = TypeVar("OptionsType", bound=Options)


class Parameters:
    """Takes the values that the node was started with, and declares them once they are checked."""

    def __init__(self, node: Node) -> None:
        self._node = node
        given = node.get_parameters_by_prefix("")
        self._given = {name: given[name].value for name in given if name not in _OF_RCLPY}
        for name in self._given:
            node.undeclare_parameter(name)

    def options(self, schema: type[OptionsType]) -> OptionsType:
        """Raises an `InputError` for a name that is neither in `schema` nor a setting."""
        known = [*schema.model_fields, *Config.model_fields, *_OF_RCLPY]
        for name in self._given:
            head = name.partition(".")[0]
            if head not in known:
                raise InputError(f"{_SOURCE}: {name}: unknown key. {suggest(head, known)}")
        own = {
            name: self._given.pop(name)
            for name in list(self._given)
            if name.partition(".")[0] in schema.model_fields
        }
        options = validate(schema, own, _SOURCE)
        for name, value, description in _leaves(options):
            self._declare(name, value, description)
        return options

    def config(self, options: Options, uses: Sequence[str], base: Config | None = None) -> Config:
        """`base`, or else the robot's file, with the changes. `uses` are keys or sections.

        Settings that the node does not use are checked too, so that one file can serve all nodes.
        """
        changes = parse_yaml(options.settings, f"{_SOURCE}: settings")
        if not isinstance(changes, dict):
            raise InputError(f"{_SOURCE}: settings: write it as {{key: value, key: value}}.")
        config = (base or load_config(options.robot)).changed(changes, f"{_SOURCE}: settings")
        config = config.changed(self._given, _SOURCE)
        prefixes = tuple(f"{key}." for key in (*_OF_THE_ROBOT, *uses))
        for name, value, description in _leaves(config):
            if f"{name}.".startswith(prefixes):
                self._declare(name, value, description)
        return config

    def _declare(self, name: str, value: Any, description: str) -> None:
        descriptor = ParameterDescriptor(
            description=" ".join(description.split()), read_only=True, dynamic_typing=value is None
        )
        self._node.declare_parameter(name, value, descriptor, ignore_override=True)


def _leaves(value: Any, name: str = "", description: str = "") -> Iterator[tuple[str, Any, str]]:
    """The dotted name, value and description of each scalar and each list of scalars."""
    prefix = f"{name}." if name else ""
    if isinstance(value, Section):
        for key, field in type(value).model_fields.items():
            yield from _leaves(getattr(value, key), prefix + key, field.description or description)
    elif isinstance(value, Mapping):
        for key, entry in value.items():
            yield from _leaves(entry, prefix + key, description)
    elif not isinstance(value, list | tuple):
        yield name, value, description
    elif value and isinstance(value[0], str | int | float):
        yield name, list(value), description
