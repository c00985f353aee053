"""Whether the arm helps as a tail: each tail scene with the arm free, held still, and blind."""

from cfmpc_ros.core.process import use_one_blas_thread

use_one_blas_thread()

import numpy as np

from cfmpc_ros.runs.lockstep import BLIND, simulate
from cfmpc_ros.sim.scenario import Scenario, load_scenario
from cfmpc_ros.sim.trace import Trace

STILL = {"mpc.weights.arm_angles": 1000.0, "mpc.weights.arm_speed": 100.0}
BAND = 0.05  # of the jump: settled is staying this near the command
STRIDE = 0.6  # [s] a trot's velocity is averaged over one cycle


def settling_time(scenario: Scenario, trace: Trace) -> float:
    """From the last command until the roll, or the sideways velocity, stays within the band."""
    last = scenario.commands[-1]
    if last.base:
        wanted, actual = last.base.roll, trace.base_pose[:, 3]
    else:
        sideways = trace.odometer[:, 1]
        wanted = last.velocity[1]
        middles = np.minimum(trace.time, trace.time[-1] - STRIDE / 2)
        before, after = (np.interp(middles + t, trace.time, sideways) for t in (-STRIDE / 2, STRIDE / 2))
        actual = (after - before) / STRIDE
    return trace.time[np.abs(actual - wanted) > BAND * 2 * abs(wanted)][-1] - last.at


def measure(name: str, changes: dict) -> dict:
    scenario = load_scenario(name)
    simulation = simulate(scenario.model_copy(update={"sensors": (), "settings": scenario.settings | changes}))
    trace, verdict = simulation.trace(), simulation.verdict()
    after = trace.time >= scenario.commands[-1].at
    return {
        "settling [s]": settling_time(scenario, trace),
        "peak foot force [N]": trace.foot_force[after].max(),
        "arm's travel [rad]": np.ptp(
            trace.configuration[after, 7:][:, simulation.robot.arm_joints], axis=0
        ).max(),
        "self clearance [m]": verdict.min_self_clearance,
        "verdict": verdict.reason,
    }


def main() -> None:
    for name in ("tail_roll", "tail_trot"):
        for label, changes in (("free", {}), ("still", STILL), ("blind", BLIND)):
            figures = measure(name, changes).items()
            words = (
                f"{key}: {value if isinstance(value, str) else round(value, 3)}"
                for key, value in figures
            )
            print(f"{name}, {label}: {', '.join(words)}", flush=True)


if __name__ == "__main__":
    main()
