"""How a plan's figures are written, and how its lines are laid out."""

import textwrap

from radhost.model.isotopes import activity_text
from radhost.planning.record import SourceFields

Section = tuple[str, list[str]]  # A heading and its lines.

_WIDTH, _LABEL = 79, 14


def number(value: float, digits: int = 2) -> str:
    """Shows no more digits than a plan deserves, but a large number keeps three."""
    if value >= 10**digits:
        return f"{float(f'{value:.3g}'):,.0f}"
    return f"{float(f'{value:.{digits}g}'):g}"


def chance(share: float) -> str:
    """Never shows 0% or 100%, since a prediction cannot be that sure."""
    return "over 99%" if share > 0.99 else "under 1%" if share < 0.01 else f"{share:.0%}"


def amount(source: SourceFields, times: float = 1.0) -> str:
    """In Bq, where the detector's sensitivity is known."""
    if source["activity"] is not None:
        return activity_text(source["activity"] * times, 2)
    if source["strength"] is not None:
        return f"{number(source['strength'] * times)} cps"
    return "no real source"


def how_often(per_day: float) -> str:
    if per_day >= 1:
        return f"{number(per_day)} a day"
    if per_day < 1 / 36525:
        return "under one in a century"
    return f"one in {duration(86400 / per_day)}"


def duration(seconds: float) -> str:
    for unit, length in ("years", 365.25 * 86400), ("days", 86400), ("hours", 3600), ("min", 60):
        if seconds >= 2 * length:
            return f"{number(seconds / length)} {unit}"
    return f"{number(seconds)} s"


def labelled(*rows: tuple[str, str]) -> list[str]:
    return [line for label, text in rows for line in wrapped(text, f"  {label:{_LABEL}} ")]


def wrapped(text: str, lead: str = "  ") -> list[str]:
    indent = " " * len(lead)
    return textwrap.wrap(
        text, _WIDTH, initial_indent=lead, subsequent_indent=indent, break_on_hyphens=False
    )
