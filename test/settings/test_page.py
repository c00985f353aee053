import runpy
from pathlib import Path


def test_reference_page_matches_the_schema():
    script = runpy.run_path(str(Path(__file__).parents[2] / "docs" / "settings_page.py"))
    assert script["PAGE"].read_text(encoding="utf-8") == script["page"](), script["__doc__"]
