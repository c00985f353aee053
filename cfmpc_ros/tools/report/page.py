"""Writes `report.html`: one file with nothing to fetch, whose size has a bound for any run."""

from collections.abc import Iterable
from importlib.resources import files
from pathlib import Path

from cfmpc_ros import __version__
from cfmpc_ros.tools.report import histories
from cfmpc_ros.tools.report.animation import player_markup
from cfmpc_ros.tools.report.drawing import render_svg
from cfmpc_ros.tools.report.markup import bar, fault, figures, note, number, table, text, write_page
from cfmpc_ros.tools.report.summary import LOOPS, Run, timing_statistics
from cfmpc_ros.tools.report.top_view import draw_top_view

_MOST_GOALS = 20  # in the table


def write_report(path: Path, run: Run) -> None:
    parts = (_verdict, _events, _motion, _clearance, _tracking, _gait, _torques, _timing)
    script = files(__package__).joinpath("player.js").read_text(encoding="utf-8")
    write_page(path, run.title, (piece for part in parts for piece in part(run)), script)


def _verdict(run: Run) -> Iterable[str]:
    verdict, config = run.verdict, run.robot.config
    facts = [config.file.stem, f"{run.trace.time[-1]:g} s in simulation", f"seed {run.seed}"]
    switches = {"obstacle": config.mpc.avoid_obstacles, "self-collision": config.mpc.avoid_self}
    facts += [f"{name} avoidance off" for name, is_on in switches.items() if not is_on]
    yield f"<h1>{text(run.title)}</h1>" + note(", ".join([*facts, f"cfmpc {__version__}"]))
    status, reason = run.playback.status, text(run.playback.verdict)
    yield f'<p class="verdict {status}"><b>{status.title()}:</b> {reason}.</p>'
    measures = {
        "Least clearance": verdict.min_clearance,
        "To the door panel": verdict.min_panel_clearance,
        "Arm to body": verdict.min_self_clearance,
        "Last reach error": verdict.end_effector_error,
    }
    values = {name: number(value, "m") for name, value in measures.items() if value is not None}
    values["Contacts"] = fault(str(verdict.contacts)) if verdict.contacts else "0"
    if (slowest := timing_statistics(run.timings["mpc"])["p99"]) is not None:
        values["MPC, 99th percentile"] = number(slowest, "ms", digits=1)
    yield figures(values)
    rows = [
        (
            goal.text,
            f"{goal.time:g} to {goal.until:g} s",
            number(goal.error, goal.unit),
            number(goal.tolerance, goal.unit),
            "met" if goal.met else fault("MISSED"),
        )
        for goal in histories.missed_first(verdict.goals, _MOST_GOALS)
    ]
    if rows:
        yield table(("Goal", "In force", "Error", "Tolerance", "Result"), rows)
    if len(verdict.goals) > len(rows):
        yield note(f"{len(rows)} of {len(verdict.goals)} goals. summary.json has them all.")


def _events(run: Run) -> Iterable[str]:
    if steered := [(f"{entry.time:.2f} s", entry.text) for entry in run.interventions]:
        yield "<h2>What the user did</h2>" + table(("Time", "In the live view"), steered)
    if reported := [(f"{o.time:.2f} s", o.task, o.result, o.reason) for o in run.outcomes]:
        yield "<h2>What the robot reported</h2>" + table(
            ("Time", "Task", "Result", "Reason"), reported
        )
    if modes := [(f"{c.time:.3f} s", c.mode, c.reason) for c in run.mode_changes[1:]]:
        yield "<h2>The controller's states</h2>" + table(("Time", "State", "Reason"), modes)
    if touched := [(f"{c.time:.3f} s", c.link, c.other) for c in run.verdict.first_contacts]:
        yield "<h2>First contacts</h2>" + table(("Time", "Link", "Touched"), touched)


def _motion(run: Run) -> Iterable[str]:
    yield "<h2>Animation</h2>" + player_markup(run.playback)
    yield note("Drag to turn it. The ring is the target, and the floor's lines are 1 m apart.")
    yield render_svg(draw_top_view, run)


def _clearance(run: Run) -> Iterable[str]:
    yield "<h2>Clearance</h2>"
    if run.verdict.min_clearance is None and run.verdict.min_self_clearance is None:
        yield note("There were no obstacles, and the robot has no arm.")
        return
    yield note(
        "True distances between the simulator's shapes. The planner tries to keep the margins "
        "that are drawn, but it measures them on its own, coarser shapes."
    )
    yield render_svg(histories.draw_clearance, run)


def _tracking(run: Run) -> Iterable[str]:
    yield "<h2>Tracking</h2>"
    if run.verdict.goals:
        yield note(
            "The error of each goal while it was in force. A goal is judged where its line ends."
        )
        if (count := len(run.verdict.goals)) > (most := histories.MOST_GOALS_DRAWN):
            yield note(f"Only {most} of the {count} goals are drawn, missed ones first.")
        yield render_svg(histories.draw_errors, run)
    else:
        yield note("No command set a goal.")


def _gait(run: Run) -> Iterable[str]:
    yield "<h2>Gait</h2>" + note("A bar is a foot that bears weight, as the simulator measured it.")
    yield render_svg(histories.draw_gait, run)


def _torques(run: Run) -> Iterable[str]:
    yield "<h2>Torques</h2>"
    yield note("What the drives applied, sampled at 100 Hz or more, against the URDF's limits.")
    yield render_svg(histories.draw_torques, run)
    rows = []
    for load in histories.joint_loads(run):
        torques = [f"{value:.1f}" for value in (load.rms, load.peak, load.limit)]
        strain = [bar(load.peak / load.limit), number(load.time_at_limit or None, "s", digits=2)]
        rows.append([load.name, *torques, *(map(fault, strain) if load.time_at_limit else strain)])
    yield table(("Joint", "RMS [N·m]", "Peak", "Limit", "Peak ÷ limit", "At the limit"), rows)


def _timing(run: Run) -> Iterable[str]:
    yield "<h2>Timing</h2>"
    rows = []
    for loop, name in LOOPS.items():
        if len(samples := run.timings[loop]):
            times = (*timing_statistics(samples).values(), run.period_ms(loop))
            overruns = f"{(samples[:, 1] > run.period_ms(loop)).sum()} of {len(samples)}"
            rows.append([name, *(number(value, "ms", digits=2) for value in times), overruns])
    if not rows:
        yield note("No loop was timed.")
        return
    yield note("By the wall clock of the computer that ran it.") + render_svg(
        histories.draw_solve_times, run
    )
    yield table(("Loop", "Median", "99th percentile", "Longest", "Period", "Over it"), rows)
