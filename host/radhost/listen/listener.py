"""The listener's loop. It feeds the station from real ports and brokers, by the host's clock."""

import logging
import queue
import random
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from radhost.clock.host import HostClock
from radhost.errors import UserError
from radhost.links.port import Chunk
from radhost.links.serial_port import PortChange, PortOptions, SerialPort
from radhost.listen.key_file import KeyFile
from radhost.listen.mqtt.address import Address, split_ports
from radhost.listen.mqtt.relay import Relay
from radhost.listen.station import Station
from radhost.model.records import Record, fault_record, port_record
from radhost.model.site import Site
from radhost.model.tracks import FitOptions
from radhost.store.database import Store
from radhost.tracking.worker import Worker

log = logging.getLogger(__name__)

_INBOX_CHUNKS = 4096
_LONGEST_WAIT_S = 0.1
_REVIEW_S = 1.0
_MUTE_PORT_S = 15.0  # Longer than a node goes between status messages by default.
_WAKE = Chunk("", 0.0, b"")  # It only ends the wait for input.


def listen(
    names: Sequence[str],
    options: PortOptions,
    database: Path,
    site: Site | None,
    fitting: FitOptions,
    emit: Callable[[Record], None],
    should_stop: Callable[[], bool],
    keys_path: Path,
    publish: Address | None = None,
    other_faults: Callable[[], list[Record]] = list,
    false_per_month: float = 1.0,
    owes_alarms: bool = False,
) -> None:
    """`other_faults` is asked once a second, and what it gives is printed and published.

    With `owes_alarms`, each new alarm is stored as owed, for the caller to mark as delivered.
    """
    names, sources = split_ports(names)
    clock = HostClock()
    key_file = KeyFile(keys_path)
    log.info("%s: %s", keys_path, "keys read" if key_file.keys else "no key file")
    inbox: queue.Queue[Chunk | PortChange] = queue.Queue(_INBOX_CHUNKS)

    def wake() -> None:
        with suppress(queue.Full):
            inbox.put_nowait(_WAKE)

    with ExitStack() as stack:
        # Ports first, so that a mistyped name leaves no empty database behind.
        ports = {
            name: stack.enter_context(closing(SerialPort(name, options, clock.monotonic, inbox)))
            for name in dict.fromkeys(names)
        }
        store = stack.enter_context(closing(Store(database, writable=True)))
        fitter = site and stack.enter_context(closing(Worker(database, site, fitting)))
        relay = None
        if sources or publish:
            relay = Relay(sources, publish, database, store, clock, lambda: key_file.keys, wake)
            stack.enter_context(closing(relay))
            fitter = fitter and relay.around(fitter)
        now, rng = clock.monotonic(), random.Random()
        station = Station(store, site, now, rng, fitter, key_file.keys, None, false_per_month)
        assert station.alarms is not None
        station.alarms.are_owed = owes_alarms
        loop = _Loop(station, ports, relay, inbox, clock, options, key_file, emit)
        loop.run(should_stop, other_faults)


class _Loop:
    def __init__(
        self,
        station: Station,
        ports: dict[str, SerialPort],
        relay: Relay | None,
        inbox: "queue.Queue[Chunk | PortChange]",
        clock: HostClock,
        options: PortOptions,
        key_file: KeyFile,
        emit: Callable[[Record], None],
    ) -> None:
        self._station = station
        self._ports = ports
        self._relay = relay
        self._inbox = inbox
        self._clock = clock
        self._options = options
        self._key_file = key_file
        self._print = emit
        self._check_at: dict[str, float] = {}

    def run(
        self, should_stop: Callable[[], bool], other_faults: Callable[[], list[Record]]
    ) -> None:
        review_at = self._clock.monotonic()
        while not should_stop():
            # Read first, so that all that arrived by this time is stored before the review.
            now = self._clock.monotonic()
            self._take_input(wait_s=self._write_what_is_due())
            if now >= review_at:
                review_at = now + _REVIEW_S
                self._emit_all(self._station.review(now, self._clock.utc_offset()))
                self._explain_mute_ports(now)
                self._follow_keys(now)
                self._emit_all(other_faults())
            else:
                now = self._clock.monotonic()
                self._emit_all(self._station.poll(now, self._clock.utc_offset()))
        self._take_input(wait_s=0)
        self._emit_all(self._station.finish(self._clock.monotonic(), self._clock.utc_offset()))
        if self._relay is not None:
            self._emit_all(self._relay.finish())

    def _write_what_is_due(self) -> float:
        """Returns how long it is until something else is due."""
        wait_s = _LONGEST_WAIT_S
        for name, port in self._station.ports.items():
            now = self._clock.monotonic()  # Read for each port, as a probe notes when it left.
            if now >= port.due_at() and (data := port.output(now)):
                self._ports[name].write(data)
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
            self._emit(fault_record(None, now + self._clock.utc_offset(), "keys", detail))

    def _take_input(self, wait_s: float) -> None:
        items: list[Chunk | PortChange] = []
        with suppress(queue.Empty):
            items.append(self._inbox.get(timeout=wait_s))
            items += [self._inbox.get_nowait() for _ in range(self._inbox.qsize())]
        # All that has piled up goes to disk in one transaction, so a slow disk keeps pace.
        chunks: list[Chunk] = []
        for item in items:
            if item is _WAKE:
                continue
            if isinstance(item, Chunk):
                chunks.append(item)
            else:
                self._receive(chunks)
                chunks = []
                self._change(item)
        self._receive(chunks)
        if self._relay is not None:
            self._emit_all(self._relay.take(self._station))
            if not self._ports:
                self._relay.require_a_source()

    def _receive(self, chunks: list[Chunk]) -> None:
        if chunks:
            acks, records = self._station.receive(chunks, self._clock.utc_offset())
            for name, data in acks.items():
                self._ports[name].write(data)
            self._emit_all(records)

    def _change(self, change: PortChange) -> None:
        if change.connected:
            options = self._options
            self._station.connect(change.port, options.baud, options.modem, self._clock.monotonic())
            self._check_at[change.port] = self._clock.monotonic() + _MUTE_PORT_S
        else:
            self._station.disconnect(change.port)
            self._check_at.pop(change.port, None)
        self._tell(change.port, change.connected, change.detail)

    def _explain_mute_ports(self, now: float) -> None:
        for name in [name for name, at in self._check_at.items() if now >= at]:
            del self._check_at[name]
            port = self._station.ports[name]
            if port.downlink() is not None:
                continue  # A radio's nodes take minutes, and its `gateway` records say how it is.
            if port.unreadable:
                self._tell(name, True, "some frames need a newer radhost; they are stored")
            elif not port.frames and port.has_spoken:
                self._tell(name, True, "bytes but no frames; check --baud and the node's firmware")
            elif not port.frames:
                self._tell(name, True, "no node heard yet; check its firmware and settings.json")

    def _tell(self, port: str, connected: bool, detail: str) -> None:
        utc = self._clock.monotonic() + self._clock.utc_offset()
        self._emit(port_record(port, utc, connected, detail))

    def _emit(self, record: Record) -> None:
        if self._relay is not None:
            self._relay.offer(record)
        self._print(record)

    def _emit_all(self, records: Iterable[Record]) -> None:
        for record in records:
            self._emit(record)
