"""How many frames a second the host decodes, verifies and stores, and what many nodes cost it.

OPENBLAS_NUM_THREADS=1 python -m benchmarks.throughput [FOLDER]

The databases go in FOLDER, so that a disk can be tried. Each row has a process of its own.
"""

import gc
import random
import resource
import sqlite3
import sys
import tempfile
import time
import tracemalloc
from collections import Counter
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path

from benchmarks.rigs.crowd import EPOCH, KEYS, Crowd, Load, Wiring
from radhost.links.port import Chunk
from radhost.links.wire import uplink
from radhost.listen.station import Station
from radhost.model.packets import Arrival, Decoded
from radhost.store.database import Store, StoredFrame
from radhost.tracking.estimator import Estimator
from radhost.tracking.fitter import FitRequest
from radhost.tracking.live import Tracking

BATCH = 1000  # Frames to a transaction: what piles up in 50 ms, at 20,000 a second.
SETTLED_S = 700  # By then a clock holds all that it ever will. A longer run is timed from here.
FULL_S = 2400  # And by then the fitting process does.
BUSY_S = 160  # Between a node's passes, if the standard scene were played over and over.
QUIET_S = 86400

WIRED = Load("wire", 10_000, 10, status_s=10, pass_s=BUSY_S)
RADIO = Load("radio", 10_000, 60, status_s=60, pass_s=BUSY_S)
QUIET = replace(WIRED, seconds=5, pass_s=QUIET_S, is_faint=True)
LISTENED = {
    "Wired, settled": replace(WIRED, nodes=100, seconds=SETTLED_S + 400),
    "One way, settled": replace(WIRED, link="one way", nodes=100, seconds=SETTLED_S + 1000),
    "Keyed radio, settled": replace(RADIO, nodes=400, seconds=SETTLED_S + 800),
    "Wired, first 10 s": WIRED,
    "Wired, tenfold": WIRED.tenfold(),
    "Keyed radio, first minute": RADIO,
    "Keyed radio, tenfold": RADIO.tenfold(),
}
TRACKED = {
    "Wired, settled": replace(QUIET, nodes=100, seconds=SETTLED_S + 200),
    "Wired, first 5 s": QUIET,
    "Wired, tenfold": QUIET.tenfold(),
}
HELD = {
    "Wired": replace(QUIET, nodes=20, seconds=FULL_S),
    "Keyed radio": replace(QUIET, link="radio", nodes=50, seconds=FULL_S, status_s=RADIO.status_s),
}


class Meter:
    def __init__(self) -> None:
        self.cpu_s = self.wall_s = 0.0
        self.count = 0
        self.started = 0.0

    @contextmanager
    def running(self) -> Generator[None]:
        self.started, wall = time.process_time(), time.perf_counter()
        yield
        self.cpu_s += time.process_time() - self.started
        self.wall_s += time.perf_counter() - wall
        self.count += 1


class TimedStore(Store):
    saved_at = 0.0

    def save(self, batch: Sequence[tuple[Arrival, Decoded | None]]) -> list[StoredFrame]:
        frames = super().save(batch)
        self.saved_at = time.process_time()
        return frames


class BareTable:
    """The baseline: the same chunks go into SQLite unread, as durably and as many at a time."""

    def __init__(self, path: Path) -> None:
        self._db = sqlite3.connect(path)
        self._db.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON;"
            "CREATE TABLE chunks (port, arrived, data)"
        )

    def save(self, chunks: list[Chunk]) -> None:
        rows = [(chunk.port, chunk.arrived, chunk.data) for chunk in chunks]
        with self._db:
            self._db.executemany("INSERT INTO chunks VALUES (?, ?, ?)", rows)

    def close(self) -> None:
        self._db.close()


def new_station(store: Store, load: Load) -> Station:
    keys = KEYS if load.link == "radio" else None
    return Station(store, load.site(), EPOCH, random.Random(1), keys=keys)


