"""Pulse trains through real nodes and the listener's own logic, with perfect clocks and links."""

import heapq
import math
import random
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from operator import attrgetter, itemgetter

from radhost import progress
from radhost.clock.boots import TICK_S
from radhost.events.interpreter import HistoryEvent, NodeEvent, StatusEvent
from radhost.events.live_time import LiveTime, joined
from radhost.events.meaning import to_history
from radhost.links.port import Chunk, Received
from radhost.links.wire_port import WirePort
from radhost.listen.station import Station
from radhost.model.arrays import Floats
from radhost.model.count_table import counts_from
from radhost.model.history import History
from radhost.model.packets import Arrival
from radhost.model.passes import Pass, Watch
from radhost.model.pulses import PulseTrain
from radhost.model.records import FindingRecord, Record, pass_from_record
from radhost.model.site import Site
from radhost.results.period import ALWAYS, Period
from radhost.results.recording import Recording
from radhost.sim.counting import alive_trains, history_while_counting, while_counting
from radhost.sim.scheduler import Scheduler
from radhost.sim.virtual import NodeOptions, VirtualNode
from radhost.store.database import Store
from radproto import messages
from radproto.packet import TICK_US

_PORT = "replay"
_STATUS_S = 300  # Nobody is watching, so statuses come as seldom as the node allows.
_STATUSES_AT_ONCE = 48  # They need no answer, and the station is much faster on a batch.
_BAR_STEPS = 1000  # For each node.

_Packed = tuple[float, messages.History]  # With when its first second began.


@dataclass
class Replayed:
    enters: list[tuple[int, float]] = field(default_factory=list[tuple[int, float]])
    passes: list[Pass] = field(default_factory=list[Pass])
    watches: list[Watch] = field(default_factory=list[Watch])
    learned_thresholds: set[int] = field(default_factory=set[int])
    wire_bytes: int = 0
    counted: dict[int, PulseTrain] = field(default_factory=dict[int, PulseTrain])  # After lockout.
    # For how many seconds each node had each fault of its detector.
    faults: dict[int, dict[str, float]] = field(default_factory=dict[int, dict[str, float]])
    # It gives those between two times, or all, in order of their start. A gap is no data.
    histories: Callable[..., Iterator[History]] = lambda *_: iter(())
    intervals: dict[int, Floats] = field(default_factory=dict[int, Floats])  # As the trains have.
    # The final alarms, and what else the site's detector found. `replay_over` adds them.
    findings: list[FindingRecord] = field(default_factory=list[FindingRecord])

    def recording(self, site: Site | None, period: Period = ALWAYS) -> Recording:
        counts = counts_from(self.histories, self.intervals)
        recording = Recording(site, self.passes, self.watches, period=period, counts=counts)
        recording.keep_findings(self.findings)
        return recording


@dataclass
class Tap:
    """Collects a replay's frames."""

    boot: int  # The nodes are to have this one.
    frames: list[Arrival] = field(default_factory=list[Arrival])


def replay(
    trains: Mapping[int, PulseTrain],
    options: NodeOptions,
    site: Site | None,
    tap: Tap | None = None,
) -> Replayed:
    """Times come out on the trains' own time base, rounded as their records are."""
    counted = options.counted(trains, site)
    alive = alive_trains(counted, site)
    nodes = {
        node: VirtualNode(
            options.settings(node, alive[node] or train, site, _STATUS_S),
            tap.boot if tap else 0,
            train,
            train.start // 1,
        )
        for node, train in trains.items()
    }
    with (
        closing(Store(None, writable=True)) as store,
        progress.bar("Replaying", len(nodes) * _BAR_STEPS) as advance,
    ):
        host = _Host(store, min((virtual.boot_time for virtual in nodes.values()), default=0.0))
        for virtual in nodes.values():
            host.schedule(host.run_node(virtual, advance))
        host.scheduler.run_until(math.inf)
        if tap is not None:
            tap.frames += (frame.arrival for frame in store.frames())

    result, place = host.result, {node: at for at, node in enumerate(nodes)}
    # Node by node, so that events at one instant are printed in the order of the logs.
    result.enters.sort(key=lambda enter: place[enter[0]])
    result.passes.sort(key=lambda one: place[one.node])
    for node, virtual in nodes.items():
        result.watches += while_counting(host.watches(node, virtual), alive[node])
        result.faults[node] = virtual.fault_seconds
    result.counted = counted

    def histories(first: float = -math.inf, last: float = math.inf) -> Iterator[History]:
        each = (_unpacked(n, host.histories[n], alive[n], first, last) for n in nodes)
        return heapq.merge(*each, key=attrgetter("start"))

    result.histories = histories
    return result


