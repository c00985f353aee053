"""Writes `report.html`: one file, with no script and nothing to fetch."""

from collections.abc import Callable, Iterable, Sequence
from html import escape
from pathlib import Path

from matplotlib.figure import Figure

from cfmpc_ros.report.drawing import GREEN, GREY, RED, render_svg
from cfmpc_ros.report.histories import draw_clearance, draw_errors, draw_solve_times
from cfmpc_ros.report.run import Run
from cfmpc_ros.report.summary import LOOPS, timing_statistics
from cfmpc_ros.report.top_view import draw_top_view
from cfmpc_ros.sim.verdict import Verdict

_STYLE = f"""
body {{ font: 15px/1.5 system-ui, sans-serif; color: #1d2329; background: white;
        max-width: 58rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }}
h1 {{ font-size: 1.6rem; margin: 0 }}
h2 {{ font-size: 1.15rem; margin: 2rem 0 0.5rem }}
.note {{ color: {GREY}; margin: 0 }}
.verdict {{ color: white; padding: 0.7rem 1rem; border-radius: 6px; font-size: 1.1rem }}
.passed {{ background: {GREEN} }}
.failed {{ background: {RED} }}
table {{ border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }}
th, td {{ text-align: left; padding: 0.3rem 1rem 0.3rem 0; border-bottom: 1px solid #e8eaed }}
th {{ color: {GREY}; font-weight: 500 }}
svg {{ width: 100%; height: auto }}
"""


def write_report(path: Path, run: Run) -> None:
    sections = "\n".join(_sections(run))
    path.write_text(
        f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>{escape(run.title)}</title>
<style>{_STYLE}</style>
</head>
<body>
{sections}
</body>
</html>
""",
        encoding="utf-8",
        errors="replace",  # a title from a file name may not be valid Unicode
    )


def _sections(run: Run) -> Iterable[str]:
    verdict = run.verdict
    yield f"<h1>{escape(run.title)}</h1>"
    facts = f"{run.robot.config.file.stem}, {run.trace.time[-1]:g} s simulated, seed {run.seed}"
    yield f'<p class="note">{escape(facts)}</p>'
    yield _banner(verdict)
    yield _measures(verdict)
    if verdict.goals:
        yield "<h2>Goals</h2>" + _goals(verdict)
    if run.outcomes:
        told = [(f"{o.time:.2f} s", o.task, o.result, o.reason) for o in run.outcomes]
        yield "<h2>What the robot reported</h2>" + _table(
            ("Time", "Task", "Result", "Reason"), told
        )
    if verdict.contacts:
        rows = [(f"{c.time:.3f} s", c.link, c.other) for c in verdict.first_contacts]
        yield "<h2>First contacts</h2>" + _table(("Time", "Link", "Touched"), rows)
    yield _figure("Top view", draw_top_view, run)
    if verdict.min_clearance is not None or verdict.min_self_clearance is not None:
        yield _figure("Clearance", draw_clearance, run)
    if verdict.goals:
        yield _figure("Tracking error", draw_errors, run)
    if any(len(run.timings[loop]) for loop in LOOPS):
        yield _figure("Solve times", draw_solve_times, run) + _solve_times(run)


def _banner(verdict: Verdict) -> str:
    outcome = "passed" if verdict.passed else "failed"
    return f'<p class="verdict {outcome}"><b>{outcome.title()}:</b> {escape(verdict.reason)}.</p>'


def _measures(verdict: Verdict) -> str:
    measures = {
        "Least clearance to obstacles": verdict.min_clearance,
        "Least clearance of the arm to the body": verdict.min_self_clearance,
        f"Last error of {verdict.end_effector}": verdict.end_effector_error,
    }
    if verdict.min_leaf_clearance is not None:
        measures["Least clearance to the door's leaf"] = verdict.min_leaf_clearance
    return _table(list(measures), [[_number(value, "m") for value in measures.values()]])


def _goals(verdict: Verdict) -> str:
    rows = [
        (
            goal.text,
            f"{goal.time:g} to {goal.until:g} s",
            _number(goal.error, goal.unit),
            _number(goal.tolerance, goal.unit),
            "met" if goal.met else "MISSED",
        )
        for goal in verdict.goals
    ]
    return _table(("Goal", "Held", "Error", "Tolerance", "Result"), rows)


def _solve_times(run: Run) -> str:
    rows = []
    for loop, name in LOOPS.items():
        figures = (*timing_statistics(run.timings[loop]).values(), run.period_ms(loop))
        rows.append([name, *(_number(value, "ms", digits=2) for value in figures)])
    return _table(("Loop", "Median", "99th percentile", "Longest", "Period"), rows)


def _figure(heading: str, draw: Callable[[Figure, Run], None], run: Run) -> str:
    return f"<h2>{heading}</h2>" + render_svg(lambda figure: draw(figure, run))


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>\n"

    return "<table>" + line("th", headings) + "".join(line("td", row) for row in rows) + "</table>"


def _number(value: float | None, unit: str, digits: int = 3) -> str:
    return "–" if value is None else f"{value:.{digits}f} {unit}"
