"""The listener's logic, with no I/O: bytes and times in; records, and bytes to write back, out.

A chunk of bytes goes through its port, which gives the packets that the key policy admits. They are
stored, then interpreted, and only then acknowledged. `listener` runs a station on real ports, and
the simulator runs the same one on simulated wires and air.

Each step is one transaction: its frames, its findings, and the alarms that its audiences then owe.
"""

import logging
import math
import random
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from weakref import WeakSet

from radhost.clock.boots import BootClock
from radhost.clock.waiting import FIRST_REPLY_S
from radhost.events.interpreter import Interpreter, NodeEvent, StatusEvent
from radhost.events.outages import OutageLog
from radhost.events.reporter import USUAL_SLOT_S, Reporter
from radhost.links.guard import Guard
from radhost.links.keys import Keyring
from radhost.links.modem_port import Modem, ModemPort
from radhost.links.port import Chunk, Port, Received
from radhost.links.rejects import Rejects
from radhost.links.wifi_port import SCHEME, WifiPort
from radhost.links.wire_port import WirePort
from radhost.listen.audience import Audience
from radhost.listen.continuity import Continuity
from radhost.model.packets import Arrival, Decoded
from radhost.model.records import FaultRecord, Record, fault_record, outage_record
from radhost.model.site import Site
from radhost.store.database import Store
from radhost.store.site_json import site_to_json
from radhost.tracking.alarms import SiteAlarms
from radhost.tracking.fitter import FitScheduler, Fitter

log = logging.getLogger(__name__)

_HEARTBEAT_S = 10.0  # Frames alone cannot show that the listener ran: damage may take them.
_FRESH_S = 2.0
_BACKLOG_S = 10.0  # After an absence, what piled up meanwhile has been read by then.

Batch = Sequence[tuple[Arrival, Decoded | None]]


