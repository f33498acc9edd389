"""Reads an amount with its unit, as people write it."""

import re

from radhost.errors import UserError
from radhost.model.isotopes import GBQ

GBQ_IN = {
    **{"Bq": 1e-9, "kBq": 1e-6, "MBq": 1e-3, "GBq": 1.0, "TBq": 1e3},
    **{"uCi": 37e-6, "mCi": 37e-3, "Ci": 37.0, "kCi": 37e3},
}
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_AMOUNT = re.compile(rf"(?:^|\s)({_NUMBER})\s*([A-Za-z/]+)(?=\s|$)")
_WEAKEST, _STRONGEST = 1e-9, 1e12


def parse_activity(name: str, text: str) -> float:
    """Returns Bq, which is also the unit of a bare number. `name` is the flag's or the key's."""
    given = f"{text}Bq" if re.fullmatch(_NUMBER, text) else text
    amount, unit, rest = quantity(name, given, [*GBQ_IN], "2GBq")
    if rest:
        raise UserError(f"{name} {text!r}: give only a number and a unit, and then --isotope")
    return amount * GBQ_IN[unit] * GBQ


def quantity(flag: str, text: str, units: list[str], examples: str) -> tuple[float, str, str]:
    """Returns the amount, its unit, and whatever else the text says."""
    plain = text.replace("\N{MICRO SIGN}", "u").replace("\N{GREEK SMALL LETTER MU}", "u")
    for match in _AMOUNT.finditer(plain):
        # Any letter case will do, but for the one that tells milli from mega.
        unit = next((unit for unit in units if _folded(unit) == _folded(match[2])), None)
        if unit is not None:
            break
    else:
        raise UserError(
            f"{flag} {text!r}: give a number and a unit, as in {examples}. "
            f"The units are {', '.join(units)}"
        )
    amount = float(match[1])
    if not _WEAKEST <= amount <= _STRONGEST:
        raise UserError(f"{flag} {text!r}: {match[1]} is not from {_WEAKEST:g} to {_STRONGEST:g}")
    return amount, unit, (plain[: match.start()] + plain[match.end() :]).strip()


def _folded(unit: str) -> str:
    return unit[0] + unit[1:].casefold() if unit[0] in "mM" else unit.casefold()
