"""Pulse trains through keyed nodes with cheap clocks, a simulated channel and a gateway.

A site is running before a source comes, and after it has gone. So each log is lengthened at both
ends with even ticks at its background rate, too few to start a pass.
"""

import math
import random
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter

import numpy as np

from radhost import progress
from radhost.errors import UserError
from radhost.events.interpreter import HistoryEvent, NodeEvent
from radhost.events.observations import Observations
from radhost.links.keys import Keyring
from radhost.listen.station import Station
from radhost.model.history import History
from radhost.model.pulses import PulseTrain, span
from radhost.model.records import (
    EnterRecord,
    PassRecord,
    moved_finding,
    rounded_pass,
    seconds,
    time_of,
)
from radhost.model.site import Site
from radhost.sim.air import Air
from radhost.sim.counting import alive_trains, history_while_counting, while_counting
from radhost.sim.radio_link import RadioLink
from radhost.sim.radio_world import RadioWorld
from radhost.sim.replay import Replayed
from radhost.sim.virtual import NodeOptions
from radhost.store.database import Store
from radnode.radio.node import usual_status_ms
from radnode.settings import Settings, SettingsError

_EPOCH = 1e6
_LEAD_STATUSES, _TAIL_STATUSES = 4, 10
_MOST_PADDING = 20_000_000
_CHECK_S = 10.0


@dataclass(frozen=True)
class RadioReplayed:
    replayed: Replayed  # As read back from the database.
    live: list[tuple[float, EnterRecord | PassRecord]]  # As printed, each with when.
    undelivered: int  # Events that were made and never arrived.
    packets: int
    collided: int
    busiest_node: float  # The share of its busiest hour for which it sent.
    busiest_gateway: float
    longest_s: float


def replay_by_radio(
    trains: Mapping[int, PulseTrain],
    options: NodeOptions,
    site: Site | None,
    link: RadioLink,
    false_per_month: float = 1.0,
) -> RadioReplayed:
    """Times come out on the trains' own time base."""
    counted = options.counted(trains, site)
    alive = alive_trains(counted, site)
    first, last = span(trains.values())
    status_s = link.status_s or usual_status_ms(link.channel.airtime_us) / 1000
    zero = first - _LEAD_STATUSES * status_s  # When the site is switched on, in the logs' time.
    end = last - zero + _TAIL_STATUSES * status_s
    settings = {
        node: options.settings(node, alive[node] or train, site, None)
        for node, train in trains.items()
    }
    rates = {node: _quiet_rate(settings[node]) if alive[node] else 0.0 for node in trains}
    if sum(rates.values()) * (end - last + first) > _MOST_PADDING:
        raise UserError("these backgrounds are too high to simulate for as long as a radio needs")

    rng, shift = random.Random(link.seed), zero - _EPOCH
    keys = Keyring(rng.randbytes(32), dict.fromkeys(trains, "keyed"))
    histories: list[History] = []

    def keep_history(event: NodeEvent) -> None:
        if isinstance(event, HistoryEvent) and (history := event.whole(shift)):
            histories.extend(_without_padding(alive, 0.0, history))

    with closing(Store(None, writable=True)) as store:
        station = Station(store, site, _EPOCH, rng, keys=keys, false_per_month=false_per_month)
        assert station.alarms is not None
        station.alarms.feed.trim = partial(_without_padding, alive, shift)
        world = RadioWorld(station, _EPOCH, Air(link.impairments, link.seed), link.seed)
        try:
            link.install(world)
            for node, train in trains.items():
                on_air = settings[node].changed(link.settings() | {"status_s": link.status_s})
                padded = _padded(train, rates[node], zero, end, options.window_s)
                secret = keys.node_secret(node)
                world.boot(on_air, rng.getrandbits(16), padded, secret)
        except SettingsError as error:
            raise UserError(str(error)) from None
        _run(world, last - zero + options.window_s + options.hold_s + 1, end)
        list(station.finish(_EPOCH + world.now, 0.0))
        found = store.findings.everything()
        observations = Observations.whole(store, keep_history)
        stored = sum(frame.is_new_event for frame in store.frames())

    result = Replayed(wire_bytes=world.air.bytes_sent, counted=counted)
    result.histories = partial(_between, sorted(histories, key=attrgetter("start")))
    for one in found:
        if one["type"] == "alarm":
            one.pop("cut", None)  # As by wire, the end of a log is not told from that of a source.
    result.findings = sorted((moved_finding(one, shift) for one in found), key=time_of)
    for one in observations.passes():
        mean = one.mean and one.mean + shift
        moved = replace(one, enter=one.enter + shift, exit=one.exit + shift, mean=mean)
        result.passes.append(rounded_pass(moved))
        result.enters.append((one.node, seconds(moved.enter)))
    for watch in observations.watches.everything():
        moved = [replace(watch, start=watch.start + shift, end=watch.end + shift)]
        result.watches += while_counting(moved, alive[watch.node])
    live: list[tuple[float, EnterRecord | PassRecord]] = []
    for t, record in world.records:
        if record["type"] == "enter":
            live.append((t + zero, {**record, "t": record["t"] + shift}))
        elif record["type"] == "pass":
            enter, exit_ = record["enter"] + shift, record["exit"] + shift
            live.append((t + zero, {**record, "enter": enter, "exit": exit_}))
        elif record["type"] == "status" and record["adaptive"]:
            result.learned_thresholds.add(record["threshold"] or 0)
    nodes = [board.antenna for board in world.nodes.values()]
    return RadioReplayed(
        result,
        live,
        sum(board.node.outbox.issued for board in world.nodes.values()) - stored,
        world.air.packets,
        world.air.collided,
        max(antenna.busiest_hour_s for antenna in nodes) / 3600,
        max(antenna.busiest_hour_s for antenna in world.antennas) / 3600,
        max(antenna.longest_s for antenna in nodes + world.antennas),
    )


