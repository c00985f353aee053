"""A node's ROS parameters: its own few options, and its part of the settings' schema."""

from array import array
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Generic, TypeVar

from rcl_interfaces.msg import SetParametersResult
from rclpy.parameter import Parameter

from cfmpc_ros.core.errors import InputError, suggest
from cfmpc_ros.nodes.runtime.deployment import with_settings
from cfmpc_ros.nodes.runtime.descriptors import Setting, settings_of
from cfmpc_ros.nodes.runtime.node_base import NodeBase
from cfmpc_ros.settings.config import DEFAULT_ROBOT, Config, load_config
from cfmpc_ros.settings.files import parse_yaml
from cfmpc_ros.settings.section import Section, validate

_SOURCE = "parameters"
_OF_RCLPY = ("use_sim_time", "start_type_description_service")
# Every node builds the robot's model, from the keys that are in no section.
_OF_THE_ROBOT = tuple(
    key
    for key, field in Config.model_fields.items()
    if key != "version" and not isinstance(field.get_default(call_default_factory=True), Section)
)
# Each node's options beyond `Options`. They are named here, as importing a node takes long.
OPTIONS_OF_NODES = {
    "esdf_builder": ("points", "depth", "slice_height"),
    "mpc": ("gait", "scan_rate"),
    "wbc": ("estimate_only",),
    "player": ("bag", "choices", "out", "rate", "loop", "start_timeout"),
    "simulator": (
        *("scenario", "seed", "out", "real_time", "record"),
        *("start_timeout", "silence_timeout"),
    ),
}


class Options(Section):
    robot: str = DEFAULT_ROBOT
    """A built-in robot's name, or the path of a robot's file."""
    settings: str = "{}"
    """Changes to that file as YAML text. Parameters with a setting's own name come on top."""
    lockstep: bool = False
    """Whether a simulator waits for each answer. Plans and fields then come a period late."""


OptionsType = TypeVar("OptionsType", bound=Options)


class Parameters(Generic[OptionsType]):
    """Checks the values that the node was started with, and then declares them.

    Other nodes' options are ignored and their settings only checked, so one file can serve all.
    """

    def __init__(self, node: NodeBase, schema: type[OptionsType], live: Sequence[str] = ()) -> None:
        """The options named in `live` may change while the node runs."""
        # It applies a live change or raises an `InputError`. What is unchanged is the same object.
        self.on_change: Callable[[OptionsType, Config], None] | None = None
        self._node = node.ros_node
        self._declared: dict[str, Setting] = {}
        self._given: dict[str, Any] = {}  # the parameters that are settings
        own, others = {}, set().union(*OPTIONS_OF_NODES.values())
        known = [*schema.model_fields, *others, *Config.model_fields, *_OF_RCLPY]
        for name, parameter in self._node.get_parameters_by_prefix("").items():
            if (head := name.partition(".")[0]) not in known:
                raise InputError(f"{_SOURCE}: {name}: unknown key. {suggest(head, known)}")
            if name in _OF_RCLPY:
                continue
            self._node.undeclare_parameter(name)
            if head in schema.model_fields:
                own[name] = parameter.value
            elif name not in others:
                self._given[name] = parameter.value
        self.options = validate(schema, own, _SOURCE)
        self._declare(settings_of(self.options).values(), lambda name: name in live)

    def config(
        self,
        uses: Sequence[str],
        base: Config | None = None,
        is_live: Callable[[str], bool] = lambda _: False,
    ) -> Config:
        """Returns `base`, or else the robot's file, with the changes that the parameters make.

        It declares the robot's own settings, and the keys or sections in `uses`.
        """
        base = base or load_config(self.options.robot)
        config = with_settings(base, self.options.settings, f"{_SOURCE}: settings")
        self._config = config.changed(_plain(self._given, settings_of(config)), _SOURCE)
        prefixes = tuple(f"{key}." for key in (*_OF_THE_ROBOT, *uses))
        settings = settings_of(self._config).values()
        self._declare((s for s in settings if f"{s.name}.".startswith(prefixes)), is_live)
        self._node.add_on_set_parameters_callback(self._receive)
        return self._config

    def set_option(self, name: str, value: object) -> None:
        """Sets it as a client would. A refusal is an `InputError`."""
        result = self._node.set_parameters_atomically([Parameter(name, value=value)])
        if not result.successful:
            raise InputError(result.reason)

    def _declare(self, settings: Iterable[Setting], is_live: Callable[[str], bool]) -> None:
        for setting in settings:
            self._declared[setting.name] = setting
            descriptor = setting.descriptor(is_live=is_live(setting.name))
            self._node.declare_parameter(
                setting.name, setting.value, descriptor, ignore_override=True
            )

    def _receive(self, parameters: list[Parameter]) -> SetParametersResult:
        try:
            self._change({parameter.name: parameter.value for parameter in parameters})
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _change(self, values: dict[str, Any]) -> None:
        if fixed := values.keys() - self._declared.keys():
            raise InputError(f"{min(fixed)} is read at the start. Restart the node to change it.")
        if self.on_change is None:
            raise InputError("the node is still starting. Try again once it is running.")
        options, config, changes = self.options, self._config, _plain(values, self._declared)
        schema = type(options)
        if own := {name: changes.pop(name) for name in values if name in schema.model_fields}:
            options = validate(schema, options.model_dump(mode="json") | own, _SOURCE)
        if changes:
            config = config.changed(changes, _SOURCE)
        self.on_change(options, config)
        self.options, self._config = options, config


def _plain(values: Mapping[str, Any], settings: Mapping[str, Setting]) -> dict[str, Any]:
    """Returns the parameters' values in the form that the schema takes."""

    def read(name: str, value: Any) -> Any:
        if isinstance(value, str) and name in settings and settings[name].is_text:
            return parse_yaml(value, f"{_SOURCE}: {name}")
        return value.tolist() if isinstance(value, array) else value

    return {name: read(name, value) for name, value in values.items()}
