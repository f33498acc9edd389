"""The reorder buffer: a frame from a broker waits here, on disk, for those before it in its stream.

It says which gaps to ask a publisher for, and stops waiting for one that is not filled in time.
"""

import json
import logging
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from radhost.links.key_policy import MacCheck
from radhost.listen.mqtt.gaps import GapTracker
from radhost.listen.mqtt.messages import AskMessage, RelayedFrame, Signed, read_frame
from radhost.listen.mqtt.spool import Spool
from radhost.model.records import Record, fault_record
from radhost.words import plural

log = logging.getLogger(__name__)

TIMEOUT_S = 10.0  # If no frame of a gap comes for this long, later frames go ahead.
ASK_S = 2.0  # How often an ask is repeated while its gap holds frames up.
WAIVED_ASK_S = 30.0  # How often it is repeated after the timeout, if the publisher is heard from.
MOST_STREAMS = 1000  # Beyond this many, a new stream needs a good MAC or an idle one's place.

_FRAMES_PER_READ = 500
_ONE_STREAM = "broker = ? AND stream = ? AND proof = ?"
_SAVE_STREAM = "REPLACE INTO streams VALUES (?, ?, ?, ?, ?)"

# Frames whose MAC fails count as a stream apart, so they cannot displace those whose MAC holds.
_StreamKey = tuple[str, MacCheck]
CheckedFrame = tuple[RelayedFrame, MacCheck]


class Incoming(NamedTuple):
    listener: str
    body: Signed
    mac: MacCheck


@dataclass
class _Stream:
    listener: str
    tracker: GapTracker
    may_be_ready: bool = True  # False spares a query that would find no frame ready.
    is_heard_since_ask: bool = True
    asked_from: int = 0
    asked_at: float = -math.inf
    blocked: tuple[float, float] = math.inf, 0.0  # At which number, and since when.


