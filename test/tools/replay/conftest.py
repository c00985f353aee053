import json
import signal
from types import SimpleNamespace

import pytest
from bag_helpers import write_bag

from cfmpc_ros.mapping.storage import load_map
from cfmpc_ros.tools.cli.main import main


@pytest.fixture
def replay(tmp_path, capsys):
    """Runs the command on a bag, or on the rows for one. Each call has a folder of its own."""
    handler, calls = signal.getsignal(signal.SIGTERM), []

    def run(bag, *flags, form="mcap"):
        calls.append(out := tmp_path / f"out{len(calls)}")
        if isinstance(bag, list):
            bag = write_bag(tmp_path / f"in{len(calls)}", bag, form)
        status = main(["replay", "--out", str(out), str(bag), *map(str, flags)])
        done = SimpleNamespace(status=status, text="".join(capsys.readouterr()), out=out, bag=bag)
        if status == 0:
            done.summary = json.loads((out / "summary.json").read_text())
            done.map = load_map(out / "map.npz")
        return done

    yield run
    signal.signal(signal.SIGTERM, handler)


@pytest.fixture
def no_report(monkeypatch):
    """Drawing takes longer than these replays do."""
    monkeypatch.setattr("cfmpc_ros.tools.replay.results.outputs.write_report", lambda *_: None)
