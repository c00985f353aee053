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
# Those beyond `Options`. They are named here, as to import a role is to load all that it needs.
OPTIONS_OF_ROLES = {
    "esdf_builder": ("points", "slice_height"),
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
    """Whether a simulator waits for each answer. Plans and fields are then held back a period."""


OptionsType = TypeVar("OptionsType", bound=Options)


class Parameters(Generic[OptionsType]):
    """Takes the values that the node was started with, and declares them once they are checked."""

    def __init__(self, host: NodeBase) -> None:
        self._host, self._node = host, host.node
        given = self._node.get_parameters_by_prefix("")
        self._given = {name: given[name].value for name in given if name not in _OF_RCLPY}
        for name in self._given:
            self._node.undeclare_parameter(name)
        self._declared: dict[str, Setting] = {}
        self._apply: Callable[[OptionsType, Config], None] | None = None

    def options(self, schema: type[OptionsType], live: Sequence[str] = ()) -> OptionsType:
        """Raises an `InputError` for a name that is neither a node's option nor a setting.

        Other nodes' options are passed over, so that one file can serve all nodes.
        """
        foreign = set().union(*OPTIONS_OF_ROLES.values()) - schema.model_fields.keys()
        self._given = {name: value for name, value in self._given.items() if name not in foreign}
        known = [*schema.model_fields, *foreign, *Config.model_fields, *_OF_RCLPY]
        for name in self._given:
            head = name.partition(".")[0]
            if head not in known:
                raise InputError(f"{_SOURCE}: {name}: unknown key. {suggest(head, known)}")
        own = {
            name: self._given.pop(name)
            for name in list(self._given)
            if name.partition(".")[0] in schema.model_fields
        }
        self._options = validate(schema, own, _SOURCE)
        self._host.is_in_lockstep = self._options.lockstep
        self._declare(settings_of(self._options).values(), lambda name: name in live)
        return self._options

    def config(
        self,
        options: Options,
        uses: Sequence[str],
        base: Config | None = None,
        is_live: Callable[[str], bool] = lambda _: False,
    ) -> Config:
        """`base`, or else the robot's file, with the changes. `uses` are keys or sections.

        Settings that the node does not use are checked too, so that one file can serve all nodes.
        """
        base = base or load_config(options.robot)
        config = with_settings(base, options.settings, f"{_SOURCE}: settings")
        self._config = config.changed(_plain(self._given, settings_of(config)), _SOURCE)
        prefixes = tuple(f"{key}." for key in (*_OF_THE_ROBOT, *uses))
        settings = settings_of(self._config).values()
        self._declare((s for s in settings if f"{s.name}.".startswith(prefixes)), is_live)
        self._node.add_on_set_parameters_callback(self._receive)
        return self._config

    def on_change(self, apply: Callable[[OptionsType, Config], None]) -> None:
        """`apply` takes up live values, or refuses them with an `InputError`.

        What has not changed is the same object as before.
        """
        self._apply = apply

    def set_option(self, name: str, value: object) -> None:
        """As a client would. A refusal is an `InputError`."""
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
        if self._apply is None:
            raise InputError("the node is still starting. Try again once it is running.")
        options, config, changes = self._options, self._config, _plain(values, self._declared)
        schema = type(options)
        if own := {name: changes.pop(name) for name in values if name in schema.model_fields}:
            options = validate(schema, options.model_dump(mode="json") | own, _SOURCE)
        if changes:
            config = config.changed(changes, _SOURCE)
        self._apply(options, config)
        self._options, self._config = options, config


def _plain(values: Mapping[str, Any], settings: Mapping[str, Setting]) -> dict[str, Any]:
    """Parameters' values as the schema takes them."""

    def read(name: str, value: Any) -> Any:
        if isinstance(value, str) and name in settings and settings[name].is_text:
            return parse_yaml(value, f"{_SOURCE}: {name}")
        return value.tolist() if isinstance(value, array) else value

    return {name: read(name, value) for name, value in values.items()}
