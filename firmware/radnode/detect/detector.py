"""Turns the ticks of pulses, which wrap, into the messages of passes.

Time is cut into epochs. Within one, everything is a small integer and nothing is allocated.
At its end the window is rebased, the background is updated and a long pass is reported.
The result therefore does not depend on how often the main loop runs.
"""

from radnode.detect.background import Background, threshold_for
from radnode.detect.tally import Tally
from radnode.detect.window import LEAD_US, Window
from radnode.settings import Settings
from radnode.ticks import MASK, after, first_from
from radproto import messages
from radproto.messages import TICK_US, TIME_MASK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from radnode.detect.history import History

EPOCH_US = 10_000_000
_EPOCH_END = LEAD_US + EPOCH_US


class Detector:
    """It must be given the time at least every ten minutes, to tell one wrap from the next."""

    def __init__(
        self,
        settings: Settings,
        tick: int,
        post: "Callable[[messages.Event], None]",
        window_type: "type[Window]" = Window,
        history: "History | None" = None,
    ) -> None:
        self.history = history
        self.background = Background(settings.background_cps)
        self.rate_cps: float | None = None  # Over the last epoch.
        self.counted = self.gaps = 0  # Both wrap as ticks do.
        self._is_suspect = False
        self._fault_at = 0
        self._window_type = window_type
        self._settings = settings
        self._post = post
        self.start_at(tick)
        self._epoch = 0
        self._now = LEAD_US
        self._pulses = self._blind_us = 0
        self._saw_pass = False
        self._wanted = _threshold(settings, self.background)
        self.window = self._new_window(settings, self._wanted)

    def start_at(self, tick: int) -> None:
        """Count time from here. Only before the first pulse."""
        self._origin = (tick - LEAD_US) & MASK  # The tick at window time zero.

    def retune(self, settings: Settings) -> None:
        """Take up new settings. If they change what a pass is, an open one is cut."""
        old, background = self._settings, self.background
        if settings.background_cps != old.background_cps:
            background = Background(settings.background_cps)
        wanted = _threshold(settings, background)
        shape = settings.threshold, settings.window_ms, settings.hold_ms
        if shape != (old.threshold, old.window_ms, old.hold_ms) or not (wanted and self._wanted):
            window = self._new_window(settings, wanted)  # First, since it may not fit.
            self.cut()
            self.window = window
        self._settings, self.background, self._wanted = settings, background, wanted

    def warming_up(self) -> bool:
        """With no threshold and no background given, the first epochs only count."""
        return not self._wanted

    def pulses(self, ticks: "Sequence[int]", start: int, stop: int) -> None:
        """Take the pulses `ticks[start:stop]`, oldest first."""
        if self.history:
            self.history.pulses(ticks, start, stop)
        while start < stop:
            split = first_from(ticks, start, stop, self._origin, _EPOCH_END)
            if split > start:
                if self._wanted:
                    self.window.pulses(ticks, start, split, self._origin)
                self._pulses += split - start
                self.counted = after(self.counted, split - start)
                self._now = (ticks[split - 1] - self._origin) & MASK
            if split < stop:
                self._run_to(ticks[split], False)
            start = split

    def taint(self) -> None:
        """A fault spoils the open pass, and one that the present window may yet start."""
        self._is_suspect = True
        self._fault_at = self._now

    def advance(self, tick: int) -> None:
        """Every pulse before `tick` has been given."""
        if self.history:
            self.history.advance(tick)
        self._run_to(tick, False)

    def skip(self, tick: int) -> None:
        """Nothing is known from the last time given up to `tick`. That is not silence."""
        self.gaps = self.gaps % MASK + 1
        if self.history:
            self.history.skip(tick)
        self._run_to(tick, True)

    def cut(self) -> None:
        """The data ends at the last time given, for too long to bridge."""
        self.window.cut(self._now)

    def wire_time(self, tick: int) -> int:
        """A recent tick as a time on the wire."""
        return self._uptime((tick - self._origin) & MASK) & TIME_MASK

    def _new_window(self, settings: Settings, threshold: int) -> Window:
        window_us, hold_us = settings.window_ms * 1000, settings.hold_ms * 1000
        return self._window_type(threshold or 1, window_us, hold_us, self._entered, self._exited)

    def _run_to(self, tick: int, blind: bool) -> None:
        while True:
            stop = min((tick - self._origin) & MASK, _EPOCH_END)
            if stop > self._now:
                if blind:
                    self.window.pause(self._now, stop - self._now)
                    self._blind_us += stop - self._now
                self._now = stop
                self.window.advance(stop)
            if stop < _EPOCH_END:
                return
            self._end_epoch()

    def _end_epoch(self) -> None:
        window = self.window
        if window.inside and window.tally().start <= LEAD_US:
            self._report(messages.Progress(), window.tally(), window.known_end(_EPOCH_END))
        live_s = (EPOCH_US - self._blind_us) / 1e6
        self.rate_cps = self._pulses / live_s if live_s else None
        learned = self.background.observe(self._pulses, live_s, self._saw_pass)
        if self._settings.threshold is None:
            if learned:
                self._wanted = _threshold(self._settings, self.background)
            if self._wanted:
                window.try_threshold(self._wanted, _EPOCH_END)
        window.rebase(EPOCH_US)
        self._origin = after(self._origin, EPOCH_US)
        self._fault_at = max(self._fault_at - EPOCH_US, 0)
        self._epoch += 1
        self._now = LEAD_US
        self._pulses = self._blind_us = 0
        self._saw_pass = window.inside

    def _entered(self, start: int) -> None:
        self._saw_pass = True
        self._is_suspect = self._fault_at >= start - self._settings.window_ms * 500
        self._post(messages.Enter(enter=self._uptime(start) & TIME_MASK))

    def _exited(self, tally: Tally, end: int, cut: bool) -> None:
        self._report(messages.Exit(quality=messages.CUT if cut else 0), tally, end)

    def _report(self, summary: messages.Summary, tally: Tally, end: int) -> None:
        enter = self._uptime(tally.start)
        summary.enter = enter & TIME_MASK
        summary.duration = self._uptime(end) - enter
        summary.counts = tally.count()
        summary.peak = max(tally.peak(), self.window.threshold)
        length_us = end - tally.start
        mean = tally.mean()
        mean_us = length_us // 2 if mean is None else mean - tally.start
        summary.mean = _share(mean_us, length_us, messages.MEAN_SCALE)
        summary.quality |= _share(tally.blind_us, length_us, messages.BLIND_MASK)
        if self._is_suspect:
            summary.quality |= messages.SUSPECT
        self._post(summary)

    def _uptime(self, t: int) -> int:
        return (self._epoch * EPOCH_US + (t - LEAD_US) + TICK_US // 2) // TICK_US


def _threshold(settings: Settings, background: Background) -> int:
    """Zero while neither a threshold nor a background is known."""
    rate = background.upper_rate()
    if settings.threshold or rate is None:
        return settings.threshold or 0
    window_s = settings.window_ms / 1000
    return threshold_for(rate, window_s, settings.false_per_day, messages.MAX_THRESHOLD)


def _share(part: int, whole: int, scale: int) -> int:
    return min((part * scale + whole // 2) // whole, scale)