def listened(load: Load, folder: Path) -> list[str]:
    crowd, told = Crowd(load), Counter[str]()
    receiving, reviewing, baseline = Meter(), Meter(), Meter()
    storing_s, untimed = 0.0, 0
    with (
        closing(TimedStore(folder / "frames.db", writable=True)) as store,
        closing(BareTable(folder / "bare.db")) as bare,
    ):
        station = new_station(store, load)
        wiring = Wiring(crowd, station)
        waiting: list[Chunk] = []
        for second in range(load.seconds):
            if second == SETTLED_S:
                receiving, reviewing, baseline = Meter(), Meter(), Meter()
                storing_s, untimed = 0.0, store.last_frame()
            waiting += wiring.chunks(second)
            # A probe is soon forgotten, so a small crowd cannot wait to fill a batch.
            if len(waiting) < BATCH and (second + 1) % 50 and second + 1 < load.seconds:
                continue
            batches = max(len(waiting) // BATCH, 1)
            for i in range(batches):
                chunks = waiting[len(waiting) * i // batches : len(waiting) * (i + 1) // batches]
                with receiving.running():
                    _, records = station.receive(chunks, 0.0)
                storing_s += store.saved_at - receiving.started
                with baseline.running():
                    bare.save(chunks)
                told.update(record["type"] for record in records)
            waiting = []
            with reviewing.running():
                records = station.review(EPOCH + second + 1, 0.0)
                station.output(EPOCH + second + 1)
            told.update(record["type"] for record in records)
        told.update(record["type"] for record in station.finish(EPOCH + load.seconds, 0.0))
        frames = store.last_frame() - untimed

    # A frame that was turned away would be a cheap one.
    heard = told["status"], told["enter"] + told["pass"], told["fault"] + told["rejects"]
    if heard != (crowd.statuses, crowd.events, 0):
        raise RuntimeError(f"{crowd.statuses} statuses and {crowd.events} events gave {told}")
    return [
        f"{frames:,}",
        *(rate(frames, seconds) for seconds in (storing_s, receiving.cpu_s, receiving.wall_s)),
        f"{receiving.cpu_s / baseline.cpu_s:.0f}",
        f"{reviewing.cpu_s / reviewing.count * 1e3:.1f} ms",
        peak_memory(),
    ]


def tracked(load: Load, folder: Path) -> list[str]:
    crowd, site = Crowd(load), load.site()
    answering, baseline = Meter(), Meter()
    path = folder / "frames.db"
    with (
        closing(Store(path, writable=True)) as writer,
        closing(Store(path, writable=False)) as reader,
        closing(sqlite3.connect(path)) as bare,
    ):
        run, seen, untimed = writer.begin_run(EPOCH), 0, 0
        tracking = Tracking(reader, Estimator(site))
        for second in range(load.seconds):
            if second == SETTLED_S:
                answering, baseline, untimed = Meter(), Meter(), seen
            said = crowd.news(second)
            said += [one for t, port in crowd.probes(second) for one in crowd.replies(port, t, 0)]
            arrivals = [
                Arrival(one.port, one.t + crowd.delay(), 0.0, one.probed, one.packet)
                for one in sorted(said, key=lambda one: one.t)
            ]
            # Only an event needs its meaning to be stored.
            writer.save([(one, None if one.probed else uplink(one.packet)) for one in arrivals])
            with baseline.running():
                bare.execute("SELECT * FROM frames WHERE id > ?", (seen,)).fetchall()
            with answering.running():
                answer = tracking.answer(FitRequest(run, EPOCH + second + 1, seen, is_last=False))
            writer.mark(answer.marks)
            seen = answer.seen
    return [
        f"{seen - untimed:,}",
        rate(seen - untimed, answering.cpu_s),
        f"{answering.cpu_s / baseline.cpu_s:.0f}",
        f"{answering.cpu_s / answering.count:.3f} s",
        peak_memory(),
    ]


def held(load: Load, folder: Path) -> list[str]:
    """What is freed, for each node, when the listener and then the fitting process are let go."""
    with closing(Store(folder / "frames.db", writable=True)) as store:
        tracemalloc.start()
        station, site = new_station(store, load), load.site()
        tracking = Tracking(store, Estimator(site))
        wiring, step_s = Wiring(Crowd(load), station), 20
        for second in range(0, load.seconds, step_s):
            station.receive([one for i in range(step_s) for one in wiring.chunks(second + i)], 0.0)
            tracking.answer(FitRequest(1, EPOCH + second + step_s, 0, is_last=False))
        del wiring
        both = traced_memory()
        del station
        fitter = traced_memory()
        del tracking
        sizes = both - fitter, fitter - traced_memory()
    return [f"{size / load.nodes / 1e3:.0f} kB" for size in sizes]


def rate(frames: int, seconds: float) -> str:
    return f"{round(frames / seconds, -2):,.0f}"


def traced_memory() -> int:
    gc.collect()
    return tracemalloc.get_traced_memory()[0]


def peak_memory() -> str:
    unit = 1 if sys.platform == "darwin" else 1024
    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6:,.0f} MB"


def table(trial: Callable[[Load, Path], list[str]], loads: dict[str, Load], *columns: str) -> None:
    print(f"| {' | '.join(columns)} |\n{'|---' * len(columns)}|")
    for name, load in loads.items():
        with (
            tempfile.TemporaryDirectory(dir=sys.argv[1] if sys.argv[1:] else None) as folder,
            ProcessPoolExecutor(1, get_context("spawn")) as process,
        ):
            figures = process.submit(trial, load, Path(folder)).result()
        print(f"| {name} | {load.nodes:,} | {' | '.join(figures)} |", flush=True)
    print()


def main() -> None:
    rates = "Stored", "And reported", "In wall time", "CPU over bare inserts"
    table(listened, LISTENED, "Listener", "Nodes", "Frames", *rates, "A review", "Peak memory")
    rates = "Read", "CPU over bare reads", "CPU for each second"
    table(tracked, TRACKED, "Fitting process", "Nodes", "Frames", *rates, "Peak memory")
    table(held, HELD, "Held for each node", "Nodes", "Listener", "Fitting process")


if __name__ == "__main__":
    main()
