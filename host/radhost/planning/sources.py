"""Parses a source's strength as people state it: an activity, a dose rate or a count rate."""

from dataclasses import dataclass

from radhost.errors import UserError
from radhost.model.isotopes import GBQ, USUAL_ISOTOPE, Isotope, find_isotope
from radhost.model.quantities import GBQ_IN, quantity
from radhost.model.tubes import Tube

_USVH = {"nSv/h": 1e-3, "uSv/h": 1.0, "mSv/h": 1e3, "Sv/h": 1e6, "mrem/h": 10.0, "rem/h": 1e4}
_CPS = {"/s": 1.0, "cps": 1.0, "cpm": 1 / 60}
_EXAMPLES = "'2 GBq Cs-137', or at 1 m '180 uSv/h' or '5000 cps'"


@dataclass(frozen=True)
class Source:
    """A source, known either by its dose rate or by its pulse rate."""

    text: str
    isotope: Isotope | None = None
    usvh: float | None = None  # The dose rate at 1 m.
    cps: float | None = None  # The rate in a standard node at 1 m, with no air and no dead time.

    @property
    def nuclide(self) -> Isotope:
        """The isotope named, or else the one assumed."""
        return self.isotope or USUAL_ISOTOPE

    def strength(self, standard: Tube) -> float:
        """Returns the pulses a second in a standard node at 1 m, as a track's record does."""
        if self.usvh is None:
            assert self.cps is not None
            return self.cps
        strength = self.nuclide.strength(self.usvh / self.nuclide.usvh_per_gbq * GBQ, standard)
        if strength is None:
            raise UserError(
                f"nothing is known of how well a {standard.name} counts: "
                "give --cpm-per-usvh, or the --source in cps"
            )
        return strength


def parse_source(text: str) -> Source:
    amount, unit, name = quantity("--source", text, [*GBQ_IN, *_USVH, *_CPS], _EXAMPLES)
    try:
        isotope = find_isotope(name) if name else None
    except UserError as error:
        cure = "For any other, give its dose rate at 1 m, as in '180 uSv/h'"
        raise UserError(f"--source {text!r}: {error}. {cure}") from None
    label = f"{amount:,.10g} {unit.replace('/s', 'cps').replace('u', 'µ')}"
    label += f" {isotope.name}" if isotope else ""
    if unit in _CPS:
        return Source(label, isotope, cps=amount * _CPS[unit])
    if unit in _USVH:
        return Source(label, isotope, usvh=amount * _USVH[unit])
    if isotope is None:
        raise UserError(f"--source {text!r}: an activity needs its isotope, as in '2 GBq Cs-137'")
    return Source(label, isotope, usvh=amount * GBQ_IN[unit] * isotope.usvh_per_gbq)
