"""Wrapping ticks in, pass messages out.

Time is cut into epochs. Within one, everything is a small integer and nothing is allocated.
At its end the window is rebased, the background is updated and a long pass is reported.
The result therefore does not depend on how often the main loop runs.
"""

from radnode.background import Background, threshold_for
from radnode.settings import Settings
from radnode.tally import Tally
from radnode.ticks import MASK
from radnode.window import LEAD_US, Window
from radproto import messages
from radproto.packet import TICK_US, TIME_MASK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

EPOCH_US = 10_000_000
_EPOCH_END = LEAD_US + EPOCH_US


class Detector:
    """Must hear the time at least every ten minutes, to tell one wrap from the next."""

    def __init__(
        self, settings: Settings, tick: int, post: "Callable[[messages.Event], None]"
    ) -> None:
        self.background = Background(settings.background_cps)
        self.rate_cps: float | None = None  # Over the last epoch.
        self.gaps = 0
        self.suspect = False  # Set by a capture whose fault taints the open pass.
        self._settings = settings
        self._post = post
        self._origin = (tick - LEAD_US) & MASK  # The tick at window time zero.
        self._epoch = 0
        self._now = LEAD_US
        self._pulses = self._blind_us = 0
        self._saw_pass = False
        self._wanted = settings.threshold or self._budget_threshold()
        self.window = Window(
            self._wanted or 1,
            settings.window_ms * 1000,
            settings.hold_ms * 1000,
            self._entered,
            self._exited,
        )

    def warming_up(self) -> bool:
        """With no threshold and no background given, the first epochs only count."""
        return not self._wanted

    def pulses(self, ticks: "Sequence[int]", start: int, stop: int) -> None:
        """Take the pulses `ticks[start:stop]`, oldest first."""
        window = self.window
        t = self._now
        for i in range(start, stop):
            t = (ticks[i] - self._origin) & MASK
            if t >= _EPOCH_END:
                self.advance(ticks[i])
                t = self._now
            self._pulses += 1
            if self._wanted:
                window.pulse(t)
        self._now = t

    def advance(self, tick: int) -> None:
        """Every pulse before `tick` has been given."""
        self._run_to(tick, False)

    def skip(self, tick: int) -> None:
        """Nothing is known from the last time given up to `tick`. That is not silence."""
        self.gaps = self.gaps % MASK + 1
        self._run_to(tick, True)

    def cut(self) -> None:
        """The data ends at the last time given, for too long to bridge."""
        self.window.cut(self._now)

    def wire_time(self, tick: int) -> int:
        """A recent tick as a time on the wire."""
        return self._uptime((tick - self._origin) & MASK) & TIME_MASK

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
                self._wanted = self._budget_threshold()
            if self._wanted:
                window.try_threshold(self._wanted, _EPOCH_END)
        window.rebase(EPOCH_US)
        # Adding would pass through values too large for a small integer.
        self._origin = (self._origin - (MASK - EPOCH_US + 1)) & MASK
        self._epoch += 1
        self._now = LEAD_US
        self._pulses = self._blind_us = 0
        self._saw_pass = window.inside

    def _budget_threshold(self) -> int:
        rate = self.background.upper_rate()
        if rate is None:
            return 0
        settings = self._settings
        window_s = settings.window_ms / 1000
        return threshold_for(rate, window_s, settings.false_per_day, messages.MAX_THRESHOLD)

    def _entered(self, start: int) -> None:
        self._saw_pass = True
        self.suspect = False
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
        if self.suspect:
            summary.quality |= messages.SUSPECT
        self._post(summary)

    def _uptime(self, t: int) -> int:
        return (self._epoch * EPOCH_US + (t - LEAD_US) + TICK_US // 2) // TICK_US


def _share(part: int, whole: int, scale: int) -> int:
    return min((part * scale + whole // 2) // whole, scale)
