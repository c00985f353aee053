"""The manual's links, and the files and functions that it cites, must exist."""

import re
from pathlib import Path

import pytest

from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.sim.scenario.schema import configure, load_scenario
from cfmpc_ros.skills.extensions import load_extensions

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
LISTING = re.compile(r"^```.*?^```", re.DOTALL | re.MULTILINE)
LINK = re.compile(r"\[([^\]]*)\]\(([^)\s]+)\)")
FOLDERS = "benchmarks|cfmpc_ros|config|docs|examples|launch|packages|test|urdf"
PATH = re.compile(rf"(?<![\w/.])(?:{FOLDERS})/[\w/.]*[\w/]")

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def prose(page):
    return LISTING.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    """The anchors that GitHub gives to the page's headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def leads_somewhere(page, link):
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or anchor in anchors(target))


def defines(file, dotted_name):
    source = file.read_text(encoding="utf-8")
    patterns = (rf"(def|class) {name}\b|^ +{name}:" for name in dotted_name.split("."))
    return all(re.search(pattern, source, re.MULTILINE) for pattern in patterns)


@each_page
def test_relative_links_lead_to_a_file_and_a_heading(page):
    links = [link for _, link in LINK.findall(prose(page)) if "://" not in link]
    assert [link for link in links if not leads_somewhere(page, link)] == []


@each_page
def test_cited_paths_exist(page):
    paths = PATH.findall(page.read_text(encoding="utf-8"))
    assert [path for path in paths if not (ROOT / path).exists()] == []


@each_page
def test_name_that_links_to_source_is_defined_there(page):
    links = [(text, link) for text, link in LINK.findall(prose(page)) if link.endswith(".py")]
    names = [(text.strip("`"), link) for text, link in links if text.startswith("`")]
    assert [name for name, link in names if not defines(page.parent / link, name)] == []


def test_each_of_the_papers_nine_equations_is_where_the_table_says():
    page = ROOT / "docs" / "method.md"
    rows = re.findall(r"^\| (\d).*\]\((.*\.py)\) \| (.*) \|$", prose(page), re.MULTILINE)
    assert {number for number, _, _ in rows} == set("123456789")
    for _, link, cell in rows:
        names = re.findall(r"`([\w.]+)`", cell)
        assert names and all(defines(page.parent / link, name) for name in names), cell


def test_pages_that_the_source_cites_exist():
    sources = (file.read_text(encoding="utf-8") for file in (ROOT / "cfmpc_ros").rglob("*.py"))
    cited = {path for source in sources for path in re.findall(r"docs/\w+\.md", source)}
    assert cited and [path for path in cited if not (ROOT / path).exists()] == []


def test_tutorials_scenarios_and_modules_load(tmp_path, monkeypatch):
    tutorial = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    for name, text in re.findall(r"^# work/(\S+)\n(.*?)```", tutorial, re.DOTALL | re.MULTILINE):
        (tmp_path / name).write_text(text, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    configs = [configure(load_scenario(str(file))) for file in tmp_path.glob("*.yaml")]
    factories = [f"{file.stem}:make" for file in tmp_path.glob("*.py")]
    found = load_extensions(RobotModel(configs[0].changed({"extensions": factories}, "tutorial")))
    assert len(configs) == 3 and len(found.terms) == 1 and list(found.skills) == ["bow"]
