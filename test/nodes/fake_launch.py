"""Just enough of `launch` and `launch_ros` to find out what a launch file would start.

The real packages are not on PyPI. As in those, a declared argument keeps a value that it already
has, and an included file's arguments stay set afterwards unless it is in a `GroupAction`.
"""

import runpy
from dataclasses import dataclass, field
from types import SimpleNamespace


@dataclass
class LaunchContext:
    launch_configurations: dict
    environment: dict
    started: list = field(default_factory=list)  # the nodes
    others: list = field(default_factory=list)  # all other actions that have an effect

    def visit(self, actions):
        for action in actions:
            action.visit(self)


class Action:
    def __init__(self, *arguments, **options):
        self.arguments = arguments
        vars(self).update(options)

    def visit(self, context):
        context.others.append(self)


class DeclareLaunchArgument(Action):
    choices = None

    def __init__(self, name, **options):
        super().__init__(name, **options)

    def visit(self, context):
        value = context.launch_configurations.setdefault(self.arguments[0], self.default_value)
        assert self.description and value in (self.choices or [value])


class OpaqueFunction(Action):
    def visit(self, context):
        context.visit(self.function(context))


class GroupAction(Action):
    def visit(self, context):
        outer = dict(context.launch_configurations)
        context.visit(self.arguments[0])
        context.launch_configurations = outer


class IncludeLaunchDescription(Action):
    def visit(self, context):
        given = dict(self.launch_arguments)
        assert all(isinstance(value, str) for value in given.values())
        context.launch_configurations.update(given)
        context.visit(runpy.run_path(self.arguments[0])["generate_launch_description"]())


class Node(Action):
    prefix, respawn = None, False

    def visit(self, context):
        self.node_executable = self.executable
        self.clock_is_remapped = any(isinstance(other, SetRemap) for other in context.others)
        context.started.append(self)


class SetRemap(Action): ...


class Shutdown(Action): ...


def parameter_value(value, value_type):
    assert isinstance(value, value_type)
    return value


_CLASSES = SimpleNamespace(
    **{name: value for name, value in globals().items() if isinstance(value, type)},
    **dict.fromkeys(("LogInfo", "EmitEvent", "RegisterEventHandler"), Action),
    **dict.fromkeys(("OnProcessIO", "ProcessIO", "SignalProcess"), Action),
    LaunchDescription=list,
    ParameterValue=parameter_value,
)
MODULES = dict.fromkeys(
    (
        *("launch", "launch.actions", "launch.event_handlers", "launch.events.process"),
        *("launch_ros", "launch_ros.actions", "launch_ros.parameter_descriptions"),
    ),
    _CLASSES,
)
