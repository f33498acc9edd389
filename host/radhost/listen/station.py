"""The listener's logic: bytes and times in; records, and bytes to write back, out."""

import math
import random
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from weakref import WeakSet

from radhost.clock.boots import TICK_S, BootClock, Boots, unwrap
from radhost.clock.waiting import FIRST_REPLY_S, Waiting
from radhost.events.health import NodeHealth, Roster
from radhost.events.meaning import to_pass
from radhost.links.guard import Guard
from radhost.links.keys import Keyring
from radhost.links.modem_port import Modem, ModemPort
from radhost.links.port import Chunk, Port, Received
from radhost.links.rejects import Rejects
from radhost.links.wire_port import WirePort
from radhost.model import records
from radhost.model.packets import Arrival, Decoded
from radhost.model.records import Record
from radhost.model.site import Site
from radhost.store.database import Store
from radhost.store.site_json import site_to_json
from radhost.tracking.fitter import FitScheduler, Fitter
from radproto import messages
from radproto.packet import Packet

USUAL_SLOT_S = 0.1
STATUS_FIT_S = 150.0  # A status is timed by a fit of up to this age. An event has its own.
_HEARTBEAT_S = 10.0  # With no frame for this long, the database is told that the listener runs.


Batch = Sequence[tuple[Arrival, Decoded | None]]


@dataclass(slots=True)
class _News:
    """A status, or an event that was not seen before."""

    arrival: Arrival
    heard: Decoded
    health: NodeHealth
    clock: BootClock
    sent: int  # Unwrapped.


