"""All that a report is drawn from."""

from collections.abc import Sequence
from dataclasses import dataclass

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.commands import Outcome
from cfmpc_ros.core.modes import ModeChange
from cfmpc_ros.core.schedule import SCAN_RATE
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.sim.judge.trace import Trace
from cfmpc_ros.sim.judge.verdict import Verdict
from cfmpc_ros.sim.scenario.schema import Scenario
from cfmpc_ros.tools.report.playback import Playback
from cfmpc_ros.tools.report.summary import Intervention, Timings


@dataclass(frozen=True)
class Run:
    title: str
    scenario: Scenario
    robot: RobotModel
    seed: int
    verdict: Verdict
    trace: Trace
    timings: Timings
    occupied: Floats  # (n, 3) the centres of the last map's occupied voxels, in the world
    outcomes: Sequence[Outcome]
    playback: Playback
    interventions: Sequence[Intervention] = ()
    mode_changes: Sequence[ModeChange] = ()

    def period_ms(self, loop: str) -> float:
        config = self.robot.config
        return 1e3 / {"mpc": config.mpc.rate, "wbc": config.wbc.rate, "esdf": SCAN_RATE}[loop]