def _between(
    histories: list[History], first: float = -math.inf, last: float = math.inf
) -> Iterator[History]:
    return (one for one in histories if one.end > first and one.start < last)


def _without_padding(
    alive: Mapping[int, PulseTrain | None], shift: float, history: History
) -> list[History]:
    """The ticks that lengthen a log are no background to learn, and no evidence."""
    train, start = alive[history.node], history.start + shift
    if train is None or start >= train.end or history.end + shift <= train.start:
        return []
    first, end = max(math.floor(train.start - start), 0), math.ceil(train.end - start)
    within = History(
        history.node, start + first, history.counts[first:end], history.live[first:end]
    )
    parts = history_while_counting([within], train)
    return [replace(one, start=one.start - shift) for one in parts]


def _run(world: RadioWorld, over_at: float, end: float) -> None:
    """Runs until each node has delivered all, and has sent a status since the log's end."""
    with progress.bar("Simulating the radio", over_at) as advance:
        while (now := world.now) < over_at:
            world.run_until(min(now + _CHECK_S, over_at))
            advance(world.now - now)
    with progress.bar("Waiting for the last frames", end - over_at) as advance:
        _run_out(world, end, advance)


def _run_out(world: RadioWorld, end: float, advance: Callable[[float], object]) -> None:
    unheard, seen = set(world.nodes), len(world.records)
    while (now := world.now) < end:
        world.run_until(min(now + _CHECK_S, end))
        advance(world.now - now)
        unheard -= {one["node"] for _, one in world.records[seen:] if one["type"] == "status"}
        seen = len(world.records)
        if not unheard and not any(len(board.node.outbox) for board in world.nodes.values()):
            return


def _quiet_rate(settings: Settings) -> float:
    """A log with no quiet stretch gives its source's rate for a background, which would trigger."""
    rate = settings.background_cps or 0.0
    if settings.threshold is None:
        return rate  # It is learned from this.
    return min(rate, (settings.threshold - 1) // 2 / (settings.window_ms / 1000))


def _padded(train: PulseTrain, rate: float, zero: float, end: float, window_s: float) -> PulseTrain:
    """With times counted from `zero`. No tick shares a window with a pulse of the log."""
    start, stop = train.start - zero - window_s, train.end - zero + window_s
    gap_s = 1 / rate if rate else np.inf
    before = start - gap_s * np.arange(int(start * rate), 0, -1)
    after = stop + gap_s * np.arange(1, int((end - stop) * rate) + 1)
    live = None if train.live is None else train.live - zero
    if live is not None:
        live[0, 0], live[-1, 1] = 0, end + 1
    return PulseTrain(np.concatenate([before, train.times - zero, after], dtype=np.float64), live)
