"""The panel's text. It is HTML, all escaped: viser would evaluate what is in markdown."""

from collections.abc import Mapping

import numpy as np
import viser

from cfmpc_ros.tools.report.markup import number, text
from cfmpc_ros.tools.report.stage import Frame

BLOCK = "padding: 0 0.75em 0.6em; font-size: 0.85em; overflow-wrap: anywhere"


class Readout:
    def __init__(self, gui: viser.GuiApi, title: str) -> None:
        self._title = title
        self._heading, self._figures = gui.add_html(""), gui.add_html("")

    def say(self, status: str) -> None:
        title = f'<b style="font-size: 1.15em">{text(self._title)}</b>'
        status = f'<div id="status">{text(status)}</div>'
        self._heading.content = f'<div style="{BLOCK}">{title}{status}</div>'

    def show(self, frame: Frame, solve_ms: float, more: Mapping[str, str] | None = None) -> None:
        figures = {
            "Time": number(float(frame.time), "s", 2),
            "Clearance": number(float(frame.clearance), "m", 2),
            "Hand to target": number(float(np.linalg.norm(frame.hand - frame.target)), "m", 3),
            "MPC solve": number(solve_ms, "ms", 1),
            **(more or {}),
        }
        rows = "".join(
            f'<tr><td>{text(name)}</td><td align="right">{text(value)}</td></tr>'
            for name, value in figures.items()
        )
        style = "width: 100%; font-variant-numeric: tabular-nums"
        self._figures.content = f'<div style="{BLOCK}"><table style="{style}">{rows}</table></div>'
