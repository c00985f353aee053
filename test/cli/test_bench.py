import json

import pytest

from cfmpc_ros.cli import bench
from cfmpc_ros.cli.main import main


def test_bench_gives_each_loop_beside_its_period(monkeypatch, capsys):
    """On runs that are cut short, and with no bound on the times."""
    simulation = bench.Simulation

    def short(scenario, robot):
        return simulation(scenario.model_copy(update={"duration": 0.4}), robot)

    monkeypatch.setattr(bench, "Simulation", short)
    assert main(["bench", "--json"]) == 0
    figures = json.loads(capsys.readouterr().out)
    for loop, rate in {"mpc": 70, "wbc": 400, "esdf": 15}.items():
        times = figures[f"{loop}_ms"]
        assert times["period"] == pytest.approx(1e3 / rate)
        assert 0 < times["median"] <= times["p99"] <= times["max"]
