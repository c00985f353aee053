"""Random faults during walking and reaching. docs/safety.md has the results.

python benchmarks/faults.py [--count N] [--first-seed N] [--realistic]
"""

from cfmpc_ros.core.process import use_one_blas_thread
from cfmpc_ros.stack import Stack

use_one_blas_thread()

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.modes import Mode
from cfmpc_ros.core.signals import JointCommand
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.runs.lockstep import run_ticks
from cfmpc_ros.sim.families import random_fault
from cfmpc_ros.sim.goals import REACH_TOLERANCE, VELOCITY_TOLERANCE
from cfmpc_ros.sim.scenario import configure, make_scenario
from cfmpc_ros.sim.simulation import Simulation


class Result(NamedTuple):
    loss: str
    fell: bool
    touched: bool
    bad_commands: int
    damping_delay: float  # [s]; 0 if it never damped and had no need to
    went_on: bool  # it was active again, and on course
    reason: str


def is_bad(command: JointCommand, robot: RobotModel) -> bool:
    ranges = (
        (command.position, robot.lower_limits, robot.upper_limits),
        (command.velocity, -robot.speed_limits, robot.speed_limits),
        (command.effort, -robot.effort_limits, robot.effort_limits),
    )
    return not all(v is None or ((low <= v) & (v <= high)).all() for v, low, high in ranges)


def is_on_course(simulation: Simulation) -> bool:
    """Whether the hand is on its target, or the last stride had the commanded velocity."""
    (order,), trace = simulation.scenario.commands, simulation.trace()
    if order.reach:
        return bool(np.linalg.norm(trace.end_effector[-1] - order.reach) <= REACH_TOLERANCE)
    stride = sum(phase.duration for phase in simulation.robot.config.mpc.gaits[order.gait].phases)
    miss = (trace.odometer[-1] - trace.odometer[trace.index(trace.time[-1] - stride)]) / stride
    miss -= order.velocity
    shares = np.hypot(*miss[:2]) / np.hypot(*order.velocity[:2]), abs(miss[2] / order.velocity[2])
    return bool(max(shares) <= VELOCITY_TOLERANCE)


def run(seed: int, realistic: bool) -> Result:
    scenario = make_scenario(random_fault(seed) | {"settings": {"sim.realistic": realistic}})
    robot, (fault,) = RobotModel(configure(scenario)), scenario.faults
    simulation = Simulation(scenario, robot, seed)
    bad, went_on, changes = 0, False, simulation.mode_changes
    for _, command in run_ticks(simulation, Stack(robot)):
        bad += is_bad(command, robot)
        # A stop that comes after the fault has ended would show within this time.
        is_over = simulation.time > max(fault.at + fault.duration, changes[-1].time) + 1.2
        is_checked = is_over and changes[-1].mode is Mode.ACTIVE and simulation.tick % 100 == 0
        if is_checked and (went_on := is_on_course(simulation)):
            break
    verdict = simulation.verdict()
    never = np.inf if fault.lose == "joint_states" else 0.0
    delay = next((c.time - fault.at for c in changes if c.mode is Mode.DAMPING), never)
    reason = f"{verdict.contacts} contacts, {changes[-1].mode}, {went_on=}, {simulation.time:.1f} s"
    return Result(fault.lose, verdict.fell, verdict.contacts > 0, bad, delay, went_on, reason)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--realistic", action="store_true")
    parser.add_argument("--processes", type=int, help="default: one for each core")
    arguments = parser.parse_args()
    seeds, results = range(arguments.first_seed, arguments.first_seed + arguments.count), []
    with ProcessPoolExecutor(arguments.processes) as pool:
        runs = pool.map(partial(run, realistic=arguments.realistic), seeds)
        for seed, result in zip(seeds, runs, strict=True):
            print(f"seed {seed}, {result.loss}: {result.reason}", flush=True)
            results.append(result)
    for loss in dict.fromkeys(result.loss for result in results):
        own = [result[1:6] for result in results if result.loss == loss]
        fell, touched, bad, _, went_on = np.sum(own, axis=0)
        print(
            f"== {loss}: of {len(own)}, {fell:g} fell, {touched:g} touched something and "
            f"{went_on:g} went on; {bad:g} bad commands; "
            f"damping after at most {1e3 * np.max(own, axis=0)[3]:.1f} ms"
        )


if __name__ == "__main__":
    main()
