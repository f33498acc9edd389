"""Reads a latitude or a longitude, in degrees alone or with minutes and seconds."""

import re

from radhost.files.numbers import is_number

LATITUDE, LONGITUDE = "NS", "EW"  # The positive side, and the negative.
_SIDES = {"north": "N", "south": "S", "east": "E", "west": "W"}
_PART = r"(\d+(?:[.,]\d+)?)"
_TICK = "['\u2032\u2018\u2019\u00b4`]"
_DEGREES = r"(?:[°º˚*:d度]|deg(?:rees?)?)"
_MINUTES = rf"(?:{_TICK}|[:m分]|min)"
_SECONDS = rf"(?:{_TICK}{{2}}|[\"\u2033\u201c\u201d秒]|sec)"
_ANGLE = re.compile(
    rf"{_PART}(?:(?: ?{_DEGREES} ?|[ -]){_PART}"
    rf"(?:(?: ?{_MINUTES} ?|[ -]){_PART}(?: ?{_SECONDS})?|(?: ?{_MINUTES})?)|(?: ?{_DEGREES})?)",
    re.IGNORECASE,
)
_SIDE = re.compile(r"(?:([NSEW])\.? ?)?([+-]?) ?(.*?)(?: ?([NSEW])\.?)?", re.IGNORECASE)
_UNREADABLE = "is not a number of degrees, or like 48°08'14.2\"N"


def degrees(text: str, sides: str) -> float:
    """`sides` is LATITUDE or LONGITUDE. Raises ValueError."""
    text = " ".join(text.replace("−", "-").split())
    if is_number(text):
        # No angle has a thousands mark, so 10,001 is not ambiguous.
        return float(text.replace(",", "."))
    text = re.sub("|".join(_SIDES), lambda word: _SIDES[word[0].lower()], text, flags=re.I)
    text = re.sub(r"(?<=m)( ?[\d.,]+)s", r"\1sec", text)  # After an m, an s is not south.
    whole = _SIDE.fullmatch(text[:80])
    assert whole is not None
    before, sign, body, after = whole.groups()
    if (before and after) or not (found := _ANGLE.fullmatch(body)):
        raise ValueError(_UNREADABLE)
    side = (before or after or "").upper()
    if side not in sides:
        raise ValueError(f"is marked {side}, not {' or '.join(sides)}; are the columns swapped?")
    if sign and side == sides[sign == "+"]:
        raise ValueError(f"has both {sign} and {side}")
    parts = [part.replace(",", ".") for part in found.groups() if part]
    if side and len(parts) == 1 and body == found[1]:
        parts = _unpacked(parts[0], 2 if sides == LATITUDE else 3)
    if any("." in part for part in parts[:-1]):
        raise ValueError(_UNREADABLE)
    if any(float(part) > 60 for part in parts[1:]):
        raise ValueError("has over 60 minutes or seconds")
    size = sum(float(part) / 60**place for place, part in enumerate(parts))
    return -size if sign == "-" or side == sides[1] else size


def _unpacked(digits: str, width: int) -> list[str]:
    """A receiver writes 4807.038N for 48°07.038', and a chart 480702N for 48°07'02"."""
    extra = len(digits.partition(".")[0]) - width
    if extra == 2:
        return [digits[:width], digits[width:]]
    return [digits[:width], digits[width:][:2], digits[width + 2 :]] if extra == 4 else [digits]
