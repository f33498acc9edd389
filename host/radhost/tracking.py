"""Live tracks that outlast a restart: the tracker, with its progress kept in the database."""

from functools import partial

from radhost.estimator import Estimator
from radhost.fusion.live import MEMORY_S, LiveTracker, Update
from radhost.fusion.model import Pass
from radhost.history import History
from radhost.records import Record, passage_record
from radhost.site import Site
from radhost.store import Store


class Tracking:
    def __init__(self, site: Site, store: Store, now: float, estimator: Estimator) -> None:
        self._site = site
        self._store = store
        history = History(store, since_utc=now - MEMORY_S)
        self.watches = history.watches
        find = partial(estimator.passages, watches=self.watches)
        self._tracker = LiveTracker(site.positions, store.last_track_id(), find)
        self._unsettled: dict[Pass, int] = {}
        for stored in history.passes:
            self.add(stored.value, stored.frame.id, now, stored.frame.track)

    def add(self, one: Pass, frame_id: int, now: float, settled_in: int | None = None) -> None:
        self._tracker.add(one, now, settled_in)
        if settled_in is None and one.node in self._site.nodes:
            self._unsettled[one] = frame_id

    def update(self, now: float, utc_offset: float, open_passes: dict[int, float]) -> list[Record]:
        return self._publish(self._tracker.update(now, open_passes), utc_offset)

    def finish(self, utc_offset: float) -> list[Record]:
        return self._publish(self._tracker.finish(), utc_offset)

    def _publish(self, update: Update, utc_offset: float) -> list[Record]:
        fresh = [one for one in update.settled if one in self._unsettled]
        if fresh:
            self._store.settle({self._unsettled.pop(one): update.settled[one] for one in fresh})
        return [
            passage_record(passage, track_id, self._site, final, utc_offset)
            for track_id, final, passage in update.passages
        ]
