"""What the test has to say besides sightings: rain, and backgrounds that it has followed."""

import math
from dataclasses import dataclass
from statistics import median

from radhost.detection.layout import Layout
from radhost.detection.sighting import Sighting
from radhost.model.records import Record, WeatherRecord, fault_record, seconds

CHANGED = "background_changed"
_FOLLOWED = "that is now taken for the background"
_SAME_S = 2 * 3600.0
_MOST_NAMED = 3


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


Notice = Sighting | RainNotice | ChangeNotice


class NoticeWriter:
    """Makes their records. The test may go over a time again, so it drops what was told before."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._rain = RainNotice(-math.inf, -math.inf, False, 0.0)
        self._changed_at: dict[int, float] = {}

    def records(self, notice: RainNotice | ChangeNotice, shift: float) -> list[Record]:
        """`shift` is added to every time."""
        t = seconds(notice.t + shift)
        if isinstance(notice, RainNotice):
            if notice.is_raining == self._rain.is_raining or notice.t <= self._rain.t:
                return []
            self._rain, start = notice, seconds(notice.start + shift)
            rain, rise = notice.is_raining, round(float(notice.rise), 2)
            return [WeatherRecord(type="weather", t=t, start=start, rain=rain, rise=rise)]
        rows = [r for r in notice.rates if notice.t > self._changed_at.get(r, -math.inf) + _SAME_S]
        self._changed_at |= dict.fromkeys(rows, notice.t)
        if len(rows) > _MOST_NAMED:
            ratio = median(after / before for before, after in map(notice.rates.__getitem__, rows))
            detail = f"{len(rows)} nodes have long counted {ratio:.2g} times as much; {_FOLLOWED}"
            return [fault_record(None, t, CHANGED, detail)]
        return [
            fault_record(self._layout.nodes[r], t, CHANGED, _of_node(*notice.rates[r]))
            for r in rows
        ]


def _of_node(before: float, after: float) -> str:
    advice = "if it was not moved, " + (
        "look for a source beside it" if after > before else "check its tube"
    )
    return f"it has long counted {after:.2g}/s, not {before:.2g}/s; {_FOLLOWED}; {advice}"
