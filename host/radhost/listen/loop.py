"""The listener's loop. It feeds the station from real ports and brokers, by the host's clock."""

import logging
import queue
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Protocol

from radhost.clock.host import HostClock
from radhost.errors import UserError
from radhost.folding.upkeep import Upkeep
from radhost.links.port import Chunk
from radhost.links.serial_port import PortChange, PortOptions, SerialPort
from radhost.listen.key_file import KeyFile
from radhost.listen.mqtt.relay import Relay
from radhost.listen.station import Batch, Station
from radhost.listen.storage import Storage
from radhost.model.records import Record, fault_record, port_record

log = logging.getLogger(__name__)

Inbox = queue.Queue[Chunk | PortChange]
WAKE = Chunk("", 0.0, b"")  # It only ends the wait for input.

ABSENCE_S = 10.0  # A turn of the loop that takes this long is an outage of the listener.
_LONGEST_WAIT_S = 0.1
_BUSY_WAIT_S = 0.005  # Between slices of upkeep, so that the ports are read on time.
_STOPPING_STEP_S = 0.005
_REVIEW_S = 1.0
_MUTE_PORT_S = 15.0  # Longer than a node goes between status messages by default.


class Line(Protocol):
    """A serial port, or anything else that puts a port's bytes in the inbox."""

    @property
    def absence(self) -> str | None: ...

    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...


@dataclass
class Lines:
    """The ports, which stay open from one session to the next."""

    ports: dict[str, Line]
    inbox: Inbox
    options: PortOptions
    changes: dict[str, PortChange] = field(default_factory=dict[str, PortChange])  # The latest.
    unsettled: Batch = ()  # What the last session heard as it ended.


