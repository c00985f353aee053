"""How near the arm comes to the body in each experiment, with avoidance and blind.

The blind robot hits the LiDAR's cage and the front handle, so those two have their own figures.
"""

from cfmpc_ros.core.process import use_one_blas_thread

use_one_blas_thread()

from concurrent.futures import ProcessPoolExecutor

from cfmpc_ros.settings.presets import BLIND
from cfmpc_ros.sim.clearance import Clearance, Poses, place_shapes
from cfmpc_ros.sim.scenario.schema import load_scenario
from cfmpc_ros.tools.run.lockstep import simulate

EXPERIMENTS = (
    "tail_roll", "tail_trot", "throw_forward", "throw_backward", "moving_cart", "door",
    "door_with_person",
)  # fmt: skip
PARTS = ("cage", "handle")
EVERY = 2  # samples of the trace


def measure(case: tuple[str, bool]) -> str:
    name, is_blind = case
    scenario = load_scenario(name)
    settings = scenario.settings | (BLIND if is_blind else {})
    simulation = simulate(scenario.model_copy(update={"settings": settings}))
    robot, trace = simulation.robot, simulation.trace()
    shapes = robot.urdf.shapes
    arm = [i for i, shape in enumerate(shapes) if robot.arm_joints[0] in robot.chain(shape.link)]
    placed = [place_shapes(robot, configuration) for configuration in trace.configuration[::EVERY]]
    words = [f"body {trace.self_clearance.min():.3f} m"]
    for part in PARTS:
        (index,) = (i for i, shape in enumerate(shapes) if shape.name == part)
        clearance = Clearance([shapes[i] for i in arm], [shapes[index]])
        least = min(
            clearance.between(Poses.of([now[i] for i in arm]), Poses.of([now[index]]))
            for now in placed
        )
        words.append(f"{part} {least:.3f} m")
    kind = "blind" if is_blind else "avoiding"
    return f"{name}, {kind}: {', '.join(words)}; {simulation.verdict().reason}"


def main() -> None:
    cases = [(name, is_blind) for name in EXPERIMENTS for is_blind in (False, True)]
    with ProcessPoolExecutor() as pool:
        for line in pool.map(measure, cases):
            print(line, flush=True)


if __name__ == "__main__":
    main()
