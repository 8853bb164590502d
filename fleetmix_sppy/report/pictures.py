"""A plot as it goes into a page: SVG in data URIs, drawn once for a desk and once for a phone."""

import base64
import io
from collections.abc import Callable
from typing import Any, NamedTuple

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fleetmix_sppy.report.axes import INK

_WIDE, _NARROW = 8.6, 3.9  # inches, which at these sizes of type fill the page's column
# Letters are drawn as paths, so the page needs no font. The salt makes the file repeatable.
_STYLE = {
    "svg.hashsalt": "fleetmix",
    "font.size": 9.5,
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.color", "ytick.color"), INK),
}


class Picture(NamedTuple):
    wide: str
    narrow: str


def picture(plot: Callable[[Any, Axes], Axes], result: Any, height: float) -> Picture:
    def drawn(width: float) -> str:
        figure = Figure(figsize=(width, height), layout="constrained")
        plot(result, figure.add_subplot())
        svg = io.BytesIO()
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
        return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()

    with matplotlib.style.context(["default", _STYLE]):  # the user's own style is restored after
        return Picture(drawn(_WIDE), drawn(_NARROW))
