"""A day's results from a month's database, against the same day in a database of its own.

python -m benchmarks.period [DAYS]

Real nodes run for a quarter of an hour, with one crossing. A day repeats their frames under new
boot numbers, with the crossing only once. Every day is a copy of it, and one run of the listener.
"""

import random
import sqlite3
import sys
import tempfile
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from radhost.links import wire
from radhost.listen.station import Station
from radhost.model.packets import Arrival, Decoded
from radhost.results.recorded import read_results
from radhost.sim.crystal import Crystal
from radhost.sim.scene import SceneOptions, make_scene
from radhost.sim.serial_world import SerialWorld
from radhost.store.database import Store
from radhost.store.site_json import site_to_json
from radnode.settings import Settings
from radproto.messages import Event

SCENE = make_scene(SceneOptions(nodes=10, size=400, seed=3))
EPOCH, DAY_S, QUARTER_S, CROSSING_AT_S = 1.8e9, 86400, 900, 400


def record_a_quarter() -> list[Arrival]:
    rng = random.Random(1)
    quiet = [t for t in range(QUARTER_S) if not 0 <= t - CROSSING_AT_S < SCENE.duration]
    with closing(Store(None, writable=True)) as store:
        world = SerialWorld(Station(store, None, EPOCH, rng), EPOCH, 1, 0.016)
        for node, train in SCENE.trains.items():
            pulses = sorted([t + CROSSING_AT_S for t in train.times.tolist()] + quiet)
            world.boot(Settings({"node": node, "threshold": 10}), 1, Crystal(50e-6), pulses)
        world.run_until(QUARTER_S)
        return [frame.arrival for frame in store.frames()]


def store_a_day(path: Path, quarter: list[Arrival]) -> int:
    """Returns the number of frames."""
    heard = [(one, up) for one in quarter if (up := wire.uplink(one.packet))]
    quiet = [(one, up) for one, up in heard if not isinstance(up.message, Event)]
    with closing(Store(path, writable=True)) as store:
        store.begin_run(EPOCH)
        store.remember_site(site_to_json(SCENE.site))
        for start in range(0, DAY_S, QUARTER_S):
            batch: list[tuple[Arrival, Decoded | None]] = []
            for one, up in heard if start == DAY_S // 2 else quiet:
                up.packet.boot = start // QUARTER_S
                arrived, probed = one.arrived + start, one.probed and one.probed + start
                moved = replace(one, packet=up.packet.pack(), arrived=arrived, probed=probed)
                batch.append((moved, up))
            store.save(batch)
        return store.last_frame()


def repeat(path: Path, frames: int, days: int) -> None:
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA synchronous = OFF")
        for day in range(1, days):
            values = {"day": day, "ids": day * frames, "later": day * DAY_S, "frames": frames}
            with db:
                db.execute(
                    "INSERT INTO runs SELECT 1 + :day, started + :later FROM runs LIMIT 1", values
                )
                db.execute(
                    "INSERT INTO frames SELECT id + :ids, 1 + :day, port, arrived + :later,"
                    " utc_offset, probed + :later, packet, sent_at, rssi, snr, keyed"
                    " FROM frames WHERE id <= :frames",
                    values,
                )
                db.execute(
                    "INSERT INTO events SELECT frame + :ids, node, boot + :day, seq, kind,"
                    " enter_ticks, track FROM events WHERE frame <= :frames",
                    values,
                )


def timed(label: str, path: Path, since: float | None) -> float:
    start = time.process_time()
    [track] = read_results(path, None, since=since).of("track")
    taken_s, megabytes = time.process_time() - start, path.stat().st_size / 1e6
    print(f"{label}: {taken_s:.1f} s of CPU, from {megabytes:,.0f} MB; {track['speed']:.4f} m/s")
    return taken_s


def main(days: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "frames.db"
        frames = store_a_day(path, record_a_quarter())
        print(f"A day has {frames:,} frames, of {path.stat().st_size / frames:.0f} bytes each")
        alone_s = timed("That day alone", path, None)
        repeat(path, frames, days)
        last_s = timed(f"The last of {days} days", path, EPOCH + (days - 1) * DAY_S)
    print(f"Ratio: {last_s / alone_s:.2f}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 30)
