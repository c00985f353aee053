"""What the report's figures share: colours, style, and the way to SVG."""

import io
import warnings
from collections.abc import Callable

import matplotlib
from matplotlib.figure import Figure

BLUE, ORANGE, GREEN, RED, GREY = "#1f62a8", "#d9730d", "#2b8a57", "#c62828", "#5f6770"
WIDTH = 9.5  # [inch]
_RASTER_DPI = 150  # of the layers that have too many marks to be vectors


def render_svg(draw: Callable[..., None], *data: object) -> str:
    """Returns an `<svg>` element of what `draw(figure, *data)` draws. Its text is never markup."""
    style = matplotlib.RcParams(
        {
            "text.parse_math": False,
            "text.usetex": False,
            "svg.fonttype": "none",
            "svg.image_inline": True,
            "svg.hashsalt": "cfmpc",
            "font.size": 9,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.titlelocation": "left",
            "axes.axisbelow": True,
            "axes.grid": True,
            "grid.color": "#e8eaed",
            "legend.frameon": False,
            "lines.linewidth": 1.4,
        }
    )
    text = io.StringIO()
    with matplotlib.rc_context(style), warnings.catch_warnings():
        # The browser draws the text, with fonts that Matplotlib may lack.
        warnings.filterwarnings("ignore", message="Glyph .* missing from")
        figure = Figure(layout="constrained")
        draw(figure, *data)
        no_metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure.savefig(text, format="svg", dpi=_RASTER_DPI, metadata=no_metadata)
    svg = text.getvalue()
    return svg[svg.index("<svg") :]
