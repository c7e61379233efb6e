"""One look for all figures, and their way into the page."""

import base64
import io
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from pafline.html.blocks import Picture

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7"
GREY, INK = "#8a929c", "#1d2530"
PROTOCOL_COLOURS = {"published": INK, "paper": ORANGE, "subject": BLUE}
WIDTH_IN = 10.0

mpl.rcParams.update(
    {
        "font.size": 9.5,
        "axes.titlesize": 10,
        "axes.titlelocation": "left",
        "axes.spines.top": False,
        "axes.spines.right": False,
        "legend.frameon": False,
        "lines.linewidth": 1.2,
        "svg.fonttype": "none",
        "svg.hashsalt": "pafline",  # the same results give the same page
        "text.parse_math": False,  # a record's name is text, dollar signs included
    }
)


def new_figure(height_in: float, rows: int = 1, columns: int = 1, **options: Any) -> Any:
    """A figure as wide as the page, and its axes in one flat list."""
    figure = Figure((WIDTH_IN, height_in), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **options).ravel())


def to_picture(figure: Figure, caption: str) -> Picture:
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", dpi=160, metadata={"Date": None, "Creator": None})
    return Picture(
        caption, f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"
    )


def legend_above(figure: Figure, axes: Any, columns: int = 4) -> None:
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=columns)
