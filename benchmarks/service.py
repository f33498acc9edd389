"""A year in service: `size`, `year [FOLDER]`, `ordeal [DAYS] [TROUBLES]` or `crossings`."""

import json
import random
import resource
import shutil
import sqlite3
import struct
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, cast

import numpy as np

from benchmarks.rigs.ordeal import PHONE, TROUBLES, Ordeal
from radhost.alarms.ledger import COMMAND
from radhost.folding.upkeep import Upkeep
from radhost.listen.station import Station
from radhost.model.isotopes import GBQ
from radhost.model.pulses import PulseTrain
from radhost.model.tracks import USUAL_FIT
from radhost.results.fitting import fit
from radhost.sim.archive import archive
from radhost.sim.crystal import Crystal
from radhost.sim.emulate import pseudo_terminal
from radhost.sim.links import replay_over
from radhost.sim.scene import SceneOptions, make_scene
from radhost.sim.serial_world import SerialWorld
from radhost.sim.virtual import NodeOptions
from radhost.sim.yard import YardOptions, make_yard
from radhost.store.database import Store
from radhost.store.site_json import site_from_json
from radnode.settings import Settings

RADHOST = sys.executable, "-m", "radhost"
DAY_S, MONTH_S = 86400, 30 * 86400
_TIME = struct.Struct("<d")


def size(hours: str = "6") -> None:
    """A listener's own logic on a wire, with four nodes that send all that real ones do."""
    print("| Background | A node's day | Not yet folded, at most |\n|---|---|---|")
    for rate in 0.3, 1.0, 5.0:
        with TemporaryDirectory() as folder:
            folded, waiting = _listened(Path(folder) / "a.db", rate, int(hours))
        print(f"| {rate:g}/s | {folded * 24 / int(hours) / 1e3:.0f} kB | {waiting / 1e3:.0f} kB |")


def _listened(path: Path, rate: float, hours: int) -> tuple[float, float]:
    """For each node: the file's growth once all is folded, and the most that it was above that."""
    nodes, end, epoch, rng = 4, hours * 3600, 1.8e9, random.Random(1)
    with closing(Store(path, writable=True)) as store:
        store.writer.rows("PRAGMA synchronous = OFF")
        station, upkeep = Station(store, None, epoch, rng, false_per_month=1), Upkeep(store)
        world = SerialWorld(station, epoch, 1, 0.016)
        for node in range(1, nodes + 1):
            pulses = np.sort(np.random.default_rng(node).uniform(0, end, round(rate * end)))
            world.boot(Settings({"node": node}), node, Crystal.cheap(rng), pulses.tolist())

        def share() -> float:
            store.writer.rows("PRAGMA wal_checkpoint")
            return path.stat().st_size / nodes

        empty = most = share()
        for t in range(60, end + 1, 60):
            world.run_until(t)
            world.records.clear()
            upkeep.step(epoch + t, 0, most_s=60)
            most = max(most, share())
        upkeep.finish(epoch + end, 0, most_s=60)
        return share() - empty, most - share()


def year(folder: str | None = None) -> None:
    """One month of the yard is replayed, and copied for each earlier month."""
    with TemporaryDirectory() as temporary:
        month = Path(folder or temporary) / "month.db"
        if not month.exists():
            _replay_month(month)
        print("| Months | Size | Incidents | Start-up | A month's report | Its CPU time |")
        print("|---" * 6 + "|")
        for months in 1, 12, 120:
            path = Path(temporary) / "years.db"
            shutil.copy(month, path)
            incidents, since = _repeat(path, months)
            size_mb, period = path.stat().st_size / 1e6, ["--since", f"{since}.0"]
            period += ["--until", f"{since + MONTH_S}.0", "-o", str(path.with_suffix(".html"))]
            used_s = _children_cpu_s()
            report_s = _timed("report", str(path), *period)
            used_s = _children_cpu_s() - used_s
            cells = (
                f"{size_mb:,.0f} MB | {incidents:,} | {_start_up(path):.1f} s | {report_s:.0f} s"
            )
            print(f"| {months} | {cells} | {used_s:.0f} s |", flush=True)


def _replay_month(path: Path) -> None:
    options = YardOptions(
        activity=4 * GBQ, passages=150, every=DAY_S / 5, duration=MONTH_S, weather=True
    )
    yard, start = make_yard(options), round(time.time()) - 121 * MONTH_S
    trains = {n: PulseTrain(one.times + start) for n, one in yard.trains().items()}
    with archive(path, start) as kept:
        result, _ = replay_over(None, trains, NodeOptions(), yard.site, tap=kept.tap)
        kept.save(yard.site, fit(result.recording(yard.site), USUAL_FIT).records, result.watches)


