"""`cfmpc bench`."""

import json
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

from cfmpc_ros.core.errors import InputError, file_errors, suggest
from cfmpc_ros.core.writing import write_whole
from cfmpc_ros.nodes.runtime.entry import require_rclpy
from cfmpc_ros.tools.bench import environment, growth, loops, nodes, ocs2, self_collision
from cfmpc_ros.tools.bench.figures import Figures, describe_machine
from cfmpc_ros.tools.bench.peers import race
from cfmpc_ros.tools.report.drawing import render_svg


class Benchmark(NamedTuple):
    measure: Callable[..., Figures]  # given the number of repeats
    show: Callable[[Figures], str]
    repeats: int
    draw: Callable[[Figure, Figures], None] | None = None
    check: Callable[[], None] = lambda: None  # raises if something that it needs is missing


BENCHMARKS = {
    "loops": Benchmark(loops.measure_loops, loops.show_loops, 2),
    "scenarios": Benchmark(loops.measure_scenarios, loops.show_scenarios, 1),
    "simulation": Benchmark(loops.measure_simulation, loops.show_simulation, 2),
    "memory": Benchmark(nodes.measure_memory, nodes.show_memory, 1, check=require_rclpy),
    "real_time": Benchmark(nodes.measure_real_time, nodes.show_real_time, 1, check=require_rclpy),
    "self_collision": Benchmark(
        self_collision.measure, self_collision.show, 5, self_collision.draw
    ),
    "environment": Benchmark(environment.measure, environment.show, 5),
    "ocs2": Benchmark(ocs2.measure, ocs2.show, 3, check=ocs2.check),
    "threads": Benchmark(ocs2.measure_threads, ocs2.show_threads, 3),
    "peers": Benchmark(race.measure, race.show, 3, check=race.check),
    "growth": Benchmark(growth.measure, growth.show, 3, growth.draw),
}


def bench(options: Namespace) -> int:
    names = options.names or ["loops"]
    _check(names, options)
    figures: Figures = {"version": 1} | describe_machine()
    for name in names:
        benchmark = BENCHMARKS[name]
        inputs = [options.bag] if name == "environment" else []
        figures |= benchmark.measure(options.repeats or benchmark.repeats, *inputs)
        if not options.json:
            print(f"{name}\n\n{benchmark.show(figures)}\n", flush=True)
        if benchmark.draw:
            with file_errors(plot := Path(options.out) / f"{name}.svg"):
                write_whole(plot, render_svg(benchmark.draw, figures).encode())
            if not options.json:
                print(f"plot: {plot}\n")
    print(json.dumps(figures, indent=2) if options.json else f"on {figures['processor']}")
    return 0


def _check(names: list[str], options: Namespace) -> None:
    """Refuses bad options before anything is measured, as that takes minutes."""
    for name in names:
        if name not in BENCHMARKS:
            raise InputError(f'bench: there is no benchmark "{name}". {suggest(name, BENCHMARKS)}')
        BENCHMARKS[name].check()
    if options.repeats is not None and options.repeats < 1:
        raise InputError("--repeats: give 1 or more.")
    if options.bag and "environment" not in names:
        raise InputError("--bag: only `cfmpc bench environment` reads a bag. Add that name.")
    if options.bag and not options.bag.exists():
        raise InputError(f"--bag: there is no {options.bag}. Give a bag's file or folder.")
    if any(BENCHMARKS[name].draw for name in names):
        with file_errors(options.out):
            options.out.mkdir(parents=True, exist_ok=True)
