"""The estimator's drift on the realistic robot: python benchmarks/drift.py."""

from cfmpc_ros.core.process import use_one_blas_thread

use_one_blas_thread()

import numpy as np

from cfmpc_ros.sim.families.tasks import steady_trot
from cfmpc_ros.sim.scenario.schema import make_scenario
from cfmpc_ros.tools.run.lockstep import simulate

SETTINGS = {"sim.realistic": True, "estimator.enabled": True}
WALKS = {"forwards": (0.8, 0.0, 0.0), "sideways": (0.0, 0.4, 0.0), "in an arc": (0.5, 0.0, 0.15)}
DURATION, SEEDS = 20.0, range(3)


def main() -> None:
    for name, velocity in WALKS.items():
        scenario = make_scenario(steady_trot(velocity, DURATION) | {"settings": SETTINGS})
        for seed in SEEDS:
            simulation = simulate(scenario, seed)
            drift = simulation.estimate.position - simulation.observe().state.position
            walked = np.linalg.norm(simulation.trace().odometer[-1, :2])
            print(
                f"{name}, seed {seed}: {np.linalg.norm(drift):.3f} m in {walked:.1f} m, or "
                f"{np.linalg.norm(drift) / walked:.2%}, of which {drift[2]:+.3f} m in height",
                flush=True,
            )


if __name__ == "__main__":
    main()
