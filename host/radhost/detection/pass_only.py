"""What can be said of a node's background when it has sent no history."""

import math
from dataclasses import dataclass
from functools import lru_cache

from radhost.detection.bursts import Quiet, chance_nats

USUAL_THRESHOLD = 6  # That of a tube.
_USUAL_CHANCE_S = 86400.0  # A node that learns its threshold allows itself one chance enter a day.
_MEMORY_S = 240.0
_RATE_S = 10.0  # A status gives the rate over this long.
_UNKNOWN_RAIN, _MOST_RAIN = 2.0, 3.3  # As multiples of the background.
_LAG = 1.15  # The rain may have grown by this much since the statuses that tell of it.


@dataclass(frozen=True)
class NodeRules:
    """From a node's last status."""

    threshold: int | None = None
    window_s: float = 1.0
    background: float | None = None


class StatusRates:
    """Reads the rain from the rates in the site's statuses."""

    def __init__(self) -> None:
        self._counts = self._expected = 0.0
        self._t = -math.inf

    def take(self, t: float, rate: float, background: float) -> None:
        keep = math.exp(-max(t - self._t, 0) / _MEMORY_S)
        expected = background * _RATE_S
        # A node beside a source says no more than the heaviest rain would.
        self._counts = keep * self._counts + min(rate * _RATE_S, _MOST_RAIN * expected + 4)
        self._expected, self._t = keep * self._expected + expected, max(t, self._t)

    def quiet(self, t: float, rules: NodeRules, is_long: bool) -> Quiet:
        """`is_long` asks for a rate that holds for a long time, whatever the weather does."""
        rain = _UNKNOWN_RAIN
        if is_long:
            rain = _MOST_RAIN
        elif self._expected > 10 and t - self._t < _MEMORY_S:
            rain = min(max(_LAG * self._counts / self._expected, 1), _MOST_RAIN)
        threshold = rules.threshold or USUAL_THRESHOLD
        return Quiet(rain * (rules.background or _background_for(threshold, rules.window_s)))


@lru_cache(maxsize=256)
def _background_for(threshold: int, window_s: float) -> float:
    """The highest background on which a node would choose this threshold."""
    low, high = 0.0, threshold / window_s
    for _ in range(30):
        middle = (low + high) / 2
        is_rare = chance_nats(threshold, window_s, middle) > math.log(_USUAL_CHANCE_S)
        low, high = (middle, high) if is_rare else (low, middle)
    return high
