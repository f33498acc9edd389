"""An hour of a site through a real Mosquitto with its stock settings, against the gateway's own.

python -m benchmarks.broker [SECONDS]
"""

import random
import shutil
import socket
import sqlite3
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Generator
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np

from radhost.clock.host import HostClock
from radhost.events.observations import Observations
from radhost.links.wire import uplink
from radhost.listen import listener
from radhost.listen.mqtt.address import parse_address
from radhost.listen.mqtt.relay import Relay
from radhost.listen.station import Station
from radhost.model.packets import Arrival
from radhost.model.passes import Pass
from radhost.model.records import Record
from radhost.model.tracks import Track
from radhost.sim.crystal import Crystal
from radhost.sim.scene import SceneOptions, make_scene
from radhost.sim.serial_world import SerialWorld
from radhost.store.database import Store
from radhost.tracking.estimator import Estimator
from radnode.settings import Settings

SCENE = make_scene(SceneOptions(nodes=10, size=400, seed=3))
PASSAGE_EVERY_S = 600


@contextmanager
def mosquitto(folder: Path) -> Generator[str]:
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    config = folder / "mosquitto.conf"
    config.write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\nlog_dest none\n")
    program = shutil.which("mosquitto") or "/usr/sbin/mosquitto"
    with subprocess.Popen([program, "-c", config]) as process:
        try:
            yield f"mqtt://127.0.0.1:{port}"
        finally:
            process.kill()


@contextmanager
def publishing(database: Path, url: str) -> Generator[None]:
    with closing(Store(database, writable=True)) as store:
        address, clock = parse_address(url), HostClock()
        with closing(Relay([], address, store, clock, lambda: None, lambda: None)):
            yield


def simulate(database: Path, seconds: int) -> int:
    """Real node logic on a slow wire, ending before now. Gives how many records it printed."""
    rng, epoch = random.Random(1), time.time() - seconds - 60
    starts = range(60, seconds - 100, PASSAGE_EVERY_S)
    quiet = [t for t in range(seconds) if all(not 0 <= t - s < SCENE.duration for s in starts)]
    with closing(Store(database, writable=True)) as store:
        world = SerialWorld(Station(store, None, epoch, rng), epoch, 1, 0.016)
        for node, train in SCENE.trains.items():
            pulses = sorted([t + start for start in starts for t in train.times.tolist()] + quiet)
            settings = Settings({"node": node, "threshold": 10})
            world.boot(settings, 1, Crystal(rng.uniform(-1e-4, 1e-4), 2e-6), pulses)
        world.run_until(seconds)
    return sum(one["type"] in ("enter", "progress", "pass", "status") for one in world.records)


def fuse(database: Path, url: str, count: int) -> None:
    done = threading.Event()
    records: list[Record] = []

    def emit(record: Record) -> None:
        if "clock_error" in record:
            records.append(record)
        if len(records) == count:
            done.set()

    keys = database.with_name("no-keys")
    listener.listen(listener.Job([url], database, keys), emit, done.is_set)


def as_if_live(backlog: Path, live: Path) -> None:
    """The same frames, each arriving a tenth of a second after it was sent."""
    with closing(Store(backlog, writable=False)) as old, closing(Store(live, writable=True)) as new:
        new.begin_run(0)
        arrivals = [
            Arrival(one.port, one.sent_at + 0.1, one.utc_offset, None, one.packet, one.sent_at)
            for one in (frame.arrival for frame in old.frames())
            if one.sent_at is not None
        ]
        new.save([(arrival, uplink(arrival.packet)) for arrival in arrivals])


def results(database: Path) -> tuple[list[Pass], list[Track]]:
    with closing(Store(database, writable=False)) as store:
        history = Observations.whole(store)
    passes = history.passes()
    passages = Estimator(SCENE.site).passages(passes, history.watches)
    return passes, [one for one in passages if isinstance(one, Track)]


def compare(name: str, database: Path, own: tuple[list[Pass], list[Track]]) -> None:
    passes, tracks = results(database)
    late = [abs(a.enter - b.enter) for a, b in zip(passes, own[0], strict=True)]
    apart: list[float] = []
    for ours, theirs in zip(tracks, own[1], strict=True):
        times = np.linspace(theirs.start, theirs.end)
        apart.append(
            float(np.linalg.norm(ours.path.at(times) - theirs.path.at(times), axis=1).max())
        )
    print(
        f"{name}: {len(passes)} passes, {1000 * np.median(late):.2f} ms from the gateway's"
        f" (at most {1000 * max(late):.2f}); {len(tracks)} tracks, at most {max(apart):.3f} m"
    )


def main(seconds: int) -> None:
    with tempfile.TemporaryDirectory() as name, mosquitto(folder := Path(name)) as url:
        north, backlog, live = (folder / f"{one}.db" for one in ("north", "backlog", "live"))
        with publishing(north, url):
            pass
        count = simulate(north, seconds)
        began = time.monotonic()
        with publishing(north, url):
            fuse(backlog, url, count)
            took = time.monotonic() - began
        print(f"{count:,} records in {took:.1f} s: {seconds / took:,.0f} times real time")
        with closing(sqlite3.connect(f"{north}.mqtt")) as spool:
            spool.execute("VACUUM")
        print(f"The spool keeps {Path(f'{north}.mqtt').stat().st_size:,} bytes")
        as_if_live(backlog, live)
        own = results(north)
        compare("Backlog", backlog, own)
        compare("As if live", live, own)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 3600)
