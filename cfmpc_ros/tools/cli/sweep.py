"""`cfmpc sweep`."""

import sys
from argparse import Namespace
from contextlib import closing
from pathlib import Path

from cfmpc_ros.core.progress import progress_bar
from cfmpc_ros.tools.sweep.cases import Request, list_cases
from cfmpc_ros.tools.sweep.results_log import ResultsLog
from cfmpc_ros.tools.sweep.summary import PLOT, TABLE, summary_folder, write_summary
from cfmpc_ros.tools.sweep.workers import run_here, run_on_dask

_LAYOUT = "{desc}: {percentage:3.0f}%|{bar:24}| {n} of {total} runs [{elapsed}<{remaining}]"


def sweep(options: Namespace) -> int:
    request = Request(
        subjects=list(dict.fromkeys(options.subjects)),
        seeds=range(options.first_seed, options.first_seed + options.seeds),
        presets=list(dict.fromkeys(options.preset or ["default"])),
        variations=options.vary,
        assignments=options.set,
        robot=options.robot,
        until_met=options.until_met,
    )
    cases = [(case.key, case) for case in list_cases(request)]
    out = options.out or Path("out") / f"sweep_{Path(options.subjects[0]).stem}"
    log, folder = ResultsLog(out), summary_folder(out)
    # Seed by seed, so that a sweep that is cut short has something to say of every row.
    by_seed = sorted(cases, key=lambda entry: entry[1].seed)
    due = {key: case for key, case in by_seed if key not in log.results}
    if len(due) < len(dict(cases)):
        print(f"{len(dict(cases)) - len(due)} runs are in {out} already", file=sys.stderr)
    try:
        if due:
            ends = run_on_dask(due, options.dask) if options.dask else run_here(due, options.jobs)
            with closing(ends), progress_bar("sweep", len(due), _LAYOUT) as bar:
                for key, result in ends:
                    log.add(key, due[key], result)
                    bar.update()
    finally:
        runs = [(key, case, log.results[key]) for key, case in cases if key in log.results]
        if runs:
            print(f"{write_summary(folder, runs)}\ntable: {out / TABLE}\nplot: {out / PLOT}")
    return 0 if all(result.passed for _, _, result in runs) else 1
