"""Frames from a broker wait on disk here, until those before them in their stream have come.

A broker drops what overflows its queue, and may forget all in a restart. The publisher still has
it, so a gap is asked for again.
"""

import json
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from radhost.listen.mqtt import payloads
from radhost.listen.mqtt.ledger import Ledger
from radhost.listen.mqtt.numbering import Numbering
from radhost.listen.mqtt.payloads import Frame, Proof, State
from radhost.model.records import Record, fault_record
from radhost.words import plural

TIMEOUT_S = 10.0  # With none of a gap filled for this long, later frames go ahead.
ASK_S, _WAIVED_ASK_S = 2.0, 30.0
_MOST_STREAMS = 1000
_MOST_RELEASED = 500
_ONE_STREAM = "broker = ? AND stream = ? AND proof = ?"

_Key = tuple[str, Proof]


class Claim(NamedTuple):
    listener: str
    what: Frame | State
    proof: Proof


class Released(NamedTuple):
    frame: Frame
    proof: Proof


@dataclass
class _Stream:
    listener: str
    numbering: Numbering
    may_release: bool = True
    is_heard: bool = True  # Since the last ask.
    asked_from: int = 0
    asked_at: float = -math.inf
    stuck: tuple[float, float] = math.inf, 0.0  # The barrier, and since when.


class Holding:
    """What lacks a good tag is numbered apart, so that it cannot displace what has one."""

    def __init__(self, ledger: Ledger, broker: str) -> None:
        self._ledger = ledger
        self._broker = broker
        self._news: list[tuple[str, str]] = []
        with ledger.transaction() as db:
            query = "SELECT stream, proof, listener, numbering FROM streams WHERE broker = ?"
            self._streams: dict[_Key, _Stream] = {
                (stream, proof): _Stream(listener, Numbering(**json.loads(numbering)))
                for stream, proof, listener, numbering in db.execute(query, (broker,))
            }

    def hold(self, claims: Iterable[Claim]) -> int:
        """They are on disk on return. Gives how many there was no room for."""
        touched: set[_Key] = set()
        rows: list[tuple[str, str, Proof, int, str]] = []
        refused = 0
        for listener, what, proof in claims:
            key: _Key = what.stream, proof
            n = what.n if isinstance(what, Frame) else what.last + 1
            if key not in self._streams and not self._make_room(touched, proof):
                refused += 1
                continue
            # To the end, so that the stream that has been quiet the longest is first.
            stream = self._streams.pop(key, None) or _Stream(listener, Numbering.starting_at(n))
            self._streams[key], stream.listener, stream.is_heard = stream, listener, True
            numbering = stream.numbering
            touched.add(key)
            if isinstance(what, State):
                numbering.expect(what.last)
            elif numbering.add(n, what.sent):
                rows.append((self._broker, *key, n, json.dumps(what.fields())))
                stream.may_release = True
                self._note_recovery(stream, n)
        with self._ledger.transaction() as db:
            db.executemany("INSERT OR IGNORE INTO held VALUES (?, ?, ?, ?, ?)", rows)
            db.executemany("REPLACE INTO streams VALUES (?, ?, ?, ?, ?)", map(self._row, touched))
        return refused

    def release(self) -> list[Released]:
        """Some of the frames whose turn it is. They stay here until `forget`."""
        released: list[Released] = []
        for key, stream in self._streams.items():
            if stream.may_release:
                with self._ledger.transaction() as db:
                    rows = db.execute(
                        f"SELECT frame FROM held WHERE {_ONE_STREAM} AND n < ? ORDER BY n LIMIT ?",
                        (self._broker, *key, stream.numbering.barrier, _MOST_RELEASED),
                    ).fetchall()
                stream.may_release = len(rows) == _MOST_RELEASED
                released += [Released(payloads.read_frame(json.loads(f)), key[1]) for (f,) in rows]
            if len(released) >= _MOST_RELEASED:
                break
        return released

    def forget(self, stored: Iterable[Released]) -> None:
        with self._ledger.transaction() as db:
            db.executemany(
                f"DELETE FROM held WHERE {_ONE_STREAM} AND n = ?",
                [(self._broker, frame.stream, proof, frame.n) for frame, proof in stored],
            )

    def asks(self, now: float) -> list[tuple[str, Record]]:
        """Each with the listener that it is for."""
        asks: list[tuple[str, Record]] = []
        for (name, _), stream in self._streams.items():
            if (wanted := stream.numbering.wanted()) is None:
                continue
            if stream.numbering.barrier < math.inf:
                is_due = now >= stream.asked_at + ASK_S
            else:
                is_due = now >= stream.asked_at + _WAIVED_ASK_S and stream.is_heard
            if is_due or wanted[0] != stream.asked_from:
                stream.asked_from, stream.asked_at, stream.is_heard = wanted[0], now, False
                asks.append((stream.listener, payloads.ask(name, *wanted)))
        return asks

    def review(self, now: float, utc: float) -> list[Record]:
        """Give up waiting where nothing comes."""
        for key, stream in self._streams.items():
            numbering = stream.numbering
            if (barrier := numbering.barrier) != stream.stuck[0]:
                stream.stuck = barrier, now
            elif barrier < math.inf and now >= stream.stuck[1] + TIMEOUT_S:
                numbering.waived, stream.may_release = numbering.highest, True
                with self._ledger.transaction() as db:
                    db.execute("REPLACE INTO streams VALUES (?, ?, ?, ?, ?)", self._row(key))
                detail = (
                    f"{plural(numbering.missing, 'frame', 'frames')} from {stream.listener} did not"
                    " come; it is asked again while it runs, if the broker's ACL allows"
                )
                self._news.append(("frames_missing", detail))
        news, self._news = self._news, []
        return [
            fault_record(None, utc, fault, f"{self._broker}: {detail}") for fault, detail in news
        ]

    def _note_recovery(self, stream: _Stream, n: int) -> None:
        numbering = stream.numbering
        is_over = not numbering.gaps or numbering.gaps[0][0] > numbering.waived
        if n <= numbering.waived and is_over:
            numbering.waived = 0
            detail = f"the frames from {stream.listener} that were missing have come"
            self._news.append(("frames_found", detail))

    def _make_room(self, in_use: set[_Key], proof: Proof) -> bool:
        """Anyone who may publish can make up streams, though none that is proven."""
        if len(self._streams) < _MOST_STREAMS or proof == "proven":
            return True
        with self._ledger.transaction() as db:
            for key in self._streams:
                query, one = f"SELECT 1 FROM held WHERE {_ONE_STREAM}", (self._broker, *key)
                if (
                    key[1] != "proven"
                    and key not in in_use
                    and not db.execute(query, one).fetchone()
                ):
                    db.execute(f"DELETE FROM streams WHERE {_ONE_STREAM}", one)
                    del self._streams[key]
                    return True
        return False

    def _row(self, key: _Key) -> tuple[str, ...]:
        stream = self._streams[key]
        return self._broker, *key, stream.listener, json.dumps(vars(stream.numbering))
