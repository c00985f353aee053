"""The rules of the source's layout that import-linter cannot hold."""

import re
from collections import Counter

import pytest

from cfmpc_ros.core.paths import PACKAGE_DIR

SKILLS = "reach|walk|place_?base|throw|door"


@pytest.mark.parametrize(
    ("package", "words"),
    [("mpc", "door|throw|route"), ("navigation", SKILLS), ("locomotion", SKILLS)],
)
def test_layer_names_nothing_of_those_above_it(package, words):
    files = list((PACKAGE_DIR / package).rglob("*.py"))
    assert files
    assert [f.name for f in files if re.search(words, f.read_text("utf-8"), re.IGNORECASE)] == []


def test_no_folder_has_over_twenty_source_files():
    counts = Counter(path.parent for path in PACKAGE_DIR.rglob("*.py"))
    assert [folder.name for folder, count in counts.items() if count > 20] == []
