"""`cfmpc replay`."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from cfmpc_ros.core.errors import InputError, file_errors, printable
from cfmpc_ros.core.signals import WORLD_FRAME
from cfmpc_ros.mapping.storage import load_map, save_map
from cfmpc_ros.nodes.harness.replay_run import play_into_nodes
from cfmpc_ros.settings.config import Config
from cfmpc_ros.tools.cli.bags import load_robot, warn
from cfmpc_ros.tools.replay.inputs.index import open_index
from cfmpc_ros.tools.replay.inputs.options import BagOptions
from cfmpc_ros.tools.replay.inputs.recorded_robot import recorded_robot
from cfmpc_ros.tools.replay.inputs.sources import SourceSelector
from cfmpc_ros.tools.replay.offline import Replay
from cfmpc_ros.tools.replay.results import account, outputs
from cfmpc_ros.tools.replay.results.comparison import HEADINGS, compare
from cfmpc_ros.tools.replay.results.summary import Result
from cfmpc_ros.tools.run.outputs import REPORT


def replay(options: Namespace) -> int:
    """Returns the exit status."""
    request = BagOptions.from_flags(vars(options))
    with file_errors(request.bag):
        robot = load_robot(request.bags, options.robot, options.set)
        out = options.out or Path("out") / f"replay_{request.name}"
        outputs.check_folder(out, request.bags)
    earlier = outputs.load(options.against) if options.against else None
    with file_errors(request.bag), open_index(request.bags, request.topics) as index:
        robot = recorded_robot(index, robot)
        try:
            sources = SourceSelector(index, request, robot).choose()
        except InputError:
            warn(account.of_reading(index))
            raise
        warn(account.warnings(index, sources))
        print(*map(printable, account.choices(sources)), sep="\n", flush=True)
        outputs.try_folder(out)
        robot = sources.suit(robot)
        if options.ros:
            sources.require_state(request.bag)
            with _for_the_nodes(robot.config, sources.frame) as config:
                play_into_nodes(request, config, out)
            result = outputs.load(out)
        else:
            result = Replay(index, sources, robot).run(with_mpc=not options.map_only)
    outputs.save(out, result, earlier)
    _tell(result, earlier)
    print(printable(f"report: {out / REPORT}"))
    return 0


@contextmanager
def _for_the_nodes(config: Config, frame: str) -> Iterator[Config]:
    """Renames a prior map's frame, as the nodes call the bag's world `frame` by their own name."""
    prior = load_map(config.map.prior) if config.map.prior and frame != WORLD_FRAME else None
    if prior is None or prior.frame != frame:
        yield config
        return
    with TemporaryDirectory(prefix="cfmpc-") as scratch:
        renamed = Path(scratch) / "prior.npz"
        save_map(renamed, replace(prior, frame=WORLD_FRAME))
        yield config.changed({"map.prior": str(renamed)}, "--set")


def _tell(result: Result, earlier: Result | None) -> None:
    summary = result.summary
    warn(f"{count:,} scan(s) dropped: {cause}" for cause, count in summary.drops.items())
    warn(f"{count:,} command(s) refused: {why}" for why, count in summary.refused_commands.items())
    warn(summary.findings)
    if summary.clouds and not len(result.snapshot.occupied):
        cure = "If some should be in it, raise map.reach or map.vertical_reach."
        warn([f"the last map holds no obstacle. {cure}"])
    if earlier:
        lines = [HEADINGS, *compare(earlier, result)]
        widths = [max(len(line[column]) for line in lines) for column in range(len(HEADINGS))]
        for line in lines:
            print(printable("  ".join(map(str.ljust, line, widths)).rstrip()))
    else:
        print(*(f"{label}: {value}" for label, value in summary.figures().items()), sep="\n")
    for moment in summary.closest[:1]:
        print(f"closest: {moment.shape}, {moment.clearance:.3f} m, at {moment.elapsed:.2f} s")
