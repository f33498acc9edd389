"""What each isotope gives off, and how well each tube counts it.

A bare source of activity A gives a tube at a slant distance d the rate

    strength · exp(-α d) / d²,    strength = A · Γ · (the tube's factor for Cs-137) · response

where Γ is the dose rate of a unit source at 1 m. A thin tube counts soft photons far better than
their dose suggests, so the response reaches 12. docs/reference/planning.md cites every constant.
"""

from dataclasses import dataclass

import numpy as np

from radhost.errors import UserError
from radhost.model.arrays import Floats
from radhost.model.tubes import Tube

GBQ = 1e9
_TABLED_TUBES = ["sbm-20", "j305", "m4011", "lnd-7317"]


@dataclass(frozen=True)
class Isotope:
    name: str
    usvh_per_gbq: float  # H*(10) at 1 m, unshielded, from its photons above 40 keV.
    attenuation: float  # Per metre of air at sea level, with no credit for scattered photons.
    responses: tuple[float, float, float, float]  # One for each of the tabled tubes.

    def response(self, tube: Tube) -> float:
        """The tube's reading for a dose of this, as a multiple of that for Cs-137. 1 if unknown."""
        return dict(zip(_TABLED_TUBES, self.responses, strict=True)).get(tube.name, 1.0)

    def is_tabled(self, tube: Tube) -> bool:
        return tube.name in _TABLED_TUBES or self is USUAL_ISOTOPE

    def strength(self, activity: float, tube: Tube) -> float | None:
        """The pulses a second from so many Bq at 1 m, if the tube's factor is known."""
        if tube.cpm_per_usvh is None:
            return None
        return activity / GBQ * self.usvh_per_gbq * self.response(tube) * tube.cpm_per_usvh / 60

    def gain(self, sensitivity: float, tube: Tube, standard: Tube) -> float | None:
        """A node's rate from this as a multiple of a standard node's, if they can be compared."""
        # A listed sensitivity is against the standard node, so it has the tube's factor in it.
        if sensitivity == 1 and tube != standard:
            if tube.cpm_per_usvh is None or standard.cpm_per_usvh is None:
                return None
            sensitivity = tube.cpm_per_usvh / standard.cpm_per_usvh
        return sensitivity * self.response(tube) / self.response(standard)


ISOTOPES = {
    isotope.name: isotope
    for isotope in (
        Isotope("Am-241", 5.3, 0.0227, (6.8, 11.9, 11.9, 3.1)),
        Isotope("Co-60", 348, 0.0068, (0.79, 1.11, 1.12, 1.0)),
        Isotope("Cs-137", 91, 0.0093, (1.0, 1.0, 1.0, 1.0)),
        Isotope("F-18", 166, 0.0104, (1.0, 0.88, 0.89, 0.98)),
        Isotope("Ga-68", 158, 0.0103, (1.0, 0.89, 0.9, 0.98)),
        Isotope("I-131", 65, 0.0116, (0.92, 0.99, 1.0, 0.94)),
        Isotope("Ir-192", 139, 0.0117, (1.01, 1.21, 1.23, 0.98)),
        Isotope("Lu-177", 6.3, 0.0160, (1.43, 3.5, 3.5, 1.44)),
        Isotope("Na-22", 330, 0.0083, (0.89, 1.0, 1.01, 0.99)),
        Isotope("Ra-226", 250, 0.0078, (0.87, 1.06, 1.07, 0.99)),  # With its daughters.
        Isotope("Se-75", 66, 0.0140, (1.3, 2.9, 3.0, 1.24)),
        Isotope("Tc-99m", 21, 0.0167, (3.3, 6.4, 6.4, 2.5)),
    )
}
USUAL_ISOTOPE = ISOTOPES["Cs-137"]
_ELEMENTS = {
    **{"americium": "am", "cobalt": "co", "caesium": "cs", "cesium": "cs", "fluorine": "f"},
    **{"gallium": "ga", "iodine": "i", "iridium": "ir", "lutetium": "lu", "sodium": "na"},
    **{"radium": "ra", "selenium": "se", "technetium": "tc"},
}


def find_isotope(name: str) -> Isotope:
    """`cs137`, `137Cs` and `caesium-137` are all Cs-137."""
    bare = name.replace("-", "").replace(" ", "").casefold()
    for spelled, symbol in _ELEMENTS.items():
        bare = bare.replace(spelled, symbol)
    for isotope in ISOTOPES.values():
        element, mass = isotope.name.casefold().split("-")
        if bare in (element + mass, mass + element):
            return isotope
    raise UserError(f"{name!r} is not one of {', '.join(ISOTOPES)}")


def activity_text(activity: float, digits: int = 3) -> str:
    """So many Bq, in the unit that a label would use."""
    rounded = float(f"{activity:.{digits}g}")
    power = next((power for power in (4, 3, 2, 1) if rounded >= 1000**power), 0)
    return f"{rounded / 1000**power:,g} {('', 'k', 'M', 'G', 'T')[power]}Bq"


def source_rate(strength: float | Floats, attenuation: float, slants: Floats) -> Floats:
    """The pulses a second at these distances, before dead time."""
    return strength * np.exp(-attenuation * slants) / slants**2
