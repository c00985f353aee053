"""Tells the user what a replay has chosen to use, and what it has left out."""

from collections import Counter
from collections.abc import Iterable, Iterator

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.errors import printable
from cfmpc_ros.core.findings import Finding
from cfmpc_ros.settings.config import Config
from cfmpc_ros.tools.replay.inputs.chosen import Sources
from cfmpc_ros.tools.replay.inputs.index import Index
from cfmpc_ros.tools.replay.inputs.streams import CLOUD_TYPE, Kind, Stream
from cfmpc_ros.tools.replay.inputs.topics import listing
from cfmpc_ros.tools.replay.results.plan_log import PlanLog
from cfmpc_ros.tools.replay.results.summary import MOST_CAUSES, Summary, plan_figures
from cfmpc_ros.tools.report.summary import timing_statistics

_UNEXPLAINED = "the robot's states end before it does"


def choices(sources: Sources) -> Iterator[str]:
    tree = sources.tree
    for cloud in sources.clouds:
        form = "depth images" if cloud.kind is Kind.DEPTH else "clouds"
        yield f'{form}: {cloud.topic}, {cloud.count:,} in the frame "{cloud.names[0]}"'
    if not sources.clouds:
        yield "clouds: none"
    if tree.is_estimated:
        yield f'poses: the estimator\'s, from the legs and the IMU, in the frame "{sources.frame}"'
    elif sources.is_fixed:
        yield (
            f'poses: none. The map is in the sensor\'s frame "{sources.frame}", '
            "from a fixed sensor, with no ground filter and no self filter."
        )
    else:
        source = tree.odometry.topic if tree.odometry else "TF"
        used = listing(s.topic for s in tree.timed.values() if tree.world in s.names)
        via = f" ({used})" if used and not tree.odometry else ""
        yield f'poses: {source}{via}, in the frame "{sources.frame}"'
    if sources.joints:
        yield f"joints: {listing(_topics(sources.joints))}"
        if sources.has_whole_state:
            yield "imu: none is needed, as the robot's own estimate of its state is used as it is"
        else:
            yield f"imu: {listing(_topics(sources.state_inputs.imu)) or 'none'}"
        yield f"commands: {listing(_topics(sources.commands)) or 'none, so the MPC plans to stand'}"
    yield from (f"note: {assumption}." for assumption in tree.assumptions)
    yield from (f"note: {note}" for note in sources.notes)
    if sources.by_bag_time:
        yield "note: times are those at which the messages were recorded, not their stamps."


def of_reading(index: Index) -> Iterator[str]:
    """Yields the warnings on what could not be read."""
    yield from index.bag.warnings
    for (channel, cause), count in index.unreadable.items():
        yield f"{channel.topic}: {count:,} of its messages are passed over, as {cause}."


def warnings(index: Index, sources: Sources) -> Iterator[str]:
    yield from of_reading(index)
    yield from sources.warnings
    for cloud, cause in sources.unplaced.items():
        yield f"{cloud.topic} is not mapped. {cause}"
    if restarts := len(sources.segments()) - 1:
        yield f"the clock goes back {restarts} time(s). Each starts the map and the MPC afresh."


class Measurements:
    """What a replay gathers as it goes, in one process or from the nodes."""

    def __init__(self, index: Index, sources: Sources, config: Config) -> None:
        self._index, self._sources, self._config = index, sources, config
        self.scans_used = 0
        self.drops, self.refusals = Counter[str](), Counter[str]()  # scans and commands, by cause
        self.findings: dict[tuple[str, str], Finding] = {}  # by input and cause
        self.plans: PlanLog | None = None  # if the MPC is run

    def note(self, findings: Iterable[Finding]) -> None:
        for finding in findings:
            if finding.level:
                self.findings.setdefault((finding.input, finding.cause), finding)

    def summary(self, esdf_timings: Floats) -> Summary:
        """`esdf_timings` has a row of (time [s], work [ms]) for each field."""
        index, sources, used, drops = self._index, self._sources, self.scans_used, self.drops.copy()
        drops[_UNEXPLAINED] = sum(cloud.count for cloud in sources.clouds) - used - drops.total()
        for cloud, cause in sources.unplaced.items():
            drops[f"{cloud.topic}: {cause}"] += cloud.count
        for (channel, cause), count in index.unreadable.items():
            if channel.type_name == CLOUD_TYPE:
                drops[f"{channel.topic}: {cause}"] += count
        return Summary(
            bag=printable(str(index.bag.path.resolve())),
            frame=sources.frame,
            clouds=_topics(sources.clouds),
            poses=None if sources.is_fixed else sources.tree.source,
            joints=_topics(sources.joints),
            commands=_topics(sources.commands),
            notes=[printable(line) for line in (*choices(sources), *warnings(index, sources))],
            findings=[f"{finding.input}: {finding}" for finding in self.findings.values()],
            scans_used=used,
            scans_dropped=drops.total(),
            drops=dict((+drops).most_common(MOST_CAUSES)),
            esdf_ms=timing_statistics(esdf_timings),
            settings=self._config.model_dump(mode="json"),
            **({} if self.plans is None else plan_figures(self.plans, self.refusals)),
        )


def _topics(streams: Iterable[Stream]) -> list[str]:
    return list(dict.fromkeys(stream.topic for stream in streams))
