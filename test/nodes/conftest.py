import pytest
from nodes.probing import open_probe

from cfmpc_ros.nodes.harness.processes import open_processes


@pytest.fixture
def processes():
    with open_processes() as started:
        yield started


@pytest.fixture
def probe(processes):
    with open_probe(processes) as opened:
        yield opened
