"""What the host knows of each kind of detector. docs/reference/settings.md says how roughly."""

import re
from dataclasses import dataclass

_MOST_DEAD_SHARE = 0.5  # Blind for longer than this, a tube follows no simple law.
_HIGH_BACKGROUNDS = 10  # Granite, rain and altitude together seldom bring so many.


@dataclass(frozen=True)
class Tube:
    name: str
    dead_time_s: float = 0.0
    cpm_per_usvh: float | None = None  # Counts a minute at 1 µSv/h, of about Cs-137's energy.
    background_cps: float | None = None

    def dose_rate(self, counted_cps: float) -> float | None:
        """In µSv/h. This is the one place where a reported rate is corrected for dead time."""
        if self.cpm_per_usvh is None:
            return None
        dead_share = min(counted_cps * self.dead_time_s, _MOST_DEAD_SHARE)
        return counted_cps / (1 - dead_share) * 60 / self.cpm_per_usvh

    def is_high_background(self, cps: float | None) -> bool:
        usual = self.background_cps
        return cps is not None and usual is not None and cps > _HIGH_BACKGROUNDS * usual

    def is_swamped(self, counted_cps: float) -> bool:
        """If so, `dose_rate` is only a lower bound."""
        return counted_cps * self.dead_time_s > _MOST_DEAD_SHARE


TUBES = {
    tube.name: tube
    for tube in (
        Tube("sbm-20", 190e-6, 106, 18 / 60),
        Tube("j305", 100e-6, 135, 25 / 60),
        Tube("m4011", 200e-6, 108, 18 / 60),
        Tube("lnd-712", 90e-6, 108, 10 / 60),
        Tube("lnd-7317", 40e-6, 334, 30 / 60),
        Tube("scintillator"),
    )
}
USUAL_TUBE = TUBES["sbm-20"]


def find_tube(name: str) -> Tube:
    """`SBM20` is `sbm-20`. Of any other detector, only the name is known."""
    return next((tube for tube in TUBES.values() if _bare(tube.name) == _bare(name)), Tube(name))


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", name).casefold()
