"""Live time: when a node was alive and counting, so that its silence is evidence.

It is worked out from the node's statuses, and given as `Watch`es. The time between two statuses
counts if both show a sound detector and every event that the node issued between them has come.
"""

import math
from bisect import bisect_right, insort
from collections.abc import Iterable
from dataclasses import dataclass, replace

from radhost.model.passes import Watch

LONGEST_GAP_S = 10.0  # A node bridges this much time with no data, and so does its watch.
DEAD_COUNTS = 20.0  # A tube that gives none of this many expected pulses is dead.
MISSED_STATUSES = 3.5  # After this many intervals, a node is silent.
MISSED_ON_RADIO = 10.5  # With three in ten lost, so long a run comes once in 170,000.
USUAL_INTERVAL_S = 10
RATE_S = 10.0  # A status gives the rate over this long, which ended up to as long before.
_SEQUENCE = 1 << 16
_MOST_AWAITED = 256  # No outbox holds more, so the rest will never come.
_TOUCHING_S = 0.1
SAME_BACKGROUND = 0.1  # As a share.


def missed_statuses(is_on_radio: bool) -> float:
    return MISSED_ON_RADIO if is_on_radio else MISSED_STATUSES


@dataclass(slots=True)
class StatusReport:
    """What one status says of a node's counting."""

    node: int
    boot: int
    t: float  # When it was heard.
    uptime: float
    interval: float
    threshold: int | None  # None while it is warming up.
    window: float
    hold: float
    background: float | None
    rate: float | None
    had_gap: bool  # Since the status before.
    lost: int  # It grows when something is lost.
    issued: int  # Events since the boot.
    overran: bool = False  # Each of these three is so now, or was since the status before.
    is_dead: bool = False
    miscounts: bool = False  # Because of noise or saturation.
    is_testing: bool = False
    is_on_radio: bool = False
    lasts: float = 0.0  # It stands for the statuses of this long after it, which were the same.

    @property
    def timeout_s(self) -> float:
        return missed_statuses(self.is_on_radio) * self.interval + self.lasts

    @property
    def is_impaired(self) -> bool:
        """A node reports these faults at once, so they cast no doubt on earlier live time."""
        return self.miscounts or self.is_testing

    def without_doubts(self) -> "StatusReport":
        """The same, as if the node had no fault and owed no event."""
        faults = dict.fromkeys(("had_gap", "overran", "is_dead", "miscounts"), False)
        return replace(self, rate=None, issued=0, **faults)