class ReorderBuffer:
    def __init__(self, spool: Spool, broker: str) -> None:
        self._spool = spool
        self._broker = broker
        self._faults: list[tuple[str, str]] = []  # The name and detail of each not yet reported.
        query = "SELECT stream, proof, listener, numbering FROM streams WHERE broker = ?"
        self._streams: dict[_StreamKey, _Stream] = {
            (stream, mac): _Stream(listener, GapTracker(**json.loads(tracker)))
            for stream, mac, listener, tracker in spool.execute(query, broker)
        }

    def add(self, batch: Iterable[Incoming]) -> int:
        """The batch is on disk when this returns. Gives how many there was no room for."""
        touched: set[_StreamKey] = set()
        rows: list[tuple[str, str, MacCheck, int, str]] = []
        refused = 0
        for listener, body, mac in batch:
            key: _StreamKey = body["stream"], mac
            n = body["n"] if "n" in body else body["last"] + 1
            if key not in self._streams and not self._make_room(touched, mac):
                refused += 1
                continue
            # It moves to the end, so that the stream that has been quiet the longest is first.
            stream = self._streams.pop(key, None) or _Stream(listener, GapTracker.starting_at(n))
            self._streams[key], stream.listener, stream.is_heard_since_ask = stream, listener, True
            touched.add(key)
            if n - 1 > stream.tracker.highest:
                log.info("%s: gap of frames %d to %d", listener, stream.tracker.highest + 1, n - 1)
            if "last" in body:
                stream.tracker.expect(body["last"])
            elif stream.tracker.add(n, body["sent"]):
                rows.append((self._broker, *key, n, json.dumps(body)))
                stream.may_be_ready = True
                self._note_recovery(stream, n)
        with self._spool.transaction() as db:
            db.executemany("INSERT OR IGNORE INTO held VALUES (?, ?, ?, ?, ?)", rows)
            db.executemany(_SAVE_STREAM, map(self._row, touched))
        return refused

    def ready(self) -> list[CheckedFrame]:
        """Some of the frames that no gap holds up. They stay here until `remove`."""
        frames: list[CheckedFrame] = []
        query = f"SELECT frame FROM held WHERE {_ONE_STREAM} AND n < ? ORDER BY n LIMIT ?"
        for key, stream in self._streams.items():
            if stream.may_be_ready and len(frames) < _FRAMES_PER_READ:
                below = stream.tracker.blocked_at
                rows = self._spool.execute(query, self._broker, *key, below, _FRAMES_PER_READ)
                stream.may_be_ready = len(rows) == _FRAMES_PER_READ
                frames.extend((read_frame(json.loads(row)), key[1]) for (row,) in rows)
        return frames

    def remove(self, stored: Iterable[CheckedFrame]) -> None:
        with self._spool.transaction() as db:
            db.executemany(
                f"DELETE FROM held WHERE {_ONE_STREAM} AND n = ?",
                [(self._broker, frame["stream"], mac, frame["n"]) for frame, mac in stored],
            )

    def asks(self, now: float) -> list[tuple[str, AskMessage]]:
        """The asks that are due, each with the name of the publisher that it is for."""
        asks: list[tuple[str, AskMessage]] = []
        for (name, _), stream in self._streams.items():
            if (wanted := stream.tracker.wanted()) is None:
                continue
            first, last = wanted
            if stream.tracker.blocked_at < math.inf:
                is_due = now >= stream.asked_at + ASK_S
            else:
                is_due = now >= stream.asked_at + WAIVED_ASK_S and stream.is_heard_since_ask
            if is_due or first != stream.asked_from:
                stream.asked_from, stream.asked_at, stream.is_heard_since_ask = first, now, False
                ask = AskMessage(type="ask", stream=name, first=first, last=last)
                asks.append((stream.listener, ask))
        return asks

    def review(self, now: float, utc: float) -> list[Record]:
        """Stop waiting for the gaps that have timed out. Gives the faults since the last review."""
        for key, stream in self._streams.items():
            tracker = stream.tracker
            if (blocked_at := tracker.blocked_at) != stream.blocked[0]:
                stream.blocked = blocked_at, now
            elif blocked_at < math.inf and now >= stream.blocked[1] + TIMEOUT_S:
                log.info("%s: no longer waiting for frame %d", stream.listener, blocked_at)
                tracker.waived, stream.may_be_ready = tracker.highest, True
                self._spool.execute(_SAVE_STREAM, *self._row(key))
                detail = (
                    f"{plural(tracker.missing, 'frame', 'frames')} from {stream.listener} did not"
                    " come; it is asked again while it runs, if the broker's ACL allows"
                )
                self._faults.append(("frames_missing", detail))
        faults, self._faults = self._faults, []
        return [fault_record(None, utc, name, f"{self._broker}: {text}") for name, text in faults]

    def _note_recovery(self, stream: _Stream, n: int) -> None:
        """Report it if frame `n` is the last of those that had timed out."""
        tracker = stream.tracker
        if n <= tracker.waived and (not tracker.gaps or tracker.gaps[0][0] > tracker.waived):
            tracker.waived = 0
            detail = f"the frames from {stream.listener} that were missing have come"
            self._faults.append(("frames_found", detail))

    def _make_room(self, in_use: set[_StreamKey], mac: MacCheck) -> bool:
        """A stranger can make up streams, so the quietest that has no good MAC gives way."""
        if len(self._streams) < MOST_STREAMS or mac == "proven":
            return True
        for key in self._streams:
            if key[1] == "proven" or key in in_use:
                continue
            one = self._broker, *key
            if not self._spool.execute(f"SELECT 1 FROM held WHERE {_ONE_STREAM} LIMIT 1", *one):
                self._spool.execute(f"DELETE FROM streams WHERE {_ONE_STREAM}", *one)
                del self._streams[key]
                return True
        return False

    def _row(self, key: _StreamKey) -> tuple[str, ...]:
        stream = self._streams[key]
        return self._broker, *key, stream.listener, json.dumps(vars(stream.tracker))
