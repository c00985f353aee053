"""From a maker's URDF to walking and reaching, with no edit: python benchmarks/robots.py [NAME]...

Each robot goes through `cfmpc init` and `cfmpc run`, as a user would take it, with an empty cache
unless --warm is given. It needs `pip install example-robot-data`.
"""

import argparse
import copy
import json
import os
import random
import subprocess
import sys
import tempfile
import time
import xml.etree.ElementTree as ET
from pathlib import Path

import numpy as np

from cfmpc_ros.core.paths import share_dir
from cfmpc_ros.robot.packages import Packages

MAIN = {
    "b1-z1": "b1_description/urdf/b1-z1.urdf",
    "anymal-kinova": "anymal_b_simple_description/robots/anymal-kinova.urdf",
    "go2": "go2_description/urdf/go2.urdf",
    "go2-arm": "go2_description/urdf/go2.urdf",
}
OTHERS = {
    "a1": "a1_description/urdf/a1.urdf",
    "anymal-b": "anymal_b_simple_description/robots/anymal.urdf",
    "anymal-c": "anymal_c_simple_description/urdf/anymal.urdf",
    "b1": "b1_description/urdf/b1.urdf",
    "go1": "go1_description/urdf/go1.urdf",
    "hyq": "hyq_description/robots/hyq_no_sensors.urdf",
    "laikago": "laikago_description/urdf/laikago.urdf",
    "solo12": "solo_description/robots/solo12.urdf",
}
ARM_SCALE, ARM_MASS = 0.5, 2.0  # of the built-in robot's arm on the Go2 [1, kg]
ARM_MOUNT = "0.05 0 0.145"  # its foot rests on the Go2's back
WALK = {  # it stands for two seconds first
    "duration": 7.0,
    "commands": [{"at": 2.0, "gait": "trot"}, {"at": 2.5, "velocity": [0.5, 0.0, 0.0]}],
}


def with_small_arm(robot: ET.Element) -> None:
    """The drives' torques shrink with the arm's weight and length."""
    source = ET.parse(share_dir() / "urdf/anymal_c_dynaarm.urdf").getroot()
    links, parts = {"arm_base"}, []
    for joint in source.iterfind("joint"):
        if {joint.find(end).get("link") for end in ("parent", "child")} & links:
            links.add(joint.find("child").get("link"))
            parts.append(joint)
    parts += [link for link in source.iterfind("link") if link.get("name") in links]
    weight = ARM_MASS / sum(float(m.get("value")) for part in parts for m in part.iter("mass"))
    factors = dict.fromkeys(("size", "radius", "length"), ARM_SCALE)
    factors |= {"value": weight, "effort": weight * ARM_SCALE}
    factors |= {f"i{axes}": weight * ARM_SCALE**2 for axes in ("xx", "yy", "zz", "xy", "xz", "yz")}
    for element in (element for part in parts for element in part.iter()):
        for key, factor in (factors | {"xyz": ARM_SCALE if element.tag == "origin" else 1}).items():
            if key in element.attrib:
                values = factor * np.array(element.get(key).split(), float)
                element.set(key, " ".join(f"{value:.6g}" for value in values))
    parts[0].find("origin").set("xyz", ARM_MOUNT)
    robot.extend([*parts, *source.iterfind("material")])


def scrambled(robot: ET.Element) -> ET.Element:
    """Every name replaced, and the links and joints shuffled."""
    robot, chance, names = copy.deepcopy(robot), random.Random(1), {}
    for element in robot.iter():
        for key in ("name", "link", "joint", "reference"):
            if key in element.attrib:
                new = "".join(chance.choices("abcdefghijklmnopqrstuvwxyz", k=8))
                element.set(key, names.setdefault(element.get(key), new))
    robot[:] = chance.sample(list(robot), len(robot))
    return robot


def urdf_of(name: str, folder: Path, is_scrambled: bool) -> Path:
    package = Packages(folder, {}).find("example-robot-data")
    if package is None:
        sys.exit("This needs the robots' files: pip install example-robot-data")
    path = package / "robots" / (MAIN | OTHERS)[name]
    if name != "go2-arm" and not is_scrambled:
        return path
    robot = ET.parse(path).getroot()
    if name == "go2-arm":
        with_small_arm(robot)
    ET.ElementTree(scrambled(robot) if is_scrambled else robot).write(folder / "robot.urdf")
    return folder / "robot.urdf"


def cfmpc(*arguments: object) -> str:
    command = [sys.executable, "-m", "cfmpc_ros.cli", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode not in (0, 1) or "Traceback" in done.stderr:
        sys.exit(done.stderr)
    return done.stdout


def run(scenario: object, folder: Path, title: str) -> dict:
    cfmpc("run", scenario, "--robot", folder / "robot.yaml", "--out", folder / title)
    summary = json.loads((folder / title / "summary.json").read_text())
    figures = [f"{summary['contacts']} contacts", f"MPC p99 {summary['mpc_ms']['p99']:.1f} ms"]
    for key in ("end_effector_error", "min_clearance", "min_self_clearance"):
        if summary[key] is not None:
            figures.append(f"{key} {summary[key]:.4f} m")
    verdict = "passed" if summary["passed"] else f"FAILED ({summary['reason']})"
    print(f"  {title}: {verdict}; {', '.join(figures)}", flush=True)
    return summary


def try_robot(name: str, folder: Path, is_scrambled: bool) -> bool:
    folder.mkdir(parents=True, exist_ok=True)
    print(name + " with its names scrambled" * is_scrambled, flush=True)
    urdf, begun = urdf_of(name, folder, is_scrambled), time.perf_counter()
    cfmpc("init", urdf, "--out", folder)
    (folder / "walk.yaml").write_text(json.dumps(WALK))
    summaries = [run(folder / "walk.yaml", folder, "walk")]
    print(
        f"  from the URDF to the end of the walk: {time.perf_counter() - begun:.0f} s", flush=True
    )
    if "\nhand:" in (folder / "robot.yaml").read_text():
        summaries.append(run("reach_behind_obstacle", folder, "reach"))
    return all(summary["passed"] for summary in summaries)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(MAIN), help=", ".join(MAIN | OTHERS))
    parser.add_argument("--scrambled", action="store_true", help="each again, renamed and shuffled")
    parser.add_argument("--warm", action="store_true", help="use the cache of compiled code")
    parser.add_argument("--out", type=Path, help="keep the files there")
    options, passed = parser.parse_args(), True
    with tempfile.TemporaryDirectory() as scratch:
        for name in options.names:
            if not options.warm:
                os.environ["CFMPC_CACHE"] = f"{scratch}/{name}-cache"
            for suffix in ("", "-scrambled")[: 1 + options.scrambled]:
                folder = (options.out or Path(scratch)) / f"{name}{suffix}"
                passed &= try_robot(name, folder, bool(suffix))
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
