"""What the test has to say besides sightings: rain, changed backgrounds, and spikes."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from statistics import median

from radhost.detection.layout import Layout
from radhost.detection.sighting import Sighting
from radhost.model.records import FaultRecord, FindingRecord, WeatherRecord, fault_record, seconds

CHANGED, SPIKES = "background_changed", "spikes"
_SPIKY = (
    "it counts bursts too brief for a passing source, which no longer raise alarms;"
    " look for electrical interference, a failing tube or an X-ray set"
)
_FOLLOWED = "that is now taken for the background"
_SAME_S = 6 * 3600.0


@dataclass(frozen=True)
class RainNotice:
    t: float
    start: float
    is_raining: bool
    rise: float


@dataclass(frozen=True)
class ChangeNotice:
    t: float
    rates: dict[int, tuple[float, float]]  # By row: the background before, and now.
    is_site_wide: bool = False


@dataclass(frozen=True)
class SpikeNotice:
    t: float
    row: int


Notice = Sighting | RainNotice | ChangeNotice | SpikeNotice


class NoticeWriter:
    """Makes their records. The test may go over a time again, so it drops what was told before."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._rain = RainNotice(-math.inf, -math.inf, False, 0.0)
        self._told_at: dict[tuple[str, int | None], float] = {}  # By fault and node.

    def take_up(self, told: Iterable[WeatherRecord | FaultRecord]) -> None:
        """What an earlier run has told."""
        for one in told:
            t = one["t"]
            if one["type"] == "weather":
                self._rain = RainNotice(t, one["start"], one["rain"], one["rise"])
            else:
                self._told_at[one["fault"], one["node"]] = t

    def records(
        self, notice: RainNotice | ChangeNotice | SpikeNotice, shift: float
    ) -> list[FindingRecord]:
        """`shift` is added to every time."""
        t = seconds(notice.t + shift)
        if isinstance(notice, RainNotice):
            if notice.is_raining == self._rain.is_raining or notice.t <= self._rain.t:
                return []
            self._rain, start = notice, seconds(notice.start + shift)
            rain, rise = notice.is_raining, round(float(notice.rise), 2)
            return [WeatherRecord(type="weather", t=t, start=start, rain=rain, rise=rise)]
        nodes = self._layout.nodes
        if isinstance(notice, SpikeNotice):
            faults = [fault_record(nodes[notice.row], t, SPIKES, _SPIKY)]
        elif notice.is_site_wide and len(nodes) > 1:
            ratio = median(after / before for before, after in notice.rates.values())
            detail = f"most nodes have long counted {ratio:.2g} times as much; {_FOLLOWED}"
            faults = [fault_record(None, t, CHANGED, detail)]
        else:
            changes = notice.rates.items()
            faults = [fault_record(nodes[r], t, CHANGED, _of_node(*rates)) for r, rates in changes]
        return [one for one in faults if self._is_news(one, notice.t)]

    def _is_news(self, fault: FaultRecord, t: float) -> bool:
        """What was said of the whole site holds for each node."""
        name, node = fault["fault"], fault["node"]
        if any(t <= self._told_at.get((name, n), -math.inf) + _SAME_S for n in (node, None)):
            return False
        self._told_at[name, node] = t
        return True


def _of_node(before: float, after: float) -> str:
    advice = "if it was not moved, " + (
        "look for a source beside it" if after > before else "check its tube"
    )
    return f"it has long counted {after:.2g}/s, not {before:.2g}/s; {_FOLLOWED}; {advice}"
