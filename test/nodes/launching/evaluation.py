"""Finds out what a launch file would start, with ROS's `launch` if this Python has it.

It needs only the standard library, so that it can run on a Python like that of `ros2`. As a
program it takes a launch file and `name:=value`s, and prints the path of each node's executable.
"""

import sys
from contextlib import ExitStack, contextmanager
from importlib import import_module
from types import SimpleNamespace
from unittest.mock import patch

from nodes.launching import fake_launch

# These only note their arguments, and have no effect.
RECORDED = {
    "launch.actions": ("EmitEvent", "LogInfo", "RegisterEventHandler", "Shutdown"),
    "launch.event_handlers": ("OnProcessIO",),
    "launch_ros.actions": ("Node",),
    "launch.events.process": ("SignalProcess",),
}


class Evaluation:
    def __init__(self):
        self.actions = import_module("launch.actions")
        self.context = import_module("launch").LaunchContext()
        self.recorded = {name: [] for names in RECORDED.values() for name in names}
        self.started = []

    @property
    def nodes(self):
        return {node.executable: node for node in self.started}

    def include(self, file, arguments):
        return self.actions.IncludeLaunchDescription(str(file), launch_arguments=arguments.items())

    def visit(self, actions):
        for action in actions or ():
            self.visit(action.visit(self.context))

    def recording(self, name, kind):
        evaluation = self

        class Recording(kind):
            def __init__(self, *arguments, **options):
                super().__init__(*arguments, **options)
                self.given = SimpleNamespace(action=self, **options)
                evaluation.recorded[name].append(self.given)

            def visit(self, context):
                if name == "Node":
                    evaluation.note_start(self.given)

        return Recording

    def note_start(self, node):
        node.values = {k: v.evaluate(self.context) for k, v in node.parameters[0].items()}
        node.environment = {**self.context.environment, **node.additional_env}
        self.started.append(node)


@contextmanager
def open_evaluation():
    with ExitStack() as stack:
        try:
            import_module("launch_ros.actions")
        except ImportError:
            sys.modules.update(fake_launch.MODULES)
            stack.callback(lambda: [sys.modules.pop(name) for name in fake_launch.MODULES])
        evaluation = Evaluation()
        for module, names in RECORDED.items():
            for name in names:
                kind = evaluation.recording(name, getattr(import_module(module), name))
                stack.enter_context(patch.object(import_module(module), name, kind))
        yield evaluation


def main(file, *arguments):
    with open_evaluation() as launch:
        launch.visit([launch.include(file, dict(text.split(":=", 1) for text in arguments))])
        find = import_module("launch_ros.substitutions").ExecutableInPackage
        for node in launch.started:
            print(find(node.executable, node.package).perform(launch.context))


if __name__ == "__main__":
    main(*sys.argv[1:])
