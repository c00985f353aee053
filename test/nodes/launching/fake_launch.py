"""Just enough of `launch` and `launch_ros` to evaluate a launch file, as PyPI has neither.

As in those, `visit` returns the actions that follow, a declared argument keeps a value that it
already has, and a group ends the life of the arguments and variables that are set within it.
"""

import os
import runpy
import shutil
from pathlib import Path
from types import SimpleNamespace


class LaunchContext:
    def __init__(self):
        self.launch_configurations, self.environment, self.is_shutdown = {}, os.environ, False


class Action:
    def __init__(self, *arguments, **options):
        self.arguments = arguments
        vars(self).update(options)


class LaunchDescription(Action):
    def visit(self, context):
        return self.arguments[0]


class DeclareLaunchArgument(Action):
    def visit(self, context):
        value = context.launch_configurations.setdefault(self.arguments[0], self.default_value)
        if value not in (self.choices or [value]):
            raise RuntimeError(f'Argument "{self.arguments[0]}" provided value "{value}"')


class OpaqueFunction(Action):
    def visit(self, context):
        return self.function(context)


class GroupAction(Action):
    def visit(self, context):
        configurations, environment = dict(context.launch_configurations), dict(os.environ)
        yield from self.arguments[0]
        context.launch_configurations = configurations
        os.environ.clear()
        os.environ.update(environment)


class IncludeLaunchDescription(Action):
    def visit(self, context):
        context.launch_configurations.update(self.launch_arguments)
        return [runpy.run_path(self.arguments[0])["generate_launch_description"]()]


class PushRosNamespace(Action):
    def visit(self, context):
        context.launch_configurations["ros_namespace"] = f"/{self.arguments[0]}"


class SetEnvironmentVariable(Action):
    def visit(self, context):
        os.environ.update([self.arguments])


class ExecutableInPackage(Action):
    def perform(self, context):
        executable, package = self.arguments
        for prefix in map(Path, os.environ["AMENT_PREFIX_PATH"].split(":")):
            if (prefix / "share/ament_index/resource_index/packages" / package).is_file():
                if found := shutil.which(executable, path=prefix / "lib" / package):
                    return found
                break
        raise RuntimeError(f"executable '{executable}' of package '{package}' not found")


class ParameterValue:
    def __init__(self, value, *, value_type):
        assert isinstance(value, value_type)
        self.evaluate = lambda context: value


def _module(*classes, inert="", **others):
    names = dict.fromkeys(inert.split(), Action) | {kind.__name__: kind for kind in classes}
    return SimpleNamespace(**names, **others)


MODULES = {
    "launch": _module(Action, LaunchContext, LaunchDescription),
    "launch.actions": _module(
        *(DeclareLaunchArgument, GroupAction, IncludeLaunchDescription),
        *(OpaqueFunction, SetEnvironmentVariable),
        inert="EmitEvent LogInfo RegisterEventHandler Shutdown",
    ),
    "launch.event_handlers": _module(inert="OnProcessIO"),
    "launch.events": _module(matches_action=lambda one: lambda other: other is one),
    "launch.events.process": _module(inert="ProcessExited ProcessIO SignalProcess"),
    "launch_ros.actions": _module(PushRosNamespace, inert="Node"),
    "launch_ros.parameter_descriptions": _module(ParameterValue),
    "launch_ros.substitutions": _module(ExecutableInPackage),
}
