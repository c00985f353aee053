"""Pieces of HTML. All that they are given is text, unless it is `Markup`."""

import base64
import hashlib
import math
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

from cfmpc_ros.core.errors import printable
from cfmpc_ros.tools.report.drawing import BLUE, GREEN, GREY, RED

_AMBER = "#9a5b00"
_LONGEST_TEXT = 300  # characters
_MOST_ROWS = 60

STYLE = f"""
body {{ font: 15px/1.5 system-ui, sans-serif; color: #1d2329; background: white;
        max-width: 58rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }}
h1 {{ font-size: 1.6rem; margin: 0 }}
h2 {{ font-size: 1.15rem; margin: 2rem 0 0.3rem; break-after: avoid }}
.note {{ color: {GREY}; margin: 0.2rem 0 }}
.verdict {{ color: white; padding: 0.7rem 1rem; border-radius: 6px; font-size: 1.1rem;
            print-color-adjust: exact }}
.passed {{ background: {GREEN} }}
.failed {{ background: {RED} }}
.steered {{ background: {_AMBER} }}
.figures {{ display: flex; flex-wrap: wrap; gap: 0.6rem; margin: 0 0 1rem }}
.figures div {{ flex: 1 1 auto; background: #f3f5f7; border-radius: 6px; padding: 0.5rem 0.8rem }}
dt {{ color: {GREY}; font-size: 0.85rem }}
dd {{ font-size: 1.25rem; margin: 0 }}
table {{ border-collapse: collapse; width: 100%; margin-bottom: 0.8rem; font-size: 0.93rem }}
table, dd, output {{ font-variant-numeric: tabular-nums }}
th, td {{ text-align: left; padding: 0.2rem 1rem 0.2rem 0; border-bottom: 1px solid #e8eaed }}
th {{ color: {GREY}; font-weight: 500 }}
.fault {{ color: {RED} }}
.bar {{ display: inline-block; width: min(10rem, 15vw); height: 0.6rem; background: #e8eaed;
        margin-right: 0.5rem; print-color-adjust: exact }}
.bar span {{ display: block; height: 100%; background: {BLUE} }}
.fault .bar span {{ background: {RED} }}
svg {{ width: 100%; height: auto }}
.cursor {{ stroke: #1d2329; stroke-width: 0.7; opacity: 0.6 }}
canvas {{ display: block; width: 100%; aspect-ratio: 2.1; background: #f7f8fa; border-radius: 6px;
          cursor: grab; touch-action: pan-y }}
.controls {{ display: flex; flex-wrap: wrap; gap: 0.7rem; align-items: center; margin: 0.4rem 0 }}
.controls button {{ font: inherit; width: 4.5rem }}
.controls output {{ min-width: 13rem }}
.controls input {{ accent-color: {BLUE}; vertical-align: middle }}
#time {{ flex: 1 }}
#zoom {{ width: 5rem }}
@media print {{ .controls, .cursor {{ display: none }} }}
"""


class Markup(str):
    """HTML that is not to be escaped again."""


def text(content: str) -> str:
    return content if isinstance(content, Markup) else escape(printable(content, _LONGEST_TEXT))


def write_page(path: Path, title: str, parts: Iterable[str], script: str = "") -> None:
    """The browser will run no other script and fetch nothing, whatever a name may hold."""
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    if script:
        digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
        policy += f"; script-src 'sha256-{digest}'"
        parts = [*parts, f"<script>{script}</script>"]
    head = (
        f'<meta charset="utf-8"><meta http-equiv="Content-Security-Policy" content="{policy}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<link rel="icon" href="data:,"><title>{text(title)}</title><style>{STYLE}</style>'
    )
    body = "\n".join(parts)
    page = f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head><body>\n{body}\n</body></html>\n'
    path.write_text(page, encoding="utf-8")


def note(content: str) -> str:
    return f'<p class="note">{text(content)}</p>'


def fault(content: str) -> Markup:
    return Markup(f'<b class="fault">{text(content)}</b>')


def bar(share: float) -> Markup:
    """Returns a bar that shows a share of a limit."""
    filled = f'<span style="width: {min(share, 1.0):.0%}"></span>'
    return Markup(f'<span class="bar">{filled}</span>{share:.0%}')


def figures(values: dict[str, str]) -> str:
    tiles = (f"<div><dt>{text(k)}</dt><dd>{text(v)}</dd></div>" for k, v in values.items())
    return f'<dl class="figures">{"".join(tiles)}</dl>'


def table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    def line(tag: str, cells: Iterable[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{text(cell)}</{tag}>" for cell in cells) + "</tr>\n"

    body = "".join(line("td", row) for row in rows[:_MOST_ROWS])
    more = note(f"The first {_MOST_ROWS} of {len(rows)}.") if len(rows) > _MOST_ROWS else ""
    return f"<table>{line('th', headings)}{body}</table>{more}"


def number(value: float | None, unit: str, digits: int = 3) -> str:
    return "–" if value is None or not math.isfinite(value) else f"{value:.{digits}f} {unit}"
