"""Whether another computer, or other versions of the libraries, give the same results.

    python benchmarks/portability.py record run.npz     # on one computer
    python benchmarks/portability.py compare run.npz    # on the other, with the same cfmpc

The first runs a scenario, and stores what the stack was given and what it answered. The second
gives a new stack the same readings and scans, and prints how far its answers differ. Beside that
stands the effect of rounding: how far they moved on the first computer when the last bit of each
joint's reading was changed.
"""

from cfmpc_ros.core.process import use_one_blas_thread

use_one_blas_thread()

import argparse
import platform
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.readings import ImuReading, JointReading, Readings
from cfmpc_ros.core.signals import JointCommand
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.sim.operator import Operator
from cfmpc_ros.sim.scenario.schema import configure, make_scenario
from cfmpc_ros.sim.simulation import Observation, Simulation
from cfmpc_ros.stack import Stack
from cfmpc_ros.tools.run.lockstep import run_ticks

# The robot trots at a crate on its own estimate, so every part of the stack has work to do.
SCENARIO = make_scenario(
    {
        "duration": 4.0,
        "obstacles": [{"name": "crate", "box": [0.6, 0.8, 1.0], "position": [1.7, 0.3, 0.5]}],
        "commands": [{"at": 0.25, "gait": "trot"}, {"at": 0.5, "reach": [3.5, 0.0, 0.9]}],
        "settings": {"sim.realistic": True, "estimator.enabled": True},
    }
)
TOLERANCE = (
    10.0  # times the effect of rounding, or the spacing of the largest value if that is more
)

Series = dict[str, list[Floats]]


def note_answers(answers: Series, stack: Stack, command: JointCommand) -> None:
    """Adds this tick's estimate and torques, and the plan and the field if they are new."""
    state, plan, field = stack.state, stack.newest_plan, stack.newest_field
    answers["estimator: pose"].append(np.concatenate([state.position, state.orientation]))
    answers["controller: torques"].append(command.effort.copy())
    if plan and plan.times[0] == state.time:
        answers["solver: states"].append(plan.states.ravel())
        answers["solver: inputs"].append(plan.inputs.ravel())
        answers["solver: gains"].append(plan.gains.ravel())
    if field and field.time not in answers["mapper: times"]:
        answers["mapper: times"].append(field.time)
        answers["mapper: distances"].append(field.distance.ravel())


def note_inputs(inputs: Series, observation: Observation, tick: int) -> None:
    joints, imu = observation.readings.joints, observation.readings.imu
    inputs["times"].append([observation.state.time, joints.time, imu.time])
    inputs["joints"].append([joints.positions, joints.velocities, joints.efforts])
    inputs["imu"].append([*imu.orientation, *imu.angular_velocity, *imu.linear_acceleration])
    for scan in observation.scans:
        offsets = np.zeros(len(scan.points)) if scan.offsets is None else scan.offsets
        inputs[f"scan {tick} {scan.frame} {scan.time!r}"] = np.column_stack([scan.points, offsets])


def record(file: Path) -> int:
    robot = RobotModel(configure(SCENARIO))
    inputs, stack = defaultdict(list), Stack(robot)
    for tick, (observation, _) in enumerate(run_ticks(Simulation(SCENARIO, robot), stack)):
        note_inputs(inputs, observation, tick)
    inputs = {name: np.array(values) for name, values in inputs.items()}
    answers = answer(robot, inputs)
    towards = np.random.default_rng(0).choice([-np.inf, np.inf], inputs["joints"].shape)
    nudged = answer(robot, inputs | {"joints": np.nextafter(inputs["joints"], towards)})
    effects = {f"{name}: rounding": np.abs(nudged[name] - answers[name]).max() for name in answers}
    np.savez_compressed(file, machine=platform.machine(), **inputs, **answers, **effects)
    return 0


def answer(robot: RobotModel, inputs: dict[str, Floats]) -> dict[str, Floats]:
    """Gives a new stack the stored inputs, and returns all its answers, by their names."""
    stack, answers, scans = Stack(robot), defaultdict(list), defaultdict(list)
    operator = Operator(SCENARIO, lambda time: round(time * robot.config.wbc.rate))
    for name in (name for name in inputs if name.startswith("scan ")):
        _, tick, link, time = name.split()
        scans[int(tick)].append((float(time), link, inputs[name][:, :3], inputs[name][:, 3]))
    for tick, (now, joints_time, imu_time) in enumerate(inputs["times"].tolist()):
        requests, commands = operator.act(tick, now, [])
        for request in requests:
            stack.request(request)
        for command in commands:
            stack.command(command)
        for scan in scans[tick]:
            stack.add_scan(*scan)
        imu = ImuReading(imu_time, robot.config.imu, *np.split(inputs["imu"][tick], [4, 7]))
        readings = Readings(JointReading(joints_time, *inputs["joints"][tick]), imu=imu)
        note_answers(answers, stack, stack.tick(now, readings))
    return {name: np.hstack(values) for name, values in answers.items()}


def compare(file: Path) -> int:
    stored = dict(np.load(file))
    print(f"{platform.machine()} against {stored['machine']}")
    answers, worst = answer(RobotModel(configure(SCENARIO)), stored), 0.0
    for name, own in sorted(answers.items()):
        largest, rounding = np.abs(stored[name]).max(), stored[f"{name}: rounding"]
        gap = np.abs(own - stored[name]).max() if own.shape == stored[name].shape else np.inf
        print(f"{name:20} up to {largest:6.1f}, off by {gap:.1e}; by rounding {rounding:.1e}")
        worst = np.maximum(worst, gap / max(rounding, np.spacing(largest)))
    return int(not worst <= TOLERANCE)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("action", choices=["record", "compare"])
    parser.add_argument("file", type=Path)
    given = parser.parse_args()
    sys.exit((record if given.action == "record" else compare)(given.file))
