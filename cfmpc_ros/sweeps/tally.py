"""A sweep's table and plot, and the commands that repeat its failures."""

import json
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cfmpc_ros.core.errors import file_errors
from cfmpc_ros.core.writing import write_whole
from cfmpc_ros.recording.staging import MANIFEST, OutputFolder
from cfmpc_ros.report.drawing import BLUE, GREEN, GREY, ORANGE, RED, WIDTH, render_svg
from cfmpc_ros.sweeps.cases import Case, Result
from cfmpc_ros.sweeps.families import FAMILIES

TABLE, PLOT, SCENARIOS = "table.md", "plot.svg", "scenarios"
_HEADINGS = (
    "runs",
    "passed",
    "goals met",
    "no contact",
    "no fall",
    "gave up",
    "clearance",
    "self",
    "time",
)
_COLOURS = (BLUE, ORANGE, GREEN, RED, GREY)
_PANELS = {"passed": "passed [%]", "untouched": "no contact [%]"}

Run = tuple[str, Case, Result]  # with its key
Rows = dict[tuple[str, str, str], list[Run]]  # by subject, what is varied, and preset


def tally_folder(path: Path) -> OutputFolder:
    """Raises an `InputError` if a user's table or plot is in the way."""
    table, names = path / TABLE, (TABLE, PLOT)
    with file_errors(path):
        # The first release's sweeps have no manifest.
        is_old = not (path / MANIFEST).exists() and table.is_file()
        is_old = is_old and table.read_bytes().startswith(b"|  | preset | runs | passed |")
    return OutputFolder(path, names, unlisted=names if is_old else ())


def write_tally(folder: OutputFolder, runs: Sequence[Run]) -> str:
    """Returns the text of the table."""
    rows: Rows = defaultdict(list)
    for run in runs:
        case = run[1]
        varied = ", ".join(f"{key}={value}" for key, value in case.varied)
        rows[case.subject, varied, case.preset].append(run)
    with folder.replacing() as new:
        text = _table(rows) + _failures(folder.path, runs)
        (new / TABLE).write_text(text, encoding="utf-8")
        (new / PLOT).write_text(render_svg(lambda figure: _draw(figure, rows)), encoding="utf-8")
    return text


def _table(rows: Rows) -> str:
    lines = [("", "preset", *_HEADINGS), ("---",) * (2 + len(_HEADINGS))]
    for (subject, varied, preset), runs in rows.items():
        results = [result for _, _, result in runs]
        ended = [result for result in results if not result.crashed]
        counts = [sum(r.passed for r in ended), sum(r.goals_met for r in ended)]
        counts += [sum(not r.touched for r in ended), sum(not r.fell for r in ended)]
        counts.append(sum(r.gave_up for r in ended))
        least = (
            _least([r.min_clearance for r in ended]),
            _least([r.min_self_clearance for r in ended]),
        )
        time = f"{np.median([r.duration for r in results]):.1f} s"
        name = _code(f"{subject} {varied}".strip()).replace("|", "\\|")
        lines.append((name, preset, str(len(results)), *map(str, counts), *least, time))
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _least(values: list[float | None]) -> str:
    known = [value for value in values if value is not None]
    return f"{min(known):.3f} m" if known else ""


def _code(text: str) -> str:
    """As a span of code in Markdown, whatever it holds."""
    fence, line = "`" * (text.count("`") + 1), " ".join(text.splitlines())
    return f"{fence} {line} {fence}" if "`" in text else f"`{line}`"


def _failures(folder: Path, runs: Sequence[Run]) -> str:
    lines = []
    for key, case, result in runs:
        if not result.passed:
            scenario = case.subject
            if case.subject in FAMILIES:
                path = folder / SCENARIOS / f"{case.subject}-{case.seed}-{key[:6]}.yaml"
                data = case.scenario.model_dump(mode="json", exclude_unset=True)
                if not path.exists():  # or it is the same, but for a user's edits
                    write_whole(path, json.dumps({"version": 1} | data, indent=1).encode())
                scenario = str(path)
            words = "; ".join([result.reason, *result.told])
            lines += [f"# {line}" for line in words.splitlines()] + case.command(
                scenario
            ).splitlines()
    return "\nFailures:\n\n" + "".join(f"    {line}\n" for line in lines) if lines else ""


def _draw(figure: Figure, rows: Rows) -> None:
    """Curves against what is varied if that is one number, and bars otherwise."""
    firsts = [runs[0][1] for runs in rows.values()]
    is_curve = all(len(c.varied) == 1 and type(c.varied[0][1]) in (int, float) for c in firsts)
    figure.set_size_inches(WIDTH, 3.2 if is_curve else 1.2 + 0.25 * len(rows))
    panels = figure.subplots(1, len(_PANELS), sharey=True)
    for axes, (measure, title) in zip(panels, _PANELS.items(), strict=True):
        shares = {name: _share(runs, measure) for name, runs in rows.items()}
        (_draw_curves if is_curve else _draw_bars)(axes, rows, shares)
        axes.set_title(title)
    if is_curve:
        panels[0].legend()


def _share(runs: list[Run], measure: str) -> float:
    hits = [r.passed if measure == "passed" else not (r.touched or r.crashed) for _, _, r in runs]
    return 100.0 * sum(hits) / len(hits)


def _draw_curves(axes: Axes, rows: Rows, shares: dict[Any, float]) -> None:
    curves = defaultdict(list)
    for name, runs in rows.items():
        ((key, value),) = runs[0][1].varied
        curves[f"{name[0]}, {name[2]}"].append((value, shares[name]))
    for index, (label, points) in enumerate(curves.items()):
        colour = _COLOURS[index % len(_COLOURS)]
        axes.plot(*zip(*sorted(points), strict=True), "o-", color=colour, label=label)
    axes.set(xlabel=key, ylim=(-4, 104))


def _draw_bars(axes: Axes, rows: Rows, shares: dict[Any, float]) -> None:
    presets = list(dict.fromkeys(preset for _, _, preset in rows))
    colours = [_COLOURS[presets.index(preset) % len(_COLOURS)] for _, _, preset in rows]
    bars = axes.barh(-np.arange(len(rows)), list(shares.values()), color=colours)
    axes.bar_label(bars, fmt="%.0f", padding=3)
    axes.set_yticks(-np.arange(len(rows)), [", ".join(filter(None, name)) for name in rows])
    axes.set_xlim(0, 110)
