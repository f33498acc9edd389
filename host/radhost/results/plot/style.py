# pyright: reportUnknownMemberType=false
# Matplotlib leaves its paths untyped.
"""The colours, fonts and labels that all the plots share."""

import io
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from matplotlib import font_manager, style
from matplotlib.figure import Figure

from radhost.model.site import Site
from radhost.words import printable

# Okabe and Ito's palette for colour-blind readers, without its yellow and its black.
COLOURS = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"
INK, GREY, PALE = "#22272e", "#7d8590", "#e6e9ed"
ALARM, RAIN = "#c4121f", "#cfeaf0"
DPI = 150
_LONGEST_NAME = 18
_STYLE: dict[str, Any] = {
    "text.parse_math": False,  # A name such as "$5 gate$" is only text.
    "font.size": 9,
    "legend.fontsize": 8,
    "legend.columnspacing": 1.5,
    "text.color": INK,
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.axisbelow": True,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
}


def styled() -> AbstractContextManager[None]:
    return style.context(["default", _STYLE])  # This overrides the user's matplotlibrc.


def picture(draw: Callable[[], Figure], form: str) -> bytes:
    out = io.BytesIO()
    with styled():
        draw().savefig(out, format=form, dpi=DPI)
    return out.getvalue()


def track_colour(track_id: int) -> str:
    return COLOURS[(track_id - 1) % len(COLOURS)]


def node_label(number: int, site: Site | None) -> str:
    """A name that the font cannot draw is left out, as it would be a row of boxes."""
    node = site and site.nodes.get(number)
    name = printable(" ".join(((node and node.name) or "").split()))
    if len(name) > _LONGEST_NAME:
        name = name[: _LONGEST_NAME - 1] + "…"
    return f"{number} {name}" if name and set(map(ord, name)) <= _drawable() else str(number)


@cache
def _drawable() -> set[int]:
    path = font_manager.findfont(font_manager.FontProperties())
    return set(font_manager.get_font(path).get_charmap())