class Station:
    """Times are on the host's monotonic clock. `utc_offset` turns them into UTC for a record."""

    def __init__(
        self,
        store: Store,
        site: Site | None,
        now: float,
        rng: random.Random,
        fitter: Fitter | None = None,
        keys: Keyring | None = None,
        on_event: Callable[[NodeEvent], None] | None = None,
        false_per_month: float | None = None,
        audiences: Sequence[Audience] = (),
        utc_offset: float = 0.0,
    ) -> None:
        """With no `fitter` it makes no tracks, and with no `false_per_month` no alarms."""
        self.audiences = audiences
        self.acknowledges = True  # Not while memory stands in for the database.
        self.has_remote_nodes = False  # Some may come by a broker, and so by radio.
        self.ports: dict[str, Port] = {}
        self.guard = Guard(keys, store.keyed_nodes())
        self._modems: dict[str, ModemPort] = {}
        self._rejects: dict[str, Rejects] = {}
        self._store = store
        self._rng = rng
        self._on_event = on_event
        self._interpreter = Interpreter()
        self._reporter = Reporter(store, None if site is None else site.nodes, self._slot_s)
        self._introduced = WeakSet[BootClock]()  # Boots that sent, or were asked for, a status.
        self._earlier = earlier = Continuity(store, site and site.nodes, now + utc_offset)
        self._outages = outages = OutageLog(earlier.outages)
        awaited = {n: last for n, last in earlier.expected.items() if not outages.is_silent(n)}
        self._reporter.roster.expect(awaited, now)
        self._held: set[int] = set()  # The events that the database knows to be unreported.
        self._fresh: dict[int, tuple[Arrival, Decoded | None]] = {}  # The latest events, by frame.
        self._is_new = True
        self._back_at = -math.inf  # From its last absence.
        run, self._beat_at = store.begin_run(now), now
        store.logbook.begin(run)
        if site is not None:
            store.remember_site(site_to_json(site))
        self._fits = fitter and FitScheduler(fitter, store, run)
        self.alarms: SiteAlarms | None = None
        if false_per_month is not None:
            self.alarms = SiteAlarms(store, site, false_per_month, run, now)
        self._heard_on: dict[int, str] = {}  # Each node's port.

    def connect(self, port: str, baud: int, modem: Modem | None = None, now: float = 0.0) -> None:
        # A modem's port is kept, because its account of its airtime must outlast a loose plug.
        known = self._modems.get(port)
        if port.startswith(SCHEME):
            self.ports[port] = WifiPort(port, self.guard, self._rng)
        elif modem is None:
            self.ports[port] = WirePort(port, self.guard, baud, self._rng)
        else:
            known = known or ModemPort(port, self.guard, baud, self._rng, modem, now)
            self.ports[port] = self._modems[port] = known
        self.ports[port].rejects = self._rejects.setdefault(port, self.ports[port].rejects)

    def disconnect(self, port: str) -> None:
        self.ports.pop(port, None)

    def receive(
        self, chunks: Sequence[Chunk], utc_offset: float
    ) -> tuple[dict[str, bytes], list[Record]]:
        """Takes one chunk or more. The acknowledgements exist only once the frames are stored."""
        now = chunks[-1].arrived
        by_port: defaultdict[str, list[Received]] = defaultdict(list)
        batch: list[tuple[Arrival, Decoded | None]] = []
        for chunk in chunks:
            log.debug("%s: read %d bytes", chunk.port, len(chunk.data))
            fed = by_port[chunk.port]
            for frame in self.ports[chunk.port].feed(chunk.data, chunk.arrived, utc_offset):
                fed.append(frame)
                batch.append((frame.arrival, frame.decoded))
        events, records = self._take(batch, now, utc_offset)
        if self.acknowledges and self._store.writer.is_idle:
            for port, frames in by_port.items():
                self.ports[port].acknowledge(frames, now)
        for event in filter(self._owes_status, events):
            self.ports[event.frame.arrival.port].ask_status(event.node, event.boot, now)
        return {port: data for port in by_port if (data := self.ports[port].answers())}, records

    def due_at(self) -> float:
        """When `output` will next have something."""
        return min((port.due_at() for port in self.ports.values()), default=math.inf)

    def output(self, now: float) -> dict[str, bytes]:
        """Probes, and what a radio has been gathering, to be written at once."""
        due = [port for port in self.ports.values() if now >= port.due_at()]
        return {port.name: data for port in due if (data := port.output(now))}

    def take(self, batch: Batch, now: float, utc_offset: float) -> list[Record]:
        """Packets that another listener has checked and timed."""
        return self._take(batch, now, utc_offset)[1]

    def fresh_events(self) -> Batch:
        """These may be acknowledged, and yet have raised nothing. A new database must have them."""
        return list(self._fresh.values())

    def review(self, now: float, utc_offset: float) -> list[Record]:
        """What the passing of time brings: silent nodes, alarms and tracks. Call once a second."""
        out = self._take_up(now, utc_offset)
        self._fresh = {
            frame: one
            for frame, one in self._fresh.items()
            if frame in self._held or one[0].arrived > now - _FRESH_S
        }
        for port in self.ports.values():
            if port.is_holding():
                out += self.receive([Chunk(port.name, now, b"")], utc_offset)[1]
        with self._store.writer.together():
            news = [*self._reporter.records(now), *self._silences(now, utc_offset)]
            for port in self.ports.values():
                news += self._port_records(port, now, utc_offset)
            news += self._watch(now, utc_offset, is_review=True)
            if now - self._beat_at >= _HEARTBEAT_S:
                self._store.note_heartbeat(now, utc_offset)
                self._beat_at = now
            out += self.note(news, now, utc_offset)
        out += self.tracks(now, utc_offset)
        if self._fits is not None:
            self._fits.ask(now)
        return out + self.tracks(now, utc_offset)

    def poll(self, now: float, utc_offset: float) -> list[Record]:
        """The alarms and tracks that are ready. Call it after input, once that is answered."""
        with self._store.writer.together():
            events = self._reporter.records(now)  # So that an alarm does not precede its enter.
            out = self.note(events + self._watch(now, utc_offset, False), now, utc_offset)
        return out + self.tracks(now, utc_offset)

    def tracks(self, now: float, utc_offset: float) -> list[Record]:
        """The tracks that the fitter has ready, without waiting for it."""
        if self._fits is None:
            return []
        return self._collect(partial(self._fits.collect, now, utc_offset), now, utc_offset)

    def step(self, now: float, utc_offset: float) -> list[Record]:
        """Lets the audiences act, on all that is now stored. Gives their news."""
        heard = self._heard_on.items()
        is_watched = any(not self._outages.is_down(node, port) for node, port in heard)
        news = [r for one in self.audiences for r in one.step(now, utc_offset, is_watched)]
        return self.note(news, now, utc_offset)

    def note(
        self, records: list[Record], now: float, utc_offset: float, is_late: bool = False
    ) -> list[Record]:
        """Every record passes here once. It gains its outages, and is kept and owed as need be."""
        unreported = self._reporter.unreported
        if not records and unreported == self._held:
            return []
        with self._store.writer.together():
            self._store.debts.hold(unreported - self._held)
            self._store.debts.release(self._held - unreported)
            self._held = set(unreported)
            records = [one for record in records for one in (record, *self._outages.take(record))]
            for audience in self.audiences:
                records = audience.take(records, now, utc_offset, is_late)
            self._store.logbook.keep(records)
        return records

    def note_absence(self, since: float, now: float, utc_offset: float) -> list[Record]:
        """The listener was held up, as by a suspended computer."""
        self._reporter.roster.excuse(now)
        self._back_at = now
        start, utc = since + utc_offset, now + utc_offset
        detail = "it was paused, or its computer slept or stalled"
        fault = fault_record(None, utc, "paused", f"for {now - since:,.0f} s, {detail}")
        return self.note([fault, outage_record("listener", start, utc, detail)], now, utc_offset)

    def note_stop(self, now: float, utc_offset: float) -> list[Record]:
        """The next run ends this outage."""
        self._store.note_heartbeat(now, utc_offset)
        outage = outage_record("listener", now + utc_offset, None, "it was stopped")
        return self.note([outage], now, utc_offset)

    def finish(
        self, now: float, utc_offset: float, meanwhile: Callable[[], None] | None = None
    ) -> Iterator[Record]:
        """The records still owed at a stop. It waits for the fitter, calling `meanwhile`."""
        yield from self._take_up(now, utc_offset)
        with self._store.writer.together():
            last = self._reporter.records(math.inf)
            for rejects in self._rejects.values():
                last += rejects.records(now, now + utc_offset, is_last=True)
            if self._fits is not None:
                last += self._watch(now, utc_offset, is_review=True)  # No alarm waits for a fit.
            last = self.note(last, now, utc_offset)
        yield from last
        for answer in self._fits.finish(now, utc_offset) if self._fits else ():
            while meanwhile and self._fits and self._fits.is_fitting:
                meanwhile()
            yield from self._collect(answer, now, utc_offset)
        if self.alarms is not None:
            with self._store.writer.together():
                last = self.note([*self.alarms.finish(now, utc_offset)], now, utc_offset)
            yield from last

    def _take_up(self, now: float, utc_offset: float) -> list[Record]:
        """What the last run left untold, once."""
        if not self._is_new:
            return []
        self._is_new, (frames, events) = False, self._earlier.unreported()
        with self._store.writer.together():
            out = self.note([*self._earlier.absence], now, utc_offset)
            out += self.note(events, now, utc_offset, is_late=True)
            self._store.debts.release(frames)
        return out

    def _port_records(self, port: Port, now: float, utc_offset: float) -> Iterator[Record]:
        """Keyed frames that waited out the listener's absence are late by no fault of a node."""
        for record in port.records(now, utc_offset):
            is_late = record["type"] == "fault" and record["fault"] == "unproven"
            if is_late and now < self._back_at + _BACKLOG_S and (node := record.get("node")):
                port.rejects.clear(node)  # So that one which really is deaf is found again.
            else:
                yield record

    def _silences(self, now: float, utc_offset: float) -> list[FaultRecord]:
        slots = [downlink.slot_s for one in self.ports.values() if (downlink := one.downlink())]
        slot_s = max(slots + [USUAL_SLOT_S] * self.has_remote_nodes, default=None)
        unheard = self._reporter.roster.unheard(now, now + utc_offset, slot_s)
        return self._reporter.silences(now, utc_offset) + unheard

    def _watch(self, now: float, utc_offset: float, is_review: bool) -> list[Record]:
        """The detector's records. Nodes on a radio are asked for what it is waiting to know."""
        if self.alarms is None:
            return []
        records = self.alarms.records(now, utc_offset, is_review)
        for node in self.alarms.wanted(is_review):
            if port := self.ports.get(self._heard_on.get(node, "")):
                port.ask_history(node, now)
        return [*records]

    def _collect(
        self, answer: Callable[[], list[Record]], now: float, utc_offset: float
    ) -> list[Record]:
        with self._store.writer.together():
            if (tracks := answer()) and self.alarms is not None:
                self.alarms.note_tracks(tracks)
            return self.note(tracks, now, utc_offset)

    def _take(
        self, batch: Batch, now: float, utc_offset: float
    ) -> tuple[list[NodeEvent], list[Record]]:
        if not batch:
            return [], []
        with self._store.writer.together():
            frames = self._store.save(batch)
            pairs = zip(frames, batch, strict=True)
            self._fresh |= {frame.id: one for frame, one in pairs if frame.is_new_event}
            events = [
                self._interpreter.interpret(frame, decoded)
                for frame, (_, decoded) in zip(frames, batch, strict=True)
                if decoded is not None
            ]
            return events, self.note(self._report(events, now), now, utc_offset)

    def _report(self, events: list[NodeEvent], now: float) -> list[Record]:
        records: list[Record] = []
        for event in events:
            arrival = event.frame.arrival
            if arrival.sent_at is None and (port := self.ports.get(arrival.port)):
                port.note_clock(event.node, event.clock, arrival.arrived)
            if self._on_event is not None:
                self._on_event(event)
            if self.alarms is not None:
                self.alarms.feed.take(event)
            self._heard_on[event.node] = arrival.port
            records += self._outages.heard(event.node, arrival.arrived + arrival.utc_offset)
            records += self._reporter.take(event)
        return records + self._reporter.records(now) if events else []

    def _owes_status(self, event: NodeEvent) -> bool:
        """Whether to ask this boot for a status, which is done once at most.

        A node greets a new host with a status, but not if it has only just heard another program.
        """
        arrival, clock = event.frame.arrival, event.clock
        if isinstance(event, StatusEvent):
            self._introduced.add(clock)
        # Only a reply shows that it runs: a board that is booting could take a frame for Ctrl-C.
        if arrival.probed is None or clock in self._introduced:
            return False
        if arrival.arrived <= clock.first_heard + FIRST_REPLY_S:
            return False
        self._introduced.add(clock)
        return True

    def _slot_s(self, port_name: str) -> float:
        port = self.ports.get(port_name)
        downlink = port and port.downlink()
        return downlink.slot_s if downlink else USUAL_SLOT_S
