"""Writes a replay's `report.html`."""

from collections.abc import Iterator
from functools import partial
from html import escape
from pathlib import Path

from cfmpc_ros.tools.replay.results.comparison import HEADINGS, compare
from cfmpc_ros.tools.replay.results.figures import (
    draw_clearance,
    draw_map,
    draw_path,
    draw_solve_times,
)
from cfmpc_ros.tools.replay.results.summary import Result
from cfmpc_ros.tools.report.drawing import render_svg
from cfmpc_ros.tools.report.markup import note, table, text, write_page


def write_report(path: Path, result: Result, earlier: Result | None) -> None:
    title = f"Replay of {Path(result.summary.bag).name}"
    write_page(path, title, _sections(title, result, earlier))


def _sections(title: str, result: Result, earlier: Result | None) -> Iterator[str]:
    summary = result.summary
    yield f"<h1>{text(title)}</h1>{note(summary.bag)}"
    yield "<ul>" + "".join(f"<li>{escape(line)}</li>" for line in summary.notes) + "</ul>"
    if earlier:
        yield "<h2>Against the earlier replay</h2>" + table(HEADINGS, compare(earlier, result))
    else:
        yield table(("Figure", "Value"), list(summary.figures().items()))
    if summary.findings:
        yield "<h2>Faults of the inputs</h2>" + table(("Finding",), [*zip(summary.findings)])
    if summary.drops:
        rows = [(str(count), cause) for cause, count in summary.drops.items()]
        yield "<h2>Dropped scans</h2>" + table(("Scans", "Cause"), rows)
    if summary.refused_commands:
        rows = [(str(count), cause) for cause, count in summary.refused_commands.items()]
        yield "<h2>Refused commands</h2>" + table(("Commands", "Cause"), rows)
    has_map = summary.scans_used or len(result.snapshot.occupied)
    yield f"<h2>The {'last map' if has_map else 'path'}, in {text(summary.frame)}</h2>"
    yield render_svg(partial(draw_map if has_map else draw_path, result=result))
    if summary.closest:
        yield "<h2>Closest moments</h2>" + table(
            ("", "Time", "Stamp", "Clearance", "Shape"),
            [
                (str(rank), f"{m.elapsed:.2f} s", f"{m.time:.3f}", f"{m.clearance:.3f} m", m.shape)
                for rank, m in enumerate(summary.closest, 1)
            ],
        )
    if len(result.plans):
        for heading, draw in (("Clearance", draw_clearance), ("Solve time", draw_solve_times)):
            yield f"<h2>{heading}</h2>" + render_svg(partial(draw, result=result, earlier=earlier))
