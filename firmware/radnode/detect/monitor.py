"""Tells a failing detector from a quiet or a busy place; see docs/reference/faults.md."""

from radnode.ticks import MASK, since
from radproto import const
from radproto.messages import DEAD_TUBE, NOISE, SATURATED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radnode.detect.detector import Detector
    from radnode.interfaces import Capture
    from radnode.settings import Settings

_SLICE_US = const(100_000)
# By chance, a silence this many mean gaps long comes once in 10**13 pulses.
_DEAD_COUNTS = const(30)


class Monitor:
    def __init__(self, capture: "Capture", detector: "Detector", now: int) -> None:
        self.faults = 0  # Those that hold now.
        self._capture = capture
        self._detector = detector
        self._slice_start = now
        self._pulses = self._rejected = self._lost = 0
        self._silent_ms = 0
        self._noisy_ms = self._loud_ms = 0  # For how much longer each is remembered.

    def check(self, now: int, settings: "Settings", is_counting: bool) -> None:
        length_us = since(now, self._slice_start)
        if length_us < _SLICE_US:
            return
        capture, detector = self._capture, self._detector
        pulses = (detector.counted - self._pulses) & MASK
        rejected = capture.rejected - self._rejected
        edges = pulses + rejected + (capture.lost - self._lost)
        self._pulses, self._rejected, self._lost = detector.counted, capture.rejected, capture.lost
        self._slice_start = now
        if not is_counting:
            return

        length_ms = length_us // 1000
        most_edges = 2 * length_us // settings.dead_time_us if settings.dead_time_us else length_us
        is_noisy = edges > most_edges or rejected > 50 + 5 * pulses
        self._noisy_ms = 1000 if is_noisy else max(self._noisy_ms - length_ms, 0)
        faults = NOISE if self._noisy_ms else 0
        if edges:
            # A rate is loud from 1,000 a second up to the most that a Geiger tube can count.
            if length_ms <= pulses <= 25 * length_ms and not faults:
                self._loud_ms = 250
            else:
                self._loud_ms = 0 if self._silent_ms else max(self._loud_ms - length_ms, 0)
            self._silent_ms = 0
            # A tube that each pulse blinds anew gives at most 0.37 pulses for each dead time.
            blind_us = max(settings.dead_time_us, capture.lockout_us)
            if blind_us and not faults and pulses > max(length_us // blind_us * 3 // 10, 20):
                faults = SATURATED
            elif detector.window.inside:
                faults |= self.faults & SATURATED
        else:
            self._silent_ms = min(self._silent_ms + length_ms, MASK >> 1)
            faults |= self.faults & (SATURATED | DEAD_TUBE)
            if self._loud_ms and self._has_folded_back(settings):
                faults |= SATURATED
            if self._silent_ms > 5000 and self._is_dead(settings):
                faults |= DEAD_TUBE
        if faults & (NOISE | SATURATED):
            detector.taint()
        if faults & (NOISE | DEAD_TUBE) and detector.history:
            detector.history.spoil(self._silent_ms if faults & DEAD_TUBE else length_ms)
        self.faults = faults

    def _has_folded_back(self, settings: "Settings") -> bool:
        """Whether sudden silence after a high rate is a tube so saturated that it stops counting.

        No moving source leaves so fast, and a working tube would still count the background.
        """
        before_exit_ms = settings.window_ms + settings.hold_ms - 300
        if self._silent_ms < min(max(before_exit_ms, 200), 2000):
            return False
        if settings.tube == "none" and not settings.dead_time_us:
            return bool(self._detector.background.rate())
        return settings.tube != "scintillator"

    def _is_dead(self, settings: "Settings") -> bool:
        if settings.background_cps == 0:
            return False
        rate = self._detector.background.rate()
        # What was learned may hold a source that has since left, hence the upper limits.
        highest = 6 if settings.tube == "scintillator" else 0.5
        rate = 0.1 if rate is None else min(max(rate, 0.02), highest)
        return self._silent_ms * rate > _DEAD_COUNTS * 1000
