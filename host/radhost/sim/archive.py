"""`replay --db`: keeps a replay as one run of a listener."""

import math
from collections.abc import Generator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from operator import attrgetter
from pathlib import Path

from radhost import progress
from radhost.errors import UserError
from radhost.events.outages import ended
from radhost.folding.upkeep import Upkeep
from radhost.links import wire
from radhost.model.passes import Watch
from radhost.model.records import AlarmRecord, TrackRecord
from radhost.model.site import Site
from radhost.model.tracks import VisitMark
from radhost.results.downtime import gaps_in
from radhost.results.fitting import Fitted
from radhost.results.period import in_words
from radhost.sim.replay import Tap
from radhost.store.database import Marks, Store
from radhost.store.findings import Learned
from radhost.store.lock import sole_writer
from radhost.store.site_json import site_to_json

_BATCH = 10_000
_MOST_OVERLAP_S = 10.0  # A replay's nodes run on for a few seconds after their logs.


class Archive:
    def __init__(self, store: Store) -> None:
        self._store = store
        self.tap = Tap(boot=store.count("runs") % 65536)

    def save(self, site: Site | None, found: Sequence[Fitted], watches: Sequence[Watch]) -> None:
        """All of it is stored, or none. Alarms and tracks are numbered on from those there."""
        store, frames = self._store, sorted(self.tap.frames, key=attrgetter("arrived"))
        start, end = frames[0].arrived, frames[-1].arrived
        with store.writer.together(), progress.bar("Storing", len(frames)) as advance:
            before, earlier = store.last_frame(), store.findings.learned()
            store.logbook.keep(ended(one, start) for one in store.logbook.outages(math.inf))
            store.logbook.begin(store.begin_run(start))
            if site is not None:
                store.remember_site(site_to_json(site))
            for at in range(0, len(frames), _BATCH):
                batch = frames[at : at + _BATCH]
                advance(len(store.save([(one, wire.uplink(one.packet)) for one in batch])))
            store.logbook.keep(gaps_in(watches, site.nodes if site else ()))
            self._save_findings(found)
            learned = earlier or Learned(end, 0, before, 0.0, None)
            store.findings.keep_learned(
                replace(learned, t=end, frame=store.last_frame(), state=None)
            )
        Upkeep(store).finish(end, 0.0, most_s=math.inf)

    def _save_findings(self, found: Sequence[Fitted]) -> None:
        store = self._store
        last_alarm, last_track = store.findings.last_alarm_id(), store.last_track_id()
        tracks: dict[int, TrackRecord] = {}
        visits: dict[int, VisitMark] = {}
        for one in (one for one in found if one["type"] == "track"):
            number = last_track + (one["id"] or 0)
            tracks[number] = {**one, "id": number}
        for one in found:
            if one["type"] == "alarm":
                own = [last_track + number for number in one["tracks"]]
                alarm: AlarmRecord = {**one, "id": last_alarm + one["id"], "tracks": own}
                store.findings.save([alarm])
                for n in (n for n in own if tracks[n]["method"] == "history"):
                    visits[n] = VisitMark(alarm["id"], tracks[n]["start"], tracks[n]["end"], True)
            elif one["type"] == "weather" or (
                one["type"] == "fault" and one["fault"] != "unlisted"
            ):
                store.findings.save([one])
        store.mark(Marks({number: [] for number in tracks}, {}, visits), tracks.values())


@contextmanager
def archive(path: Path, start: float) -> Generator[Archive]:
    """`start` is that of the logs, which must follow whatever the database holds."""
    with sole_writer(path), closing(Store(path, writable=True)) as store:
        if (last := store.last_alive()) is not None and start < last - _MOST_OVERLAP_S:
            raise UserError(
                f"{path}: it holds data up to {in_words(last)}, and these logs begin at"
                f" {in_words(start)}; name a new file"
            )
        yield Archive(store)