def _unpacked(
    node: int, packed: list[_Packed], alive: PulseTrain | None, first: float, last: float
) -> Iterator[History]:
    """Packed, a second takes a bit or two, and so a long log's history needs next to no memory."""
    low, high = (bisect_left(packed, t, key=itemgetter(0)) for t in (first, last))
    for start, message in islice(packed, max(low - 1, 0), high):
        history = to_history(node, message, start)
        if history.live.any():
            yield from history_while_counting([history], alive)


class _InstantPort(WirePort):
    """A wire with no delay. Each frame's arrival is its sending, which makes the clocks exact."""

    def feed(self, data: bytes, arrived: float, utc_offset: float) -> list[Received]:
        received = super().feed(data, arrived, utc_offset)
        for one in received:
            one.arrival.sent_at = arrived
        return received


class _Host:
    """A station whose clock reads the logs' time, and what it has reported."""

    def __init__(self, store: Store, start: float) -> None:
        self.scheduler = Scheduler(start)
        self.result = Replayed()
        self.histories = defaultdict[int, list[_Packed]](list)
        self._boot_times: dict[int, float] = {}
        self._live_time = defaultdict[int, LiveTime](LiveTime)
        rng = random.Random(0)
        self._station = station = Station(store, None, start, rng, on_event=self._take_event)
        station.ports[_PORT] = _InstantPort(_PORT, station.guard, 115200, rng)

    def schedule(self, node: Iterator[float]) -> None:
        if (t := next(node, None)) is not None:
            self.scheduler.at(t, partial(self.schedule, node))

    def run_node(self, virtual: VirtualNode, advance: Callable[[float], object]) -> Iterator[float]:
        """Runs a node ahead until it needs an answer, and yields the time at which it gets one."""
        chunks: list[Chunk] = []
        acks, shown, is_booting = b"", 0, True
        virtual.node.batches_history = True
        self._boot_times[virtual.node.settings.node] = virtual.boot_time
        while virtual.uptime_us < virtual.end_us:
            # Time stands still for the first status and for each answer, so nothing is sent twice.
            until_us = virtual.uptime_us if acks or is_booting else virtual.end_us
            sent, acks, is_booting = virtual.step_towards(until_us, acks), b"", False
            if (done := virtual.uptime_us * _BAR_STEPS // virtual.end_us) > shown:
                advance(done - shown)
                shown = done
            if sent:
                chunks.append(_chunk(virtual, sent))
                if len(virtual.node.outbox) or len(chunks) == _STATUSES_AT_ONCE:
                    yield chunks[-1].arrived
                    acks, chunks = self._receive(chunks), []
        virtual.node.want_history()
        chunks.append(_chunk(virtual, virtual.step_towards(virtual.uptime_us, acks)))
        yield chunks[-1].arrived
        self._receive(chunks)

    def watches(self, node: int, virtual: VirtualNode) -> list[Watch]:
        """A node's live time to the end of its run, as if its log had no gaps."""
        live_time, uptime = self._live_time[node], virtual.uptime_us / 1e6
        if live_time.last is not None:
            live_time.report(replace(live_time.last, t=virtual.boot_time + uptime, uptime=uptime))
        return joined(live_time.watches)

    def _receive(self, chunks: list[Chunk]) -> bytes:
        answers, records = self._station.receive(chunks, 0.0)
        self.result.wire_bytes += sum(len(chunk.data) for chunk in chunks)
        for record in records:
            self._take_record(record)
        return answers.get(_PORT, b"")

    def _take_record(self, record: Record) -> None:
        if record["type"] == "enter":
            self.result.enters.append((record["node"], record["t"]))
        elif record["type"] == "pass":
            self.result.passes.append(pass_from_record(record))
        elif record["type"] == "status" and record["adaptive"]:
            self.result.learned_thresholds.add(record["threshold"] or 0)

    def _take_event(self, event: NodeEvent) -> None:
        if isinstance(event, StatusEvent):
            # Every event arrives, and the log shows gaps and dead tubes better than a status does.
            report = event.to_report(event.frame.arrival.arrived)
            self._live_time[event.node].report(report.without_doubts())
        elif isinstance(event, HistoryEvent):
            start = self._boot_times[event.node] + round(event.first * TICK_S)
            self.histories[event.node].append((start, event.message))


def _chunk(virtual: VirtualNode, sent: bytes) -> Chunk:
    ticks = (virtual.uptime_us + TICK_US // 2) // TICK_US  # As the node rounds it.
    return Chunk(_PORT, virtual.boot_time + ticks * TICK_S, sent)
