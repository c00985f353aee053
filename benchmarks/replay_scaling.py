"""The CPU time and peak memory of a replay, on a made-up bag and on one ten times as long.

A LiDAR of 30,000 points a scan drives down a corridor. Each bag is replayed in a fresh process.
Loading the code and drawing the report take the same time for both, and are left out.
"""

from cfmpc_ros.core.process import use_one_blas_thread

use_one_blas_thread()

import resource
import time
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from cfmpc_ros.core.signals import RobotState, Scan
from cfmpc_ros.nodes.conversions import messages
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.config import load_config
from cfmpc_ros.tools.replay.inputs.index import open_index
from cfmpc_ros.tools.replay.inputs.options import BagOptions
from cfmpc_ros.tools.replay.inputs.sources import SourceSelector
from cfmpc_ros.tools.replay.offline import Replay
from cfmpc_ros.tools.run.bag import BagWriter

SCANS = (100, 1000)
SCAN_RATE, POSES_PER_SCAN, SPEED = 10.0, 10, 0.8  # [Hz], a count, [m/s]


def corridor() -> np.ndarray:
    """Two walls 1.5 m to each side and a floor 0.7 m below, which look alike from anywhere."""
    yaw, pitch = np.meshgrid(np.linspace(0.01, 6.28, 1875), np.radians(np.linspace(-15, 15, 16)))
    rays = np.stack((np.cos(yaw), np.sin(yaw), np.tan(pitch)), axis=-1).reshape(-1, 3)
    to_floor = np.where(rays[:, 2] < 0, -0.7 / rays[:, 2], np.inf)
    return (rays * np.minimum(1.5 / np.abs(rays[:, 1]), to_floor)[:, None]).astype(np.float32)


def write_bag(path: Path, scans: int) -> None:
    bag, points, still = BagWriter(path), corridor(), np.zeros(3)
    for step in range(scans * POSES_PER_SCAN):
        stamp = step / (SCAN_RATE * POSES_PER_SCAN)
        pose = np.array([SPEED * stamp, 0.0, 0.7]), np.array([0.0, 0.0, 0.0, 1.0])
        state = RobotState(stamp, *pose, still, still, still, still)
        bag.write(stamp, {"odom": messages.odometry_message(bag.factory, state, "scanner")})
        if step % POSES_PER_SCAN == 0:
            cloud = messages.cloud_message(bag.factory, Scan(stamp, "scanner", points))
            bag.write(stamp, {"points": cloud})
    bag.close()


def replay(bag: Path) -> float:
    """Its CPU time [s]."""
    robot, begun = RobotModel(load_config()), time.process_time()
    with open_index(bag) as index:
        sources = SourceSelector(index, BagOptions(bag=bag), robot).choose()
        Replay(index, sources, robot).run(with_mpc=False)
    return time.process_time() - begun


def measure(warm_up: Path, bag: Path) -> tuple[float, float]:
    """CPU time [s] and peak resident memory [MB]."""
    replay(warm_up)
    return replay(bag), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main() -> None:
    print("| scans | CPU time | peak memory |\n|---|---|---|")
    for scans in SCANS:
        with TemporaryDirectory() as folder, get_context("spawn").Pool(1) as pool:
            bags = Path(folder, "short"), Path(folder, "long")
            write_bag(bags[0], 2)
            write_bag(bags[1], scans)
            seconds, memory = pool.apply(measure, bags)
        print(f"| {scans} | {seconds:.2f} s | {memory:.0f} MB |")


if __name__ == "__main__":
    main()
