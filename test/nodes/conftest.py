import pytest
from nodes.probing import open_probe

from cfmpc_ros.nodes.harness.processes import open_processes


@pytest.fixture
def children():
    with open_processes() as started:
        yield started


@pytest.fixture
def probe(children):
    with open_probe(children) as opened:
        yield opened
