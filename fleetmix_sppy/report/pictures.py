"""A plot as it goes into a page: SVG in data URIs, drawn once for a desk and once for a phone."""

import base64
import io
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fleetmix_sppy.report.axes import INK

_WIDE, _NARROW = 8.6, 3.9  # inches, which at these sizes of type fill the page's column
_MOST_LEVELS = 5  # with more, one picture shows their sum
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


def by_level(
    plot: Callable[..., Axes], result: Any, names: Sequence[str]
) -> dict[str | None, Picture]:
    levels: Sequence[str | None] = names if 1 < len(names) <= _MOST_LEVELS else [None]
    height = 2.3 if len(levels) > 1 else 3.2
    return {level: picture(partial(plot, level=level), result, height) for level in levels}
