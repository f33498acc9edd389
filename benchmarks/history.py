"""What a node's history costs and how soon it comes.

python -m benchmarks.history [code|cusum|wire|air|asking]...
"""

import random
import sys
from collections import Counter
from contextlib import closing
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

import numpy as np
from numpy.typing import NDArray

from hil_tests import last_release
from radhost.events.interpreter import HistoryEvent, Interpreter
from radhost.links.keys import Keyring
from radhost.links.port import Port
from radhost.listen.station import Station
from radhost.model.isotopes import GBQ
from radhost.model.pulses import PulseTrain
from radhost.model.site import Node, Site
from radhost.sim.air import Air, Impairments
from radhost.sim.crystal import Crystal
from radhost.sim.links import replay_over
from radhost.sim.radio_link import RadioLink
from radhost.sim.radio_world import RadioWorld
from radhost.sim.score import score_alarms
from radhost.sim.serial_world import SerialWorld
from radhost.sim.virtual import NodeOptions
from radhost.sim.yard import YardOptions, make_yard
from radhost.store.database import Store
from radnode.detect.cusum import Cusum
from radnode.detect.history_ring import HistoryRing
from radnode.settings import Settings
from radproto.history import pack
from radproto.messages import WHOLLY_LIVE

EPOCH = 1.8e9
RATES = [0.1, 0.3, 0.5, 1, 4, 30, 1000, 500_000]
BLOCK_S = 260  # What a status carries at SF7.
TUNE_S = 30
BACKGROUNDS = [0.3, 0.5, 1.0, 4.0]
SITE = Site({n + 1: Node(50.0 * (n % 6), 50.0 * (n // 6)) for n in range(24)})
SETTLE_S, QUIET_S = 600, 3600


def code() -> None:
    print("| Pulses a second | Bits a second | Entropy | The ring holds |\n" + "|---" * 4 + "|")
    for rate in RATES:
        blocks = np.random.default_rng(1).poisson(rate, (400, BLOCK_S))
        size = 0
        for block in blocks:
            places = np.flatnonzero(block)
            size += len(pack(BLOCK_S, places.tolist(), block[places].tolist(), [])[1])
        shares = np.unique(blocks, return_counts=True)[1] / blocks.size
        entropy = -np.sum(shares * np.log2(shares))
        ring, held = HistoryRing(), list[int]()
        for second, count in enumerate(blocks.ravel().tolist()):
            ring.add(second, count, WHOLLY_LIVE)
            if ring.oldest():
                held.append(second - ring.oldest())
        bits = 8 * size / blocks.size
        print(f"| {rate:,} | {bits:.2f} | {entropy:.2f} | {min(held) / 60:.0f} min |")


def unusual_seconds(background: float | None, counts: NDArray[np.int64]) -> list[int]:
    """When a node that knows its background finds these counts unusual."""
    cusum, found = Cusum(), list[int]()
    for second, count in enumerate(counts.tolist()):
        if second % TUNE_S == 0:
            cusum.tune(background, second)
        if count:
            cusum.add(second, count)
        if cusum.is_high:
            found.append(second)
            cusum.settle()
    return found


def cusum_delay_s(background: float, factor: float, rng: np.random.Generator) -> float:
    """From a sudden rise to the end of the second that shows it. Infinite past ten minutes."""
    start = int(rng.integers(300, 330))
    rates = np.repeat([background, factor * background], [start, 600])
    found = unusual_seconds(background, rng.poisson(rates))
    return min((second + 1 - start for second in found if second >= start), default=np.inf)


def cusum() -> None:
    print("| Background | False, apart | Twice | Three times | Five times |\n" + "|---" * 5 + "|")
    rng, seconds = np.random.default_rng(1), 2_000_000
    for rate in (0.1, 0.3, 1, 4, 30):
        hours = seconds / 3600 / len(unusual_seconds(rate, rng.poisson(rate, seconds)))
        delays = [np.median([cusum_delay_s(rate, x, rng) for _ in range(200)]) for x in (2, 3, 5)]
        print(f"| {rate} | {hours:.1f} h | " + " | ".join(f"{s:.0f} s" for s in delays) + " |")


def _poisson(rng: np.random.Generator, rate: float, seconds: float) -> NDArray[np.float64]:
    return np.sort(rng.uniform(0, seconds, rng.poisson(rate * seconds)))


def _ages_s(store: Store, first_s: int, end_s: int) -> NDArray[np.float64]:
    """From the start of each second to its first storing. Every node must have booted at zero."""
    came: dict[int, NDArray[np.float64]] = {}
    for event in map(Interpreter().read, store.frames()):
        if isinstance(event, HistoryEvent):
            own = came.setdefault(event.node, np.full(end_s, np.inf))
            told = own[event.message.first : event.message.whole_end()]
            np.minimum(told, event.frame.arrival.arrived - EPOCH, out=told)
    return np.concatenate([(own - np.arange(end_s))[first_s:] for own in came.values()])


def wire() -> None:
    with closing(Store(None, writable=True)) as store:
        world = SerialWorld(Station(store, None, EPOCH, random.Random(1)), EPOCH, 1, 0.016)
        pulses = _poisson(np.random.default_rng(1), 0.3, 1300).tolist()
        world.boot(Settings({"node": 1}), 1, Crystal(), pulses)
        world.run_until(1210)
        ages = _ages_s(store, 0, 1200)
    print(f"From a second's start to the database: {ages.mean():.2f} s, at most {ages.max():.2f} s")


def _today() -> Any:
    def world(station: Station, epoch: float, impairments: Impairments, seed: int) -> RadioWorld:
        return RadioWorld(station, epoch, Air(impairments, seed), seed)

    def station(store: Store, _: None, now: float, rng: random.Random, keys: Keyring) -> Station:
        """With its detector, which asks the neighbours of a node that looks unusual."""
        return Station(store, SITE, now, rng, keys=keys, false_per_month=1.0)

    classes = {one.__name__: one for one in (Impairments, Keyring, PulseTrain, RadioLink, Settings)}
    return SimpleNamespace(RadioWorld=world, Station=station, **classes)


def quiet_site(code: Any, store: Store, rate: float, seed: int = 1) -> Counter[str]:
    """The seconds for which the nodes and the gateway send, in an hour after they have settled."""
    keys = code.Keyring(bytes(32), dict.fromkeys(SITE.nodes, "keyed"))
    station = code.Station(store, None, EPOCH, random.Random(seed), keys=keys)
    world, link = code.RadioWorld(station, EPOCH, code.Impairments(0.2), seed), code.RadioLink()
    link.install(world)
    rng = np.random.default_rng(seed)
    for node in SITE.nodes:
        settings = code.Settings({"node": node, "background_cps": rate} | link.settings())
        train = code.PulseTrain(_poisson(rng, rate, SETTLE_S + QUIET_S))
        world.boot(settings, 1, train, keys.node_secret(node))
    world.run_until(SETTLE_S)
    used, carry = Counter[str](), world.air.carry

    def counted(burst: Any) -> None:
        used["gateway" if burst.sender in world.antennas else "nodes"] += burst.end - burst.start
        carry(burst)

    world.air.carry = counted
    world.run_until(SETTLE_S + QUIET_S)
    return used


def air() -> None:
    print(
        "| Background | Without history | With it | Ratio | Of that, the gateway "
        "| A second's age: median; 95th percentile | Missing |\n" + "|---" * 7 + "|"
    )
    old = last_release.classes()
    for rate in BACKGROUNDS:
        with closing(old.Store(None, writable=True)) as store:
            before = quiet_site(old, store, rate).total()
        with closing(Store(None, writable=True)) as store:
            used = quiet_site(_today(), store, rate)
            ages = _ages_s(store, SETTLE_S, QUIET_S - SETTLE_S)
        median, late = np.quantile(ages, [0.5, 0.95], method="nearest")
        print(
            f"| {rate} | {before:.0f} s | {used.total():.0f} s "
            f"| {used.total() / before:.2f} | {used['gateway']:.1f} s "
            f"| {median:.0f} s; {late:.0f} s | {np.isinf(ages).mean():.1%} |",
            flush=True,
        )


def asking() -> None:
    """A central listener cannot ask a node through a broker, so this is what it does without."""
    print("| Walker | Neighbours | Found | Median delay |\n|---|---|---|---|")
    for activity, seed in (1, 1000), (2, 1001):
        yard = make_yard(YardOptions(activity=activity * GBQ, passages=10, seed=seed))
        trains, delays = yard.trains(), list[list[float | None]]()
        for name, ask in ("Asked", Port.ask_history), ("Not asked", _ask_nobody):
            lora = RadioLink(impairments=Impairments(loss=0.2), seed=seed)
            with patch.object(Port, "ask_history", ask):
                found = replay_over(lora, trains, NodeOptions(), yard.site)[0].findings
            delays.append(score_alarms(found, yard.passages).delays)
            seen = [one for one in delays[-1] if one is not None]
            row = f"{len(seen)} of {len(yard.passages)} | {np.median(seen):.0f} s"
            print(f"| {activity} GBq | {name} | {row} |", flush=True)
        later = [b - a for a, b in zip(*delays, strict=True) if a is not None and b is not None]
        print(f"Not asked, an alarm is from {min(later):.0f} to {max(later):.0f} s later.")


def _ask_nobody(_port: Port, _node: int, _now: float) -> None:
    pass


if __name__ == "__main__":
    for table in (code, cusum, wire, air, asking):
        if table.__name__ in sys.argv[1:] or not sys.argv[1:]:
            table()
            print()