class LiveTime:
    """One node's live time. A status vouches for the time since the one before."""

    def __init__(self) -> None:
        self.watches: list[Watch] = []  # In order. Later news can add to them, or cut them short.
        self.last: StatusReport | None = None
        self.changed_from = math.inf  # The earliest time changed since `take_changes` asked.
        self.heard_at = -math.inf  # The last sign of life from the boot of the last status.
        self.silent_at = -math.inf  # When it will count as silent, unless a status comes.
        self._received: set[tuple[int, int]] = set()  # Each event's boot and sequence number.
        # Watches that do not count yet, each with the events that must first arrive.
        self._waiting: list[tuple[Watch, set[tuple[int, int]]]] = []
        self._empty_since = math.inf
        self._missed_counts = 0.0
        self._was_down = False

    def hear(self, boot: int, t: float) -> None:
        """Any frame shows that the node is alive, though its next status may say otherwise."""
        last = self.last
        if last is not None and last.boot == boot and self.heard_at < t < self.silent_at:
            self.heard_at = t
            self.changed_from = min(self.changed_from, last.t)

    def since_status(self) -> list[Watch]:
        """The watch, if any, that no status has vouched for yet."""
        last = self.last
        if last is None or last.threshold is None or self.heard_at <= last.t:
            return []
        if self._was_down or last.is_impaired:
            return []
        settings = last.threshold, last.background, last.window, last.hold
        return [Watch(last.node, last.t, self.heard_at, *settings)]

    def event(self, boot: int, seq: int) -> None:
        """An enter, exit or progress has arrived."""
        for waiting in self._waiting:
            watch, awaited = waiting
            if (boot, seq) in awaited:
                awaited.remove((boot, seq))
                if not awaited:
                    self._waiting.remove(waiting)
                    self._add(watch)
                return
        self._received.add((boot, seq))

    def report(self, new: StatusReport) -> None:
        old = self.last
        if old is not None and old.boot == new.boot and 0 <= old.uptime - new.uptime < 1:
            return  # It is a copy that came by another link.
        self.last, self.heard_at, self.silent_at = new, new.t, new.t + new.timeout_s
        if old is not None:
            self.changed_from = min(self.changed_from, old.t)
        if old is not None and self._was_counting(old, new) and (watch := _between(old, new)):
            issued = range(old.issued, new.issued)
            if awaited := {(new.boot, n % _SEQUENCE) for n in issued} - self._received:
                self._waiting.append((watch, awaited))
                del self._waiting[:-_MOST_AWAITED]
            else:
                self._add(watch)
        # Only events that overtook this status are still of use.
        self._received = {
            (boot, seq)
            for boot, seq in self._received
            if boot == new.boot and (seq - new.issued) % _SEQUENCE < _MOST_AWAITED
        }

    def _was_counting(self, old: StatusReport, new: StatusReport) -> bool:
        """A dead tube shows only after a while, so the live time since it fell silent is undone."""
        if new.rate == 0:
            self._empty_since = min(self._empty_since, new.t)
            self._missed_counts += (new.background or 0) * min(max(new.t - old.t, 0), RATE_S)
        elif new.rate is not None:
            self._empty_since, self._missed_counts = math.inf, 0.0
        is_empty = self._missed_counts >= DEAD_COUNTS or (new.rate == 0 and not new.background)
        is_blind = new.had_gap and new.rate is None and new.uptime >= RATE_S
        was_down, self._was_down = self._was_down, new.is_dead or is_empty or is_blind
        if self._was_down and not was_down:
            self._retract(min(self._empty_since, new.t) - 2 * RATE_S)
        return not (was_down or self._was_down or old.is_impaired or new.is_impaired)

    def _add(self, watch: Watch) -> None:
        self.changed_from = min(self.changed_from, watch.start)
        last = self.watches[-1] if self.watches else None
        if last and last.background == watch.background and _carries_on(last, last.end, watch):
            self.watches[-1] = _during(last, last.start, watch.end)
        elif last is None or last.start <= watch.start:
            self.watches.append(watch)
        else:
            insort(self.watches, watch, key=lambda watch: watch.start)

    def _retract(self, since: float) -> None:
        self.changed_from = min(self.changed_from, since)
        self._waiting = [waiting for waiting in self._waiting if waiting[0].end <= since]
        at = bisect_right(self.watches, since, key=lambda watch: watch.end)
        self.watches[at:] = clipped(self.watches[at:], -math.inf, since)


def _between(old: StatusReport, new: StatusReport) -> Watch | None:
    elapsed = new.uptime - old.uptime
    # A status that was held up on its way vouches for no more time than the node lived through.
    end = new.t if new.t - old.t < elapsed + old.window else old.t + elapsed
    if (
        old.threshold is None
        or new.threshold is None
        or (new.boot, new.lost) != (old.boot, old.lost)
        or not 0 < elapsed < old.timeout_s
        or not 0 <= new.issued - old.issued <= _MOST_AWAITED
        # The rate shows up a long gap only if statuses come about as often as it is measured.
        or (new.had_gap and elapsed > RATE_S + LONGEST_GAP_S)
        or end <= old.t
    ):
        return None
    background = new.background if old.background is None else old.background
    return Watch(old.node, old.t, end, old.threshold, background, old.window, old.hold)


def clipped(watches: Iterable[Watch], first: float, last: float) -> list[Watch]:
    return [
        _during(watch, max(watch.start, first), min(watch.end, last))
        for watch in watches
        if watch.end > first and watch.start < last
    ]


def joined(watches: Iterable[Watch], *, any_background: bool = False) -> list[Watch]:
    """One node's watches with those that touch made one, which keeps the first's background."""
    firsts: list[Watch] = []
    ends: list[float] = []
    for watch in watches:
        is_same = firsts and (any_background or _is_alike(firsts[-1], watch))
        if is_same and _carries_on(firsts[-1], ends[-1], watch):
            ends[-1] = watch.end
        else:
            firsts.append(watch)
            ends.append(watch.end)
    return [_during(first, first.start, end) for first, end in zip(firsts, ends, strict=True)]


def _during(old: Watch, start: float, end: float) -> Watch:
    if start == old.start and end == old.end:
        return old
    # This runs for every status, and `replace` takes several times as long.
    return Watch(old.node, start, end, old.threshold, old.background, old.window, old.hold)


def _carries_on(old: Watch, end: float, new: Watch) -> bool:
    """Whether the new one continues the old, which has been drawn out to this end."""
    is_same = (old.threshold, old.window, old.hold) == (new.threshold, new.window, new.hold)
    return is_same and abs(new.start - end) < _TOUCHING_S and new.end > end


def _is_alike(old: Watch, new: Watch) -> bool:
    if old.background is None or new.background is None:
        return old.background == new.background
    return abs(new.background - old.background) <= SAME_BACKGROUND * old.background
