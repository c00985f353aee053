"""The CPU time and peak memory of `cfmpc replay`, on made-up bags of three lengths.

A LiDAR of 30,000 points a scan drives down a corridor. The shortest bag shows the fixed costs.
"""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from cfmpc_ros.core.signals import RobotState, Scan
from cfmpc_ros.recording import messages
from cfmpc_ros.recording.bag import BagWriter

SCANS = (2, 2, 102, 1002)  # the first replay fills the cache of compiled code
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
        time = step / (SCAN_RATE * POSES_PER_SCAN)
        pose = np.array([SPEED * time, 0.0, 0.7]), np.array([0.0, 0.0, 0.0, 1.0])
        state = RobotState(time, *pose, still, still, still, still)
        bag.write(time, {"odom": messages.odometry_message(bag.factory, state, "scanner")})
        if step % POSES_PER_SCAN == 0:
            cloud = messages.cloud_message(bag.factory, Scan(time, "scanner", points))
            bag.write(time, {"points": cloud})
    bag.close()


def measure(scans: int) -> tuple[float, float]:
    """CPU time [s] and peak resident memory [MB]."""
    with TemporaryDirectory() as folder:
        write_bag(Path(folder, "bag"), scans)
        command = [sys.executable, "-m", "cfmpc_ros.cli", "replay", "bag"]
        child = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
        _, child.returncode, usage = os.wait4(child.pid, 0)
    if child.returncode:
        raise SystemExit("the replay failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main() -> None:
    _, *rows = [(scans, *measure(scans)) for scans in SCANS]
    print("| scans | CPU time | less the shortest's | peak memory |\n|---|---|---|---|")
    for scans, time, memory in rows:
        print(f"| {scans} | {time:.1f} s | {time - rows[0][1]:.1f} s | {memory:.0f} MB |")


if __name__ == "__main__":
    main()
