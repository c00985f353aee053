"""From a maker's URDF to walking and reaching, with no edit: python benchmarks/robots.py [NAME]...

Each robot goes through `cfmpc init` and `cfmpc run`, as a user would take it, with an empty cache
unless --warm is given. It needs `pip install example-robot-data`. It exits with 1 if a run fails,
the walk ends after 3 minutes, the MPC's 99th percentile is over its period, or the scrambled robot,
which reuses the cache, gives another result.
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
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from cfmpc_ros.core.paths import share_dir
from cfmpc_ros.robot.description.packages import Packages
from cfmpc_ros.settings.config import load_config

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
LONGEST_START = 180.0  # [s] from the URDF to the end of the walk, compiling included
SAME = 1e-6  # [m] by which a figure of the scrambled robot may differ
LENGTHS = ("end_effector_error", "min_clearance", "min_self_clearance")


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
    folder.mkdir(parents=True, exist_ok=True)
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
    command = [sys.executable, "-m", "cfmpc_ros.tools.cli", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode not in (0, 1) or "Traceback" in done.stderr:
        sys.exit(done.stderr)
    return done.stdout


def run(scenario: str, folder: Path) -> dict[str, Any]:
    cfmpc("run", scenario, "--robot", folder / "robot.yaml", "--out", folder / scenario)
    summary = json.loads((folder / scenario / "summary.json").read_text())
    figures = [f"{summary['contacts']} contacts", f"MPC p99 {summary['mpc_ms']['p99']:.1f} ms"]
    figures += [f"{key} {summary[key]:.4f} m" for key in LENGTHS if summary[key] is not None]
    verdict = "passed" if summary["passed"] else "FAILED"
    print(f"  {scenario}: {verdict}; {', '.join(figures)}", flush=True)
    return summary


def results(summary: dict[str, Any]) -> dict[str, Any]:
    """All that is measured of a run, but for the computer's times."""
    errors = {f"goal {index}'s error": goal["error"] for index, goal in enumerate(summary["goals"])}
    return {key: summary[key] for key in ("passed", "fell", "contacts", *LENGTHS)} | errors


def differences(plain: dict[str, Any], other: dict[str, Any]) -> Iterator[str]:
    ours, theirs = results(plain), results(other)
    for key in ours | theirs:
        a, b = ours.get(key), theirs.get(key)
        if a != b and (a is None or b is None or not abs(a - b) <= SAME):
            yield f"{key} is {b} when scrambled, and {a} when not"


def misses_of(name: str, out: Path, is_compared: bool) -> Iterator[str]:
    """Takes one robot through, and yields what it falls short in."""
    print(name, flush=True)
    folder, summaries = out / name, {}
    urdf, begun = urdf_of(name, folder, is_scrambled=False), time.perf_counter()
    cfmpc("init", urdf, "--out", folder)
    summaries["walk"] = run("walk", folder)
    elapsed, config = time.perf_counter() - begun, load_config(str(folder / "robot.yaml"))
    print(f"  from the URDF to the end of the walk: {elapsed:.0f} s", flush=True)
    if elapsed >= LONGEST_START:
        yield f"it took {elapsed:.0f} s to walk, where {LONGEST_START:.0f} s are allowed"
    if config.hand:
        summaries["reach_behind_obstacle"] = run("reach_behind_obstacle", folder)
    for scenario, summary in summaries.items():
        if not summary["passed"]:
            yield f"{scenario}: {summary['reason']}"
        if (p99 := summary["mpc_ms"]["p99"]) > (period := 1e3 / config.mpc.rate):
            yield f"{scenario}: the MPC's p99 is {p99:.1f} ms, and its period {period:.1f} ms"
    if is_compared:  # a reach has a walk in it, so the last scenario is enough
        print(f"{name}, scrambled", flush=True)
        folder, (scenario, plain) = out / f"{name}-scrambled", summaries.popitem()
        cfmpc("init", urdf_of(name, folder, is_scrambled=True), "--out", folder)
        yield from (f"{scenario}: {text}" for text in differences(plain, run(scenario, folder)))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(MAIN), help=", ".join(MAIN | OTHERS))
    parser.add_argument("--scrambled", action="store_true", help="each again, renamed and shuffled")
    parser.add_argument("--warm", action="store_true", help="use the cache of compiled code")
    parser.add_argument("--out", type=Path, help="keep the files there")
    options, misses = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as scratch:
        for name in options.names:
            if not options.warm:
                os.environ["CFMPC_CACHE"] = f"{scratch}/{name}-cache"
            found = misses_of(name, options.out or Path(scratch), options.scrambled)
            misses += [f"MISSED {name}: {text}" for text in found]
    print("\n".join(misses) or "All was met.")
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main())