class Loop:
    def __init__(
        self,
        station: Station,
        lines: Lines,
        relay: Relay | None,
        storage: Storage,
        upkeep: Upkeep,
        clock: HostClock,
        key_file: KeyFile,
        emit: Callable[[Record], None],
    ) -> None:
        self._station = station
        self._lines = lines
        self._relay = relay
        self._storage = storage
        self._upkeep = upkeep
        self._clock = clock
        self._key_file = key_file
        self._print = emit
        self._check_at: dict[str, float] = {}
        self._awake_at = clock.monotonic()

    def run(self, should_stop: Callable[[], bool]) -> None:
        station, clock = self._station, self._clock
        for change in list(self._lines.changes.values()):
            self._change(change)
        self._emit(station.take(self._lines.unsettled, clock.monotonic(), clock.utc_offset()))
        self._lines.unsettled = ()
        review_at = self._awake_at = clock.monotonic()
        while not should_stop():
            # Read first, so that all that arrived by this time is stored before the review.
            now, wait_s = self._note_any_absence(), self._write_what_is_due()
            self._take_input(min(wait_s, _BUSY_WAIT_S) if self._upkeep.is_busy else wait_s)
            self._note_any_absence()  # Most begin in that wait, and the review must know of them.
            if now >= review_at:
                review_at = now + _REVIEW_S
                self._review(now)
            else:
                self._emit(station.poll(clock.monotonic(), clock.utc_offset()))
            self._step_audiences()
            self._upkeep.step(now, clock.utc_offset())
        self._stop()

    def _note_any_absence(self) -> float:
        """Returns the time."""
        since, now = self._awake_at, self._clock.monotonic()
        self._awake_at = now
        if now - since >= ABSENCE_S:
            self._emit(self._station.note_absence(since, now, self._clock.utc_offset()))
        return now

    def _review(self, now: float) -> None:
        utc_offset = self._clock.utc_offset()
        self._emit(self._station.review(now, utc_offset))
        self._explain_mute_ports(now)
        self._follow_keys(now)
        self._tell(self._storage.review(now, now + utc_offset))

    def _stop(self) -> None:
        def meanwhile() -> None:
            self._step_audiences()
            time.sleep(_STOPPING_STEP_S)

        station, clock = self._station, self._clock
        self._take_input(wait_s=0)
        for record in station.finish(clock.monotonic(), clock.utc_offset(), meanwhile):
            self._emit([record])
        self._emit(station.note_stop(clock.monotonic(), clock.utc_offset()))
        while not all([one.wind_up(clock.monotonic()) for one in station.audiences]):  # noqa: C419
            meanwhile()
        self._step_audiences()
        if self._relay is not None:
            self._show(self._relay.finish())
        self._upkeep.finish(clock.monotonic(), clock.utc_offset())

    def _step_audiences(self) -> None:
        self._emit(self._station.step(self._clock.monotonic(), self._clock.utc_offset()))

    def _write_what_is_due(self) -> float:
        """Returns how long it is until something else is due."""
        wait_s = _LONGEST_WAIT_S
        for name, port in self._station.ports.items():
            now = self._clock.monotonic()  # Read for each port, as a probe notes when it left.
            if now >= port.due_at() and (data := port.output(now)):
                self._lines.ports[name].write(data)
            wait_s = min(wait_s, port.due_at() - now)
        return max(wait_s, 0)

    def _follow_keys(self, now: float) -> None:
        """A node that is flashed or revoked meanwhile needs no restart."""
        try:
            if self._key_file.reread():
                log.info("the key file has changed, and was read again")
                self._station.guard.use(self._key_file.keys)
        except UserError as error:
            detail = f"{error}; the keys read before still hold"
            self._tell([fault_record(None, now + self._clock.utc_offset(), "keys", detail)])

    def _take_input(self, wait_s: float) -> None:
        inbox, items = self._lines.inbox, list[Chunk | PortChange]()
        with suppress(queue.Empty):
            items.append(inbox.get(timeout=wait_s))
            items += [inbox.get_nowait() for _ in range(inbox.qsize())]
        # Noted first, so that an error that ends the session does not lose them.
        self._lines.changes |= {one.port: one for one in items if isinstance(one, PortChange)}
        # All that has piled up goes to disk in one transaction, so a slow disk keeps pace.
        chunks: list[Chunk] = []
        for item in items:
            if item is WAKE:
                continue
            if isinstance(item, Chunk):
                chunks.append(item)
            else:
                self._receive(chunks)
                chunks = []
                self._change(item)
        self._receive(chunks)
        if self._relay is not None:
            self._emit(self._relay.take(self._station))
            if not self._lines.ports:
                self._relay.require_a_source()

    def _receive(self, chunks: list[Chunk]) -> None:
        if chunks := [one for one in chunks if one.port in self._station.ports]:
            acks, records = self._station.receive(chunks, self._clock.utc_offset())
            for name, data in acks.items():
                self._lines.ports[name].write(data)
            self._emit(records)

    def _change(self, change: PortChange) -> None:
        if change.connected:
            options = self._lines.options
            is_serial = isinstance(self._lines.ports[change.port], SerialPort)
            modem = options.modem if is_serial else None
            self._station.connect(change.port, options.baud, modem, self._clock.monotonic())
            self._check_at[change.port] = self._clock.monotonic() + _MUTE_PORT_S
        else:
            self._station.disconnect(change.port)
            self._check_at.pop(change.port, None)
        self._tell_of_port(change.port, change.detail, change.connected)

    def _explain_mute_ports(self, now: float) -> None:
        for name in [name for name, at in self._check_at.items() if now >= at]:
            del self._check_at[name]
            port = self._station.ports[name]
            if port.downlink() is not None:
                continue  # A radio's nodes take minutes, and its `gateway` records say how it is.
            if port.unreadable:
                self._tell_of_port(name, "some frames need a newer radhost; they are stored")
            elif not port.frames and port.has_spoken:
                detail = "bytes but no frames; check --baud and the node's firmware"
                self._tell_of_port(name, detail)
            elif not port.frames:
                self._tell_of_port(name, "no node heard yet; check its firmware and settings.json")

    def _tell_of_port(self, port: str, detail: str, connected: bool = True) -> None:
        utc = self._clock.monotonic() + self._clock.utc_offset()
        self._tell([port_record(port, utc, connected, detail)])

    def _tell(self, records: list[Record]) -> None:
        """For records that the station did not make."""
        self._emit(self._station.note(records, self._clock.monotonic(), self._clock.utc_offset()))

    def _emit(self, records: list[Record]) -> None:
        for record in records:
            if self._relay is not None:
                self._relay.offer(record)
            if record.get("fault") == "fitter_lost":
                self._storage.suspect()
        self._show(records)

    def _show(self, records: list[Record]) -> None:
        for audience in self._station.audiences if records else ():
            audience.show(records)
        for record in records:
            self._print(record)
