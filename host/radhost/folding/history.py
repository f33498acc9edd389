"""Merges one boot's many short History messages into few long ones."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from radhost.events.interpreter import FOLDED_LATE_S, STATUS_FIT_S, HistoryEvent
from radhost.links.history_code import MOST_DATA, repack, unpack
from radhost.model.history import is_news
from radhost.model.packets import Arrival, Timing
from radhost.store.database import StoredFrame
from radproto import messages
from radproto.fields import ProtocolError
from radproto.packet import TICK_US, TIME_MASK, Packet

_MOST_STRANDS = 4  # Old seconds that were asked for again come in turn with new ones.
_TICKS_PER_S = 1_000_000 // TICK_US


class _Part(NamedTuple):
    """All that is needed of one message. Many are held at once, so it is not the event itself."""

    frame: int
    arrived: float
    utc_offset: float
    sent: int
    first: int
    seconds: int
    form: int
    data: bytes
    start: float
    end: float

    def message(self) -> messages.History:
        message = messages.History(first=self.first, seconds=self.seconds, form=self.form)
        message.data = self.data
        return message


class _Strand:
    """Messages that follow on from each other with no gap, which would read as no data."""

    def __init__(self, first: int) -> None:
        self.first = self.end = first
        self.parts: list[_Part] = []

    def has_room(self, part: _Part) -> bool:
        is_soon = part.arrived < self.parts[0].arrived + FOLDED_LATE_S
        return is_soon and part.first + part.seconds - self.first <= messages.ALL_SECONDS


class HistoryFolder:
    """A merged message takes the place of the last of its parts, so it is never early."""

    def __init__(self, event: HistoryEvent) -> None:
        self._node, self._boot, self._run = event.node, event.boot, event.frame.run
        self._error = 0.0
        self._strands: list[_Strand] = []

    def take(self, event: HistoryEvent) -> Iterator[StoredFrame]:
        message, arrival = event.message, event.frame.arrival
        last_tick = event.first + message.seconds * _TICKS_PER_S
        start, end = (event.clock.roughly(t, STATUS_FIT_S) for t in (event.first, last_tick))
        self._error = start.error
        told = message.first, message.seconds, message.form, message.data
        came = event.frame.id, arrival.arrived, arrival.utc_offset, event.sent
        part = _Part(*came, *told, start.time, end.time)
        strand = next((one for one in self._strands if one.first <= part.first <= one.end), None)
        if strand is None or not strand.has_room(part):
            if strand is not None or len(self._strands) == _MOST_STRANDS:
                done = strand or self._strands[0]
                self._strands.remove(done)
                yield from self._merged(done.parts)
            self._strands.append(strand := _Strand(part.first))
        strand.parts.append(part)
        strand.end = max(strand.end, part.first + part.seconds)

    def finish(self) -> Iterator[StoredFrame]:
        for strand in self._strands:
            yield from self._merged(strand.parts)

    def _merged(self, parts: list[_Part]) -> Iterator[StoredFrame]:
        message = parts[0].message() if len(parts) == 1 else _joined(parts)
        if message is None:
            yield from self._merged(parts[: len(parts) // 2])
            yield from self._merged(parts[len(parts) // 2 :])
            return
        start = min(parts, key=lambda one: one.first).start
        end, last = max(parts, key=lambda one: one.first + one.seconds).end, parts[-1]
        skew = (end - start) / message.seconds - 1 if message.seconds else 0.0
        sent = max(one.sent for one in parts) & TIME_MASK
        packet = Packet(message.KIND, self._node, self._boot, sent, message.pack()).pack()
        arrival = Arrival("", last.arrived, last.utc_offset, None, packet)
        timing = Timing(start, skew, self._error)
        yield StoredFrame(last.frame, self._run, arrival, False, None, timing)


def _joined(parts: list[_Part]) -> messages.History | None:
    """None if they do not make one message."""
    first = min(one.first for one in parts)
    seconds = max(one.first + one.seconds for one in parts) - first
    counts, live = np.zeros(seconds, np.int64), np.full(seconds, -1.0)
    for part in parts:
        try:
            new_counts, new_live = unpack(part.message())
        except ProtocolError:
            return None
        span = slice(part.first - first, part.first - first + part.seconds)
        news = is_news(new_live, live[span])
        np.copyto(counts[span], new_counts, where=news)
        np.copyto(live[span], new_live, where=news)
    if live.min(initial=0) < 0:
        return None
    message = repack(first, counts, live)
    return message if len(message.data) <= MOST_DATA else None
