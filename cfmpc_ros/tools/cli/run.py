"""`cfmpc run`."""

import json
from argparse import Namespace
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from cfmpc_ros.core.errors import InputError, printable
from cfmpc_ros.nodes.harness.scenario_run import run_with_nodes
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.presets import assignments_of
from cfmpc_ros.sim.scenario.schema import configure, load_scenario
from cfmpc_ros.sim.simulation import Simulation
from cfmpc_ros.tools.report.playback import load_playback
from cfmpc_ros.tools.report.summary import Intervention, status_of
from cfmpc_ros.tools.run.lockstep import (
    Tick,
    TimedStack,
    prepare_stack,
    run_ticks,
    run_with_progress,
)
from cfmpc_ros.tools.run.outputs import REPORT, SUMMARY, RunOutputs
from cfmpc_ros.tools.run.users_code import check_extensions


def run(options: Namespace) -> int:
    assignments = [*assignments_of(options.preset), *options.set]
    if options.blind:
        assignments += assignments_of("blind")
    out = options.out or Path("out") / Path(options.scenario).stem
    if options.ros:
        if options.view:
            raise InputError(
                "--view shows a run in one process. Leave --ros out, or watch the nodes in rviz, "
                f"or play the run afterwards with `cfmpc view {out}`."
            )
        run_with_nodes(options.scenario, options.robot, assignments, options.seed, out)
        return _print_verdict(out)
    scenario = load_scenario(options.scenario)
    robot = RobotModel(configure(scenario, options.robot, assignments))
    check_extensions(scenario, robot)
    simulation, title = Simulation(scenario, robot, options.seed), scenario.file.stem
    stack = prepare_stack(robot)
    outputs = RunOutputs(out, simulation, title)
    if options.view:
        return _run_in_view(simulation, stack, outputs, options.port)
    _record(run_with_progress(simulation, stack, title), stack, outputs)
    return _print_verdict(out)


def _run_in_view(simulation: Simulation, stack: TimedStack, outputs: RunOutputs, port: int) -> int:
    # Other runs need not wait for viser to load.
    from cfmpc_ros.tools.view.live import LiveView
    from cfmpc_ros.tools.view.player import Player
    from cfmpc_ros.tools.view.server import serve

    with serve(port) as server:
        view = LiveView(server, simulation, stack, simulation.scenario.file.stem)
        ticks = view.watch(run_ticks(simulation, stack))
        _record(ticks, stack, outputs, view.steering.interventions)
        status = _print_verdict(outputs.folder)
        with suppress(KeyboardInterrupt):
            if server.is_watched():
                print("The page now plays the run back. Close it, or press Ctrl-C.", flush=True)
                playback = load_playback(outputs.folder)
                Player(server, playback, is_at_end=True).play(server.is_watched)
    return status


def _record(
    ticks: Iterable[Tick],
    stack: TimedStack,
    outputs: RunOutputs,
    interventions: Sequence[Intervention] = (),
) -> None:
    """Records each tick and writes the run's files. `interventions` may grow meanwhile."""
    with outputs:
        for tick in ticks:
            outputs.record(*tick, stack.plan, stack.field)
        snapshot = stack.builder.snapshot() if stack.builder.scans_used else None
        outputs.finish(stack.timings(), snapshot, interventions)


def _print_verdict(out: Path) -> int:
    """Prints the verdict of the run in `out`, and returns the exit status."""
    summary = json.loads((out / SUMMARY).read_text(encoding="utf-8"))
    status = status_of(summary)
    lines = [f"{status if status == 'passed' else status.upper()}: {summary['reason']}"]
    for change in summary["modes"][1:]:
        lines.append("{mode} at {time:.2f} s. {reason}".format(**change).rstrip(". "))
    lines += map("{task} {result} at {time:.2f} s: {reason}".format_map, summary["outcomes"])
    print(*map(printable, lines), sep="\n")
    for label, key in (("hand error", "end_effector_error"), ("least clearance", "min_clearance")):
        if summary[key] is not None:
            print(f"{label}: {summary[key]:.3f} m")
    print(f"report: {out / REPORT}")
    return 0 if summary["passed"] else 1
