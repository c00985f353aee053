"""A sweep's table and plot, and the commands that repeat its failures."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cfmpc_ros.core.errors import file_errors, printable
from cfmpc_ros.core.writing import write_whole
from cfmpc_ros.tools.report.drawing import BLUE, GREEN, GREY, ORANGE, RED, WIDTH, render_svg
from cfmpc_ros.tools.staging import MANIFEST, OutputFolder
from cfmpc_ros.tools.sweep.cases import Case, Result
from cfmpc_ros.tools.sweep.families import FAMILIES

TABLE, PLOT, SCENARIOS = "table.md", "plot.svg", "scenarios"
_COUNTS: dict[str, Callable[[Result], bool]] = {  # the columns that count runs
    "passed": lambda result: result.passed,
    "goals met": lambda result: result.goals_met,
    "no contact": lambda result: not result.touched,
    "no fall": lambda result: not result.fell,
    "gave up": lambda result: result.gave_up,
}
_FIGURES = ("clearance", "self", "time", "no alarm")
_MOST_SEEDS = 5  # that are listed for an alarm
_COLOURS = (BLUE, ORANGE, GREEN, RED, GREY)
_PANELS = ("passed", "no contact")  # of `_COUNTS`

Run = tuple[str, Case, Result]  # with its key
Rows = dict[tuple[str, str, str], list[Run]]  # by subject, what is varied, and preset


def summary_folder(path: Path) -> OutputFolder:
    """Opens the output folder. A user's table or plot in the way raises an `InputError`."""
    table, names = path / TABLE, (TABLE, PLOT)
    with file_errors(path):
        # The first release's sweeps have no manifest.
        is_old = not (path / MANIFEST).exists() and table.is_file()
        is_old = is_old and table.read_bytes().startswith(b"|  | preset | runs | passed |")
    return OutputFolder(path, names, unlisted=names if is_old else ())


def write_summary(folder: OutputFolder, runs: Sequence[Run]) -> str:
    """Writes the table and the plot, and returns the text of the table."""
    rows: Rows = defaultdict(list)
    for run in runs:
        case = run[1]
        varied = ", ".join(f"{key}={value}" for key, value in case.varied)
        rows[case.subject, varied, case.preset].append(run)
    with folder.replacing() as new:
        text = _table(rows) + _kinds(rows) + _alarms(rows) + _failures(folder.path, runs)
        (new / TABLE).write_text(text, encoding="utf-8")
        (new / PLOT).write_text(render_svg(lambda figure: _draw(figure, rows)), encoding="utf-8")
    return text


def _table(rows: Rows) -> str:
    lines: list[tuple[str, ...]] = [("", "preset", "runs", *_COUNTS, *_FIGURES)]
    for (subject, varied, preset), runs in rows.items():
        results = [result for _, _, result in runs]
        ended = [result for result in results if not result.crashed]
        counts = [sum(map(holds, ended)) for holds in _COUNTS.values()]
        least = _least(r.min_clearance for r in ended), _least(r.min_self_clearance for r in ended)
        time = f"{np.median([r.duration for r in results]):.1f} s"
        name, quiet = _code(f"{subject} {varied}".strip()), str(sum(not r.alarms for r in ended))
        lines.append((name, preset, str(len(results)), *map(str, counts), *least, time, quiet))
    return _markdown(lines)


def _markdown(lines: Sequence[Sequence[str]]) -> str:
    """Returns a table, whose first line has the headings."""
    cells = [[cell.replace("|", "\\|") for cell in line] for line in lines]
    cells.insert(1, ["---"] * len(lines[0]))
    return "".join(f"| {' | '.join(line)} |\n" for line in cells)


def _title(row: tuple[str, str, str]) -> str:
    return _code(", ".join(filter(None, row)))


def _by_kind(runs: list[Run]) -> dict[str, list[Run]]:
    kinds = defaultdict(list)
    for run in runs:
        kinds[run[1].kind].append(run)
    return dict(sorted(kinds.items()))


def _kinds(rows: Rows) -> str:
    """Returns a table of the endings and figures of each row that is judged by a `Trial`."""
    text = ""
    for row, runs in rows.items():
        endings = sorted({result.ending for _, _, result in runs} - {""})
        figures = sorted({name for _, _, result in runs for name in result.figures})
        if not endings:
            continue
        lines = [["kind", "runs", "passed", *endings, *figures]]
        for kind, own in (_by_kind(runs) | {"all": runs}).items():
            results = [result for _, _, result in own]
            counts = [len(results), sum(r.passed for r in results)]
            counts += [sum(r.ending == ending for r in results) for ending in endings]
            spans = [_span([r.figures[f] for r in results if f in r.figures]) for f in figures]
            lines.append([kind, *map(str, counts), *spans])
        text += f"\n{_title(row)}:\n\n{_markdown(lines)}"
    return text


def _span(values: list[float]) -> str:
    return f"{min(values):.2f} to {max(values):.2f} m" if values else ""


def _alarms(rows: Rows) -> str:
    """Returns a table of each cause that the robot named, with the first seeds for which it did."""
    lines = [["", "kind", "alarm", "cause", "runs", "seeds"]]
    for row, runs in rows.items():
        for kind, own in _by_kind(runs).items():
            seeds = defaultdict(list)
            for _, case, result in own:
                for alarm in result.alarms:
                    seeds[alarm.kind, alarm.cause].append(str(case.seed))
            for (alarm_kind, cause), some in seeds.items():
                listed = ", ".join(some[:_MOST_SEEDS] + ["…"] * (len(some) > _MOST_SEEDS))
                lines.append([_title(row), kind, alarm_kind, _code(cause), str(len(some)), listed])
    return f"\nAlarms:\n\n{_markdown(lines)}" if len(lines) > 1 else ""


def _least(values: Iterable[float | None]) -> str:
    known = [value for value in values if value is not None]
    return f"{min(known):.3f} m" if known else ""


def _code(text: str) -> str:
    """Returns any text as a span of code in Markdown."""
    fence, line = "`" * (text.count("`") + 1), printable(text)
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
            lines += [f"# {printable(words)}", *case.command(scenario).splitlines()]
    return "\nFailures:\n\n" + "".join(f"    {line}\n" for line in lines) if lines else ""


def _draw(figure: Figure, rows: Rows) -> None:
    """Draws curves against what is varied if that is one number, and bars otherwise."""
    firsts = [runs[0][1] for runs in rows.values()]
    is_curve = all(len(c.varied) == 1 and type(c.varied[0][1]) in (int, float) for c in firsts)
    figure.set_size_inches(WIDTH, 3.2 if is_curve else 1.2 + 0.25 * len(rows))
    panels = figure.subplots(1, len(_PANELS), sharey=True)
    for axes, measure in zip(panels, _PANELS, strict=True):
        shares = {name: _share(runs, measure) for name, runs in rows.items()}
        (_draw_curves if is_curve else _draw_bars)(axes, rows, shares)
        axes.set_title(f"{measure} [%]")
    if is_curve:
        panels[0].legend()


def _share(runs: list[Run], measure: str) -> float:
    return 100.0 * sum(_COUNTS[measure](r) and not r.crashed for _, _, r in runs) / len(runs)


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