class Station:
    """Times are steady ones. `utc_offset` turns them into UTC, at the last moment."""

    def __init__(
        self,
        store: Store,
        site: Site | None,
        now: float,
        rng: random.Random,
        fitter: Fitter | None = None,
        keys: Keyring | None = None,
    ) -> None:
        self.ports: dict[str, Port] = {}
        self.guard = Guard(keys, store.keyed_nodes())
        self._modems: dict[str, ModemPort] = {}
        self._rejects: dict[str, Rejects] = {}
        self._store = store
        self._rng = rng
        self._boots = Boots()
        self._news = Waiting[_News]()
        self._introduced = WeakSet[BootClock]()
        self._roster = Roster(store.count_events, None if site is None else site.nodes)
        run, self._stored_at = store.begin_run(now), now
        if site is not None:
            store.remember_site(site_to_json(site))
        self._fits = fitter and FitScheduler(fitter, store, run)

    def connect(self, port: str, baud: int, modem: Modem | None = None, now: float = 0.0) -> None:
        # A modem's account of its airtime must outlast a loose plug.
        known = self._modems.get(port)
        if modem is None:
            self.ports[port] = WirePort(port, self.guard, baud, self._rng)
        else:
            known = known or ModemPort(port, self.guard, baud, self._rng, modem, now)
            self.ports[port] = self._modems[port] = known
        self.ports[port].rejects = self._rejects.setdefault(port, self.ports[port].rejects)

    def disconnect(self, port: str) -> None:
        del self.ports[port]

    def receive(
        self, chunks: Sequence[Chunk], utc_offset: float
    ) -> tuple[dict[str, bytes], list[Record]]:
        """Takes one chunk or more. The acknowledgements exist only once the frames are stored."""
        now = chunks[-1].arrived
        by_port: defaultdict[str, list[Received]] = defaultdict(list)
        batch: list[tuple[Arrival, Decoded | None]] = []
        for chunk in chunks:
            fed = by_port[chunk.port]
            for frame in self.ports[chunk.port].feed(chunk.data, chunk.arrived, utc_offset):
                fed.append(frame)
                batch.append((frame.arrival, frame.heard))
        out, unintroduced = self._take(batch, now, utc_offset) if batch else ([], [])
        for port, frames in by_port.items():
            self.ports[port].acknowledge(frames, now)
        for port, packet in unintroduced:
            self.ports[port].ask_status(packet.node, packet.boot, now)
        return {port: data for port in by_port if (data := self.ports[port].answers())}, out

    def due_at(self) -> float:
        """When `output` will next have something."""
        return min((port.due_at() for port in self.ports.values()), default=math.inf)

    def output(self, now: float) -> dict[str, bytes]:
        """Probes, and what a radio has been gathering, to be written at once."""
        due = [port for port in self.ports.values() if now >= port.due_at()]
        return {port.name: data for port in due if (data := port.output(now))}

    def take(self, batch: Batch, now: float, utc_offset: float) -> list[Record]:
        """Packets that another listener has checked and timed. They are on disk on return."""
        return self._take(batch, now, utc_offset)[0]

    def _take(
        self, batch: Batch, now: float, utc_offset: float
    ) -> tuple[list[Record], list[tuple[str, Packet]]]:
        out: list[Record] = []
        # Before saving, since a node's health starts from what was stored earlier.
        health: dict[int, NodeHealth] = {}
        for i, (arrival, heard) in enumerate(batch):
            if heard is not None:
                node, boot, t = heard.packet.node, heard.packet.boot, arrival.arrived
                health[i], news = self._roster.heard(node, boot, t, t + utc_offset, arrival.sent_at)
                out += news
                if arrival.sent_at is not None and health[i].first_heard == t:
                    port = self.ports.get(arrival.port)
                    downlink = port and port.downlink()
                    health[i].expect_radio(downlink.slot_s if downlink else USUAL_SLOT_S)
        new_ids, self._stored_at = self._store.save(batch), now

        unintroduced: list[tuple[str, Packet]] = []
        for i, (arrival, heard) in enumerate(batch):
            if heard is not None:
                clock = self._observe(arrival, heard)
                if self._owes_status(clock, arrival, heard):
                    unintroduced.append((arrival.port, heard.packet))
                if new_ids[i] is not None or isinstance(heard.message, messages.Status):
                    self._news.add(clock, _News(arrival, heard, health[i], clock, clock.latest))
                elif arrival.probed is not None:
                    self._news.note_reply(clock)
        return out + self._tell(now, utc_offset), unintroduced

    def review(self, now: float, utc_offset: float) -> list[Record]:
        """What the passing of time brings: silent nodes, and tracks. Call about once a second."""
        out = self._tell(now, utc_offset) + self._roster.check(now, now + utc_offset)
        for port in self.ports.values():
            if port.is_holding():
                out += self.receive([Chunk(port.name, now, b"")], utc_offset)[1]
            out += port.records(now, utc_offset)
        if now - self._stored_at >= _HEARTBEAT_S:
            self._store.note_heartbeat(now, utc_offset)
            self._stored_at = now
        out += self.tracks(now, utc_offset)
        if self._fits is not None:
            self._fits.ask(now)
        return out + self.tracks(now, utc_offset)

    def tracks(self, now: float, utc_offset: float) -> list[Record]:
        """Those that the fitter has ready. It is not waited for."""
        return [] if self._fits is None else self._fits.collect(now, utc_offset)

    def finish(self, now: float, utc_offset: float) -> Iterator[Record]:
        """All that is still owed. This does wait for the fitter."""
        yield from self._tell(math.inf, utc_offset)
        for rejects in self._rejects.values():
            yield from rejects.records(now, now + utc_offset, is_last=True)
        if self._fits is not None:
            yield from self._fits.finish(now, utc_offset)

    def _observe(self, arrival: Arrival, heard: Decoded) -> BootClock:
        clock = self._boots.observe(
            heard.packet, heard.message, arrival.arrived, arrival.probed, arrival.sent_at
        )
        port = self.ports.get(arrival.port)
        if port and arrival.sent_at is None:
            port.note_clock(heard.packet.node, clock, arrival.arrived)
        return clock

    def _owes_status(self, clock: BootClock, arrival: Arrival, heard: Decoded) -> bool:
        """True once. A node that has just heard another command sends no status of itself."""
        if isinstance(heard.message, messages.Status):
            self._introduced.add(clock)
        # Only a reply shows that it runs: a board that is booting could take a frame for Ctrl-C.
        if arrival.probed is None or clock in self._introduced:
            return False
        if arrival.arrived <= clock.first_heard + FIRST_REPLY_S:
            return False
        self._introduced.add(clock)
        return True

    def _tell(self, now: float, utc_offset: float) -> list[Record]:
        return [one for news in self._news.take(now) for one in self._interpret(news, utc_offset)]

    def _interpret(self, news: _News, shift: float) -> list[Record]:
        message, health, clock = news.heard.message, news.health, news.clock
        if isinstance(message, messages.Status):
            sent = clock.roughly(news.sent, STATUS_FIT_S)
            out = health.report(message, sent.time + shift, news.sent * TICK_S, sent.error)
            out[0] |= link_fields(news.arrival)
            return out
        assert isinstance(message, messages.Event)
        health.events += 1
        ticks = unwrap(message.enter, news.sent)
        enter = clock.to_host(ticks)
        if not isinstance(message, messages.Summary):
            health.entered(ticks, enter.time)
            record = records.enter_record(health.node, enter.time + shift)
        else:

            def to_time(t: int) -> float:
                return enter.time if t == ticks else clock.to_host(t).time

            one = to_pass(health.node, message, ticks, to_time, health.threshold)
            if isinstance(message, messages.Exit):
                health.exited(ticks)
                record = records.pass_record(one, shift)
            else:
                health.entered(ticks, enter.time)
                record = records.progress_record(one, shift)
        record.update(boot=health.boot, seq=message.seq, clock_error=records.seconds(enter.error))
        return [record | link_fields(news.arrival)]


def link_fields(arrival: Arrival) -> Record:
    return {"keyed": bool(arrival.keyed), "rssi": arrival.rssi, "snr": arrival.snr}
