"""`cfmpc run`."""

import json
from argparse import Namespace
from pathlib import Path

from cfmpc_ros.nodes.session import run_with_nodes
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.runs.lockstep import BLIND, prepare_stack, run_with_progress
from cfmpc_ros.runs.outputs import REPORT, SUMMARY, RunOutputs
from cfmpc_ros.sim.scenario import configure, load_scenario
from cfmpc_ros.sim.simulation import Simulation


def run(options: Namespace) -> int:
    """The exit status."""
    assignments = list(options.set)
    if options.blind:
        assignments += [f"{key}={json.dumps(value)}" for key, value in BLIND.items()]
    out = options.out or Path("out") / Path(options.scenario).stem
    arguments = (options.scenario, options.robot, assignments, options.seed, out)
    if options.ros:
        run_with_nodes(*arguments)
    else:
        _run_in_process(*arguments)
    summary = json.loads((out / SUMMARY).read_text(encoding="utf-8"))
    print(f"{'passed' if summary['passed'] else 'FAILED'}: {summary['reason']}")
    for outcome in summary["outcomes"]:
        print("{task} {result} at {time:.2f} s: {reason}".format(**outcome))
    for label, key in (("hand error", "end_effector_error"), ("least clearance", "min_clearance")):
        if summary[key] is not None:
            print(f"{label}: {summary[key]:.3f} m")
    print(f"report: {out / REPORT}")
    return 0 if summary["passed"] else 1


def _run_in_process(
    name: str, robot_flag: str | None, assignments: list[str], seed: int, out: Path
) -> None:
    scenario = load_scenario(name)
    robot = RobotModel(configure(scenario, robot_flag, assignments))
    simulation, title = Simulation(scenario, robot, seed), scenario.file.stem
    stack = prepare_stack(robot)
    with RunOutputs(out, simulation, title) as outputs:
        for tick in run_with_progress(simulation, stack, title):
            outputs.record(*tick)
        snapshot = stack.builder.snapshot() if stack.builder.scans_used else None
        outputs.finish(stack.timings(), snapshot)
