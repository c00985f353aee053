"""The folder that holds a replay's files."""

from collections.abc import Iterable
from pathlib import Path

from pydantic import ValidationError

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.mapping.storage import load_map, save_map
from cfmpc_ros.settings.bag_folders import BAG, SETTINGS, whole_bag
from cfmpc_ros.settings.files import read_text
from cfmpc_ros.tools.replay.bags.files import find_bags
from cfmpc_ros.tools.replay.results.page import write_report
from cfmpc_ros.tools.replay.results.plan_log import PlanLog
from cfmpc_ros.tools.replay.results.summary import Result, Summary
from cfmpc_ros.tools.run.outputs import MAP, REPORT, SUMMARY
from cfmpc_ros.tools.staging import OutputFolder

PLANS = "plans.csv"
_FILES = (MAP, PLANS, REPORT, SUMMARY)
_MAX_SUMMARY_BYTES = 10_000_000


def check_folder(out: Path, bags: Iterable[Path]) -> None:
    """Refuses a folder that is a bag's own, or a run's, whose files a replay would replace."""
    if any(_is_in_bag(out.resolve(), whole_bag(bag).resolve()) for bag in bags):
        raise InputError(f"{out}: it is in the bag, which is never written to. Change --out.")
    if (out / SETTINGS).exists() and (out / BAG).is_dir():
        raise InputError(f"{out}: it holds a run, whose map would be lost. Change --out.")


def _is_in_bag(out: Path, path: Path) -> bool:
    """A folder of several bags is no bag itself, so a replay may make its own folder in that."""
    if not out.is_relative_to(path):
        return False
    bags = find_bags(path)
    inner = {bag.files[0].parent for bag in bags} - {path}
    return out == path or len(bags) == 1 or any(map(out.is_relative_to, inner))


def try_folder(out: Path) -> None:
    """Fails now if the folder cannot be written to later. An earlier replay's files stay."""
    OutputFolder(out, _FILES)


def save(out: Path, result: Result, earlier: Result | None = None) -> None:
    """Writes the files, which replace `out`'s together. The report compares with `earlier`."""
    with OutputFolder(out, _FILES).replacing() as new:
        save_map(new / MAP, result.snapshot)
        if len(result.plans):
            result.plans.save(new / PLANS)
        text = result.summary.model_dump_json(indent=2) + "\n"
        (new / SUMMARY).write_text(text, encoding="utf-8")
        write_report(new / REPORT, result, earlier)


def load(folder: Path) -> Result:
    """Reads an earlier replay's folder, or raises an `InputError`."""
    try:
        summary = Summary.model_validate_json(read_text(folder / SUMMARY, _MAX_SUMMARY_BYTES))
    except ValidationError:
        raise InputError(
            f"{folder / SUMMARY}: it is not a replay's. Give --against the --out of one."
        ) from None
    plans = PlanLog.load(folder / PLANS) if summary.plans else PlanLog()
    return Result(summary, load_map(folder / MAP), plans)
