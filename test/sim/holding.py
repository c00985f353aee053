"""Runs a simulation with the drivers holding the rest pose."""

from dataclasses import replace

import numpy as np

from cfmpc_ros.core.signals import JointCommand
from cfmpc_ros.sim.scenario.schema import make_scenario
from cfmpc_ros.sim.sensors.fault_injection import FaultInjector
from cfmpc_ros.sim.simulation import Simulation

NO_FAULTS = FaultInjector([], [], round, 0)


def simulate(robot, seed=0, **keys):
    """With no sensors, unless `keys` name them."""
    return Simulation(make_scenario({"duration": 1.0, "sensors": [], **keys}), robot, seed)


def hold(robot, time=0.0, **angles):
    """The rest pose, but for the joints named in `angles`."""
    rest = dict(zip(robot.joint_names, robot.rest_positions, strict=True))
    zeros = np.zeros(robot.joint_count)
    return JointCommand(time, np.array(list({**rest, **angles}.values())), zeros, zeros)


def run(simulation, command=None):
    """Returns the observations."""
    observations = []
    while not simulation.finished:
        observations.append(simulation.observe())
        simulation.advance(replace(command or hold(simulation.robot), time=simulation.time))
    return observations
