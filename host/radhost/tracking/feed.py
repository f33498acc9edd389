"""Gives the nodes' events to the site's detector, with their times in seconds.

The listener's events come this way as they arrive, and a database's as they are read.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

from radhost.clock.waiting import Waiting
from radhost.detection.detector import Detector
from radhost.detection.pass_only import NodeRules
from radhost.events.interpreter import (
    AHEAD_S,
    STATUS_FIT_S,
    HistoryEvent,
    NodeEvent,
    PassEvent,
    StatusEvent,
)
from radhost.events.live_time import StatusReport
from radhost.events.reporter import is_news
from radhost.model.history import History
from radproto.messages import NOISE, SATURATED

# Electrical noise makes an enter before the node can tell it from a source, which takes this long.
_NOISE_SHOWS_S = 0.25
_RADIO_STATUSES = 2  # History rides with each status, and again with the next.

# It gives the parts of a history that may be used.
Trim = Callable[[History], Iterable[History]]


class DetectorFeed:
    def __init__(self, detector: Detector, shift: Callable[[int], float]) -> None:
        """`shift` gives what to add to a run's times, to put them on the detector's clock."""
        self.trim: Trim = lambda history: (history,)
        self.placed_at: dict[int, float] = {}  # What a node counted before then was elsewhere.
        self.late_s = 0.0  # How long the history of a node on a radio may take to come.
        self.is_urgent = False  # Something has come that should not wait for the next look.
        self.unusual: set[int] = set()  # The nodes that have sent early. The caller empties it.
        self._detector = detector
        self._shift = shift
        self._run = 0
        self._waiting = Waiting[NodeEvent]()
        self._reports: dict[int, StatusReport] = {}
        self._held: dict[int, tuple[float, list[NodeEvent]]] = {}  # By node, with until when.
        self._noisy: set[int] = set()  # By their last statuses.

    def take(self, event: NodeEvent) -> None:
        if event.frame.run != self._run:
            self.release(math.inf, None)  # That run's clocks will learn no more.
            self._run = event.frame.run
        if isinstance(event, HistoryEvent) or is_news(event):
            self._waiting.add(event.clock, event)
        elif event.frame.arrival.probed is not None:
            self._waiting.note_reply(event.clock)

    def release(self, until: float, now: float | None) -> None:
        """Hands over the events that need not wait beyond `until`, on their run's clock."""
        for event in self._waiting.take(until):
            arrival = event.frame.arrival
            if isinstance(event, PassEvent) and event.stage == "enter" and arrival.sent_at is None:
                self._held.setdefault(event.node, (arrival.arrived + _NOISE_SHOWS_S, []))
            if event.node in self._held and not isinstance(event, StatusEvent):
                self._held[event.node][1].append(event)
            else:
                self._hand_over(event, now)
        for node in [node for node, (due, _) in self._held.items() if due <= until]:
            for event in self._held.pop(node)[1]:
                self._hand_over(event, now)

    def _hand_over(self, event: NodeEvent, now: float | None) -> None:
        shift = self._shift(event.frame.run)
        came = event.frame.arrival.arrived + shift

        def to_time(ticks: int) -> float:
            return event.clock.roughly(ticks, STATUS_FIT_S).time + shift

        if isinstance(event, HistoryEvent):
            for history in event.timed(shift):
                self._take_history(history, event.is_unusual)
        elif isinstance(event, StatusEvent):
            self._take_status(event, min(to_time(event.sent), came), now or came)
        elif isinstance(event, PassEvent):
            self._take_pass(event, to_time, now or came)

    def _take_history(self, history: History, is_unusual: bool) -> None:
        if history.start < self.placed_at.get(history.node, -math.inf):
            return
        if history.node in self._noisy:  # It has yet to judge a second that is not over.
            history = replace(
                history, counts=history.counts * (history.live == 1), live=history.live // 1
            )
        news = [self._detector.take_history(part) for part in self.trim(history)]
        if is_unusual and any(news):
            self.unusual.add(history.node)
            self.is_urgent = True

    def _take_status(self, event: StatusEvent, t: float, now: float) -> None:
        node, faults = event.node, event.status.faults
        report = self._reports[node] = event.to_report(t)
        if report.is_on_radio:
            self.late_s = max(self.late_s, _RADIO_STATUSES * report.interval)
        if faults & NOISE:
            self._noisy.add(node)
            self._held.pop(node, None)
        else:
            self._noisy.discard(node)
        if report.is_testing or faults & NOISE:
            return
        rules = NodeRules(report.threshold, report.window or 1.0, report.background)
        self._detector.take_status(node, t, rules, None if report.is_dead else report.rate)
        if faults & SATURATED:
            self._detector.take_saturation(node, t, now)
            self.is_urgent = True

    def _take_pass(self, event: PassEvent, to_time: Callable[[int], float], now: float) -> None:
        report = self._reports.get(event.node)
        one = event.to_pass(to_time, report and report.threshold)
        if event.node in self._noisy or one.exit > now + AHEAD_S:
            return
        self.is_urgent = True
        self.unusual.add(event.node)
        if event.stage == "enter":
            self._detector.take_enter(event.node, one.enter, one.threshold, now)
        else:
            self._detector.take_pass(one, now)
