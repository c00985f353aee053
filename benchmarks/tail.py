"""Whether the arm helps as a tail: each tail scene with the arm free, and with it stiff."""

from cfmpc_ros.core.process import use_one_blas_thread

use_one_blas_thread()

import numpy as np

from cfmpc_ros.sim.judge.trace import Trace
from cfmpc_ros.sim.scenario.schema import Scenario, load_scenario
from cfmpc_ros.tools.run.lockstep import simulate

STIFF = {"mpc.weights.arm_angles": 1000.0, "mpc.weights.arm_speed": 100.0}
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
        before, after = (
            np.interp(middles + t, trace.time, sideways) for t in (-STRIDE / 2, STRIDE / 2)
        )
        actual = (after - before) / STRIDE
    return trace.time[np.abs(actual - wanted) > BAND * 2 * abs(wanted)][-1] - last.at


def measure(name: str, changes: dict, delay: float) -> tuple[float, float]:
    """The settling time and the peak vertical force on a foot, with the jump `delay` later."""
    scenario = load_scenario(name)
    jump = scenario.commands[-1].model_copy(update={"at": scenario.commands[-1].at + delay})
    update = {"commands": (*scenario.commands[:-1], jump), "settings": scenario.settings | changes}
    scenario = scenario.model_copy(update=update | {"sensors": ()})
    trace = simulate(scenario).trace()
    return settling_time(scenario, trace), trace.foot_forces[trace.time >= jump.at].max()


def main() -> None:
    # A trot's reversal depends on the phase at which it comes.
    for name, delays in (("tail_roll", [0.0]), ("tail_trot", [0.0, 0.1, 0.2])):
        for delay in delays:
            free, stiff = (measure(name, changes, delay) for changes in ({}, STIFF))
            print(
                f"{name}, {delay} s later: settles in {free[0]:.2f} s free and {stiff[0]:.2f} s "
                f"stiff; peak force {free[1]:.0f} N free and {stiff[1]:.0f} N stiff",
                flush=True,
            )


if __name__ == "__main__":
    main()
