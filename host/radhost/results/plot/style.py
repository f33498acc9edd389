# pyright: reportUnknownMemberType=false
# Matplotlib leaves its paths untyped.
"""What the map and the timeline share."""

from functools import cache

from matplotlib import font_manager

from radhost.site import Site

# Okabe and Ito's, which the colour-blind can tell apart, less the yellow and the black.
COLOURS = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"
INK, GREY, PALE = "#22272e", "#7d8590", "#e6e9ed"
_LONGEST_NAME = 18


def track_colour(track_id: int) -> str:
    return COLOURS[(track_id - 1) % len(COLOURS)]


def node_label(number: int, site: Site | None) -> str:
    """A name that the font cannot draw is left out, as it would be a row of boxes."""
    node = site and site.nodes.get(number)
    name = "".join(filter(str.isprintable, " ".join(((node and node.name) or "").split())))
    if len(name) > _LONGEST_NAME:
        name = name[: _LONGEST_NAME - 1] + "…"
    return f"{number} {name}" if name and set(map(ord, name)) <= _drawable() else str(number)


@cache
def _drawable() -> set[int]:
    path = font_manager.findfont(font_manager.FontProperties())
    return set(font_manager.get_font(path).get_charmap())