def _repeat(path: Path, months: int) -> tuple[int, int]:
    """Returns how many incidents it then has, and when its last month begins."""
    with closing(sqlite3.connect(path)) as db, db:
        db.execute("PRAGMA journal_mode = OFF")  # A log of gigabytes is slow to search.
        db.create_function("later", 2, _later)
        db.create_function("moved", 3, _moved)
        ends = "max(id) FROM frames", "max(id) FROM alarms", "max(id) FROM final_tracks"
        frames, alarms, tracks = (db.execute(f"SELECT {one}").fetchone()[0] for one in ends)
        notices, start = (
            db.execute(f"SELECT {one}").fetchone()[0]
            for one in ("max(id) FROM notices", "started FROM runs")
        )
        for k in range(1, months):
            t, f, a, n = k * (MONTH_S + 60), k * frames, k * alarms, k * tracks
            for table, columns, which in (
                ("runs", f"{k + 1}, started + {t}", "id = 1"),
                ("logged_runs", f"{k + 1}", "run = 1"),
                (
                    "frames",
                    f"id + {f}, {k + 1}, port, arrived + {t}, utc_offset, probed, packet,"
                    f" sent_at + {t}, rssi, snr, keyed, later(timing, {t})",
                    f"id <= {frames}",
                ),
                (
                    "events",
                    f"frame + {f}, node, {k}, seq, kind, enter_ticks, track",
                    f"frame <= {frames}",
                ),
                (
                    "alarms",
                    f"id + {a}, version, moved(record, {t}, {a}), shift, is_open",
                    f"id <= {alarms}",
                ),
                ("notices", f"NULL, version, moved(record, {t}, 0), shift", f"id <= {notices}"),
                ("final_tracks", f"id + {n}, version, moved(record, {t}, {n})", f"id <= {tracks}"),
                ("tracks", f"id + {n}, NULL", f"id <= {tracks}"),
                (
                    "visits",
                    f"track + {n}, alarm + {a}, start + {t}, due + {t}, 1",
                    f"track <= {tracks}",
                ),
            ):
                db.execute(f"INSERT INTO {table} SELECT {columns} FROM {table} WHERE {which}")
        last, shift = months * frames, (months - 1) * (MONTH_S + 60)
        db.execute("UPDATE upkeep SET folded_to = ?", (last,))
        db.execute("UPDATE learned SET frame = ?, t = t + ?", (last, shift))
    return months * alarms, round(start + shift)


def _later(timing: bytes | None, shift: float) -> bytes | None:
    return timing and _TIME.pack(_TIME.unpack_from(timing)[0] + shift) + timing[_TIME.size :]


def _moved(text: str, shift: float, ids: int) -> str:
    def number(digits: str) -> float:
        return float(digits) + shift * (1e9 < float(digits) < 2e9)

    record = cast(dict[str, Any], json.loads(text, parse_float=number))
    kept = {name: json.loads(text)[name] for name in ("activity",) if name in record}
    return json.dumps(record | kept | ({"id": record["id"] + ids} if "id" in record else {}))


def _timed(*arguments: str) -> float:
    began = time.monotonic()
    subprocess.run([*RADHOST, *arguments], check=True, capture_output=True)
    return time.monotonic() - began


def _children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _start_up(path: Path) -> float:
    """Until a listener with a site and a page has taken its port up."""
    with closing(Store(path, writable=False)) as store:
        nodes = site_from_json(store.sites()[1]).nodes.items()
    site = path.with_name("nodes.csv")
    site.write_text("node,x,y,tube\n" + "".join(f"{n},{o.x},{o.y},sbm-20\n" for n, o in nodes))
    command = [*RADHOST, "listen", "tty", "--db", path, "--site", site, "--web-address", "0"]
    with pseudo_terminal(path.with_name("tty")):
        began, pipe = time.monotonic(), subprocess.PIPE
        with subprocess.Popen(command, cwd=path.parent, stdout=pipe, stderr=pipe) as listener:
            assert listener.stdout
            is_up, took_s = b"listening" in listener.stdout.readline(), time.monotonic() - began
            listener.kill()
    for suffix in "-wal", "-shm":
        Path(f"{path}{suffix}").unlink(missing_ok=True)
    assert is_up
    return took_s


def ordeal(days: str = "365", troubles: str = ",".join(TROUBLES)) -> None:
    incidents = round(1000 * float(days) / 365)
    with TemporaryDirectory() as folder:
        path, memory = Path(folder) / "ordeal.db", list[float]()
        trial = Ordeal(path, incidents, 365 * DAY_S / 1000, step_s=60, seed=1)
        trial.troubles = tuple(troubles.split(","))

        def note_memory() -> None:
            if trial.now >= len(memory) * trial.end / 12:
                pages = int(Path("/proc/self/statm").read_text().split()[1])
                memory.append(pages * resource.getpagesize() / 1e6)

        trial.each_turn = note_memory
        runs, tally = sum(1 for _ in trial.runs()), trial.tally
        with closing(Store(path, writable=False)) as store:
            remarks = store.logbook.remarks()
    print(f"{incidents:,} incidents, {runs} runs, and these troubles: {dict(tally.troubles)}")
    for name in COMMAND, PHONE:
        lost, repeated, unexcused = tally.outcome(name, incidents)
        print(f"{name}: {lost} lost, {repeated} repeated, {unexcused} of them not in flight")
    print(
        f"{sum(one not in remarks for one in tally.remarks)} of {len(tally.remarks)} remarks lost"
    )
    print("MB resident, at each twelfth:", ", ".join(f"{one:.0f}" for one in memory))


def crossings() -> None:
    """`replay` of the standard scene's crossing, again and again with no pause."""
    scene, times = make_scene(SceneOptions()), list[float]()
    with TemporaryDirectory() as folder:
        site, log = Path(folder) / "nodes.csv", Path(folder) / "pulses.csv"
        rows = (f"{n},{one.x},{one.y},10\n" for n, one in scene.site.nodes.items())
        site.write_text("node,x,y,threshold\n" + "".join(rows))
        for count in 10, 100:
            with log.open("w") as file:
                file.write("node,time_s\n")
                for k in range(count):
                    again = make_scene(SceneOptions(seed=k, duration=scene.duration), scene.site)
                    for node, train in again.trains.items():
                        shifted = (train.times + k * scene.duration).tolist()
                        file.writelines(f"{node},{t:.4f}\n" for t in shifted)
            times.append(_timed("replay", str(log), "--site", str(site)))
            print(
                f"{count} crossings: {times[-1]:.0f} s, {times[-1] / times[0]:.1f} times the first"
            )


if __name__ == "__main__":
    {"size": size, "year": year, "ordeal": ordeal, "crossings": crossings}[sys.argv[1]](
        *sys.argv[2:]
    )
