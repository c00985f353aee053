import pytest
from nodes.probing import open_probe

from cfmpc_ros.nodes.children import open_children


@pytest.fixture
def children():
    with open_children() as started:
        yield started


@pytest.fixture
def probe(children):
    with open_probe(children) as opened:
        yield opened
