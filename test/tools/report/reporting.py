"""Writes the files of short runs in which the drivers hold the rest pose."""

from html.parser import HTMLParser
from unittest import mock

import numpy as np
from sim.holding import hold, simulate

from cfmpc_ros.tools.report import page
from cfmpc_ros.tools.run.outputs import RunOutputs

NAME = r"</script><b id=x>箱 & $\frac$</b>"
RAM = {"name": NAME, "box": [0.2, 1, 1], "position": [0.7, 0, 0.5], "velocity": [-0.3, 0, 0]}
TIMINGS = dict.fromkeys(("mpc", "wbc", "esdf"), np.array([[0.1, 1.0], [0.2, 30.0]]))


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.texts = [], [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, text):
        self.texts += [text.strip()] if text.strip() else []


def write_run(folder, robot, timings=TIMINGS, snapshot=None, beliefs=(), **keys):
    """The `Run` that the report was drawn from, and the simulation."""
    simulation = simulate(robot, **keys)
    spy = mock.patch.object(page, "write_report", wraps=page.write_report)
    with RunOutputs(folder, simulation, NAME) as outputs, spy as write_report:
        while not simulation.finished:
            command = hold(robot, simulation.time)
            outputs.record(simulation.observe(), command, *beliefs)
            simulation.advance(command)
        outputs.finish(timings, snapshot)
    return write_report.call_args.args[1], simulation
