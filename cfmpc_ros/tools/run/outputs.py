"""The files that a run writes."""

import json
import logging
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, Self

import numpy as np
from ruamel.yaml import YAML

from cfmpc_ros.core.errors import InputError, printable
from cfmpc_ros.core.plan import Plan
from cfmpc_ros.core.signals import JointCommand
from cfmpc_ros.mapping.field import DistanceField
from cfmpc_ros.mapping.snapshot import MapSnapshot
from cfmpc_ros.mapping.storage import save_map
from cfmpc_ros.settings.bag_folders import BAG, SETTINGS
from cfmpc_ros.settings.config import Config, load_config
from cfmpc_ros.sim.judge.verdict import Verdict
from cfmpc_ros.sim.simulation import Observation, Simulation
from cfmpc_ros.tools.report.capture import Capture
from cfmpc_ros.tools.report.playback import PLAYBACK, FrameBuffer, Playback, save_playback
from cfmpc_ros.tools.report.stage import LONGEST_LABEL, Frame
from cfmpc_ros.tools.report.summary import (
    LOOPS,
    Intervention,
    Run,
    Timings,
    judge_steered,
    status_of,
    summarise,
)
from cfmpc_ros.tools.run.recorder import Recorder
from cfmpc_ros.tools.staging import OutputFolder

MAP = "map.npz"
REPORT = "report.html"
SUMMARY = "summary.json"
UNFINISHED = "unfinished"
_LONGEST_VERDICT = 300  # characters
_log = logging.getLogger(__name__)


class RunOutputs(ExitStack):
    """Writes a run's folder. However its `with` block ends, the bag and settings are readable.

    An earlier run's files stay until it is left after `finish`. If it is left before that, they
    stay for good, and the new ones go into the folder `UNFINISHED`. Entering it raises an
    `InputError` if a user's file is in the way.
    """

    def __init__(self, folder: Path, simulation: Simulation, title: str) -> None:
        super().__init__()
        self.folder, self._simulation, self._title = folder, simulation, title
        self._capture, self._buffer = Capture(simulation), FrameBuffer()
        self._plan_and_field: tuple[Plan | None, DistanceField | None] = None, None
        self._is_finished = False

    def __enter__(self) -> Self:
        self.enter_context(self._write())
        return self

    @contextmanager
    def _write(self) -> Iterator[None]:
        config = self._simulation.robot.config
        # One that a user has edited and given to this run stays as it is, comments and all.
        settings = [] if _describes(self.folder / SETTINGS, config) else [SETTINGS]
        names = [BAG, MAP, PLAYBACK, REPORT, SUMMARY, UNFINISHED, *settings]
        files = OutputFolder(self.folder, names)
        with files.staging() as self._new:
            _write_settings(self._new / SETTINGS, config)
            self._recorder = Recorder(self._new / BAG, self._simulation)
            try:
                yield
            finally:
                self._recorder.close()
                if self._is_finished:
                    files.commit(names)
                elif any((self.folder / name).exists() for name in names):
                    (self._new / UNFINISHED).mkdir()
                    for name in (BAG, SETTINGS):
                        (self._new / name).rename(self._new / UNFINISHED / name)
                    files.commit([UNFINISHED])
                    _log.info(
                        "the earlier run is kept; this one is in %s", self.folder / UNFINISHED
                    )
                else:
                    files.commit([BAG, *settings])

    def record(
        self,
        observation: Observation,
        command: JointCommand,
        plan: Plan | None = None,
        field: DistanceField | None = None,
    ) -> None:
        """Records one tick. Call it before the simulation advances.

        The robot's plan and field go into the playback, if they are at hand.
        """
        self._recorder.record(observation, command)
        self._capture.note_commands(observation.commands)
        self._plan_and_field = plan, field
        if self._buffer.is_due(self._simulation.time):
            self._buffer.add(self._capture.frame(plan, field))

    def finish(
        self,
        timings: Timings,
        snapshot: MapSnapshot | None,
        interventions: Sequence[Intervention] = (),
    ) -> Verdict:
        """Writes the summary, the map if there is one, the playback and the report."""
        # Matplotlib takes about a second to import, which would delay the start of every run.
        from cfmpc_ros.tools.report.page import write_report

        simulation = self._simulation
        self._recorder.record_last(simulation.observe())
        verdict = judge_steered(simulation, interventions)
        timings = {loop: timings.get(loop, np.empty((0, 2))) for loop in LOOPS}
        summary = summarise(simulation, verdict, timings, interventions)
        (self._new / SUMMARY).write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
        if snapshot is not None:
            save_map(self._new / MAP, snapshot)
        frames, solves = self._frames(snapshot), timings["mpc"]
        last_solves = np.searchsorted(solves[:, 0], frames.time, side="right")
        playback = Playback(
            title=printable(self._title, LONGEST_LABEL),
            status=status_of(summary),
            verdict=printable(summary["reason"], _LONGEST_VERDICT),
            stage=self._capture.stage,
            frames=frames,
            solve_ms=np.append(np.nan, solves[:, 1])[last_solves],
        )
        save_playback(self._new / PLAYBACK, playback)
        run = Run(
            title=self._title,
            scenario=simulation.scenario,
            robot=simulation.robot,
            seed=simulation.seed,
            verdict=verdict,
            trace=simulation.trace(),
            timings=timings,
            occupied=np.empty((0, 3)) if snapshot is None else snapshot.occupied,
            outcomes=simulation.outcomes,
            playback=playback,
            interventions=interventions,
            mode_changes=simulation.mode_changes,
        )
        write_report(self._new / REPORT, run)
        self._is_finished = True
        return verdict

    def _frames(self, snapshot: MapSnapshot | None) -> Frame:
        """Returns all frames. If the robot's field was never at hand, they show the last map."""
        plan, field = self._plan_and_field
        frames = self._buffer.ending_with(self._capture.frame(plan, field))
        if field is None and snapshot is not None:
            last = self._capture.frame(plan, snapshot.field)
            frames.slice_centre[:], frames.slice_counts[:] = last.slice_centre, last.slice_counts
        return frames


def _settings(config: Config) -> dict[str, Any]:
    return config.model_dump(mode="json") | {"urdf": str(config.urdf_file.resolve())}


def _describes(path: Path, config: Config) -> bool:
    """Tells whether `config` was read from `path`, and nothing has changed it since."""
    with suppress(InputError, OSError):
        return path.samefile(config.file) and _settings(load_config(str(path))) == _settings(config)
    return False


def _write_settings(path: Path, config: Config) -> None:
    yaml = YAML(typ="safe", pure=True)
    yaml.representer.sort_base_mapping_type_on_output = False
    with path.open("w", encoding="utf-8") as file:
        file.write("# Every setting of this run. --robot takes this file.\n")
        yaml.dump(_settings(config), file)
