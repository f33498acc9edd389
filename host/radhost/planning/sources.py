"""Parses a source's strength as people state it. docs/reference/planning.md cites the constants."""

import re
from dataclasses import dataclass

from radhost.errors import UserError
from radhost.model.tubes import Tube


@dataclass(frozen=True)
class Isotope:
    name: str
    usvh_per_gbq: float  # H*(10) at 1 m, unshielded, from its photons above 40 keV.
    attenuation: (
        float  # The loss in air at sea level, per metre, with no credit for scattered photons.
    )


ISOTOPES = {
    isotope.name: isotope
    for isotope in (
        Isotope("Am-241", 5.3, 0.0227),
        Isotope("Co-60", 348, 0.0068),
        Isotope("Cs-137", 91, 0.0093),
        Isotope("F-18", 166, 0.0104),
        Isotope("I-131", 65, 0.0116),
        Isotope("Ir-192", 139, 0.0117),
        Isotope("Na-22", 330, 0.0083),
        Isotope("Ra-226", 250, 0.0078),  # With its daughters.
        Isotope("Se-75", 66, 0.0140),
        Isotope("Tc-99m", 21, 0.0167),
    )
}
USUAL_ISOTOPE = ISOTOPES["Cs-137"]
_ELEMENTS = {
    **{"americium": "am", "cobalt": "co", "caesium": "cs", "cesium": "cs", "fluorine": "f"},
    **{"iodine": "i", "iridium": "ir", "sodium": "na", "radium": "ra", "selenium": "se"},
    "technetium": "tc",
}

_GBQ = {
    **{"Bq": 1e-9, "kBq": 1e-6, "MBq": 1e-3, "GBq": 1.0, "TBq": 1e3},
    **{"uCi": 37e-6, "mCi": 37e-3, "Ci": 37.0, "kCi": 37e3},
}
_USVH = {"nSv/h": 1e-3, "uSv/h": 1.0, "mSv/h": 1e3, "Sv/h": 1e6, "mrem/h": 10.0, "rem/h": 1e4}
_CPS = {"/s": 1.0, "cps": 1.0, "cpm": 1 / 60}
_AMOUNT = re.compile(r"(?:^|\s)((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([A-Za-z/]+)(?=\s|$)")
_WEAKEST, _STRONGEST = 1e-9, 1e12
_EXAMPLES = "'2 GBq Cs-137', or at 1 m '180 uSv/h' or '5000 cps'"


@dataclass(frozen=True)
class Source:
    """A source, known either by its dose rate or by its pulse rate."""

    text: str
    isotope: Isotope | None = None
    usvh: float | None = None  # The dose rate at 1 m.
    cps: float | None = None  # The rate in a standard node at 1 m, with no air and no dead time.

    def strength(self, standard: Tube) -> float:
        """Returns the pulses a second in a standard node at 1 m, as a track's record does."""
        if self.usvh is None:
            assert self.cps is not None
            return self.cps
        if standard.cpm_per_usvh is None:
            raise UserError(
                f"nothing is known of how well a {standard.name} counts: "
                "give --cpm-per-usvh, or the --source in cps"
            )
        return self.usvh * standard.cpm_per_usvh / 60


def parse_source(text: str) -> Source:
    plain = text.replace("\N{MICRO SIGN}", "u").replace("\N{GREEK SMALL LETTER MU}", "u")
    units = [*_GBQ, *_USVH, *_CPS]
    for match in _AMOUNT.finditer(plain):
        # Any letter case will do, but for the one that tells milli from mega.
        unit = next((unit for unit in units if _folded(unit) == _folded(match[2])), None)
        if unit is not None:
            break
    else:
        raise UserError(
            f"--source {text!r}: give a number and a unit, as in {_EXAMPLES}. "
            f"The units are {', '.join(units)}"
        )
    amount = float(match[1])
    if not _WEAKEST <= amount <= _STRONGEST:
        raise UserError(f"--source {text!r}: {match[1]} is not from {_WEAKEST:g} to {_STRONGEST:g}")
    name = (plain[: match.start()] + plain[match.end() :]).strip()
    isotope = _find_isotope(name, text) if name else None
    label = f"{amount:,.10g} {unit.replace('/s', 'cps').replace('u', 'µ')}"
    label += f" {isotope.name}" if isotope else ""
    if unit in _CPS:
        return Source(label, isotope, cps=amount * _CPS[unit])
    if unit in _USVH:
        return Source(label, isotope, usvh=amount * _USVH[unit])
    if isotope is None:
        raise UserError(f"--source {text!r}: an activity needs its isotope, as in '2 GBq Cs-137'")
    return Source(label, isotope, usvh=amount * _GBQ[unit] * isotope.usvh_per_gbq)


def _folded(unit: str) -> str:
    return unit[0] + unit[1:].casefold() if unit[0] in "mM" else unit.casefold()


def _find_isotope(name: str, text: str) -> Isotope:
    bare = name.replace("-", "").replace(" ", "").casefold()
    for spelled, symbol in _ELEMENTS.items():
        bare = bare.replace(spelled, symbol)
    for isotope in ISOTOPES.values():
        element, mass = isotope.name.casefold().split("-")
        if bare in (element + mass, mass + element):
            return isotope
    raise UserError(
        f"--source {text!r}: {name!r} is not one of {', '.join(ISOTOPES)}. "
        "For any other, give its dose rate at 1 m, as in '180 uSv/h'"
    )
