"""Keeps a `Situation` true to a running listener, from where the last run left off."""

import math
from collections.abc import Iterator

from radhost.events.interpreter import Interpreter, PassEvent
from radhost.listen.audience import Audience, Session
from radhost.model import records
from radhost.model.records import EventRecord, Record
from radhost.model.track_records import on_site, track_on_site
from radhost.store.database import Store
from radhost.web.situation import LIVE_LIMITS, Situation

_EARLIER_EVENTS = 4000


class Follower(Audience):
    def __init__(self, situation: Situation) -> None:
        self._situation = situation
        self._has_begun = False

    def begin(self, session: Session) -> None:
        """A later session may be on a new database, which knows less than is shown already."""
        if not self._has_begun:
            self._situation.take_earlier(list(self._earlier(session.store)))
        self._has_begun = True

    def show(self, records: list[Record]) -> None:
        self._situation.take_all(records)

    def _earlier(self, store: Store) -> Iterator[Record]:
        site, findings, logbook = self._situation.site, store.findings, store.logbook
        yield from _events(store)
        yield from (one for one in logbook.statuses() if site is None or one["node"] in site.nodes)
        yield from logbook.entries(most=LIVE_LIMITS["note"])
        outages = logbook.outages(most=LIVE_LIMITS["outage"]) + logbook.outages(math.inf)
        # The new run ends what was open, apart from the outages of the nodes that it expects.
        expected = {one["node"] for one in logbook.statuses()} if site is None else site.nodes
        yield from (one for one in outages if one["end"] is not None or one["node"] in expected)
        notices = findings.latest_notices(LIVE_LIMITS["weather"])
        yield from (one for one, _ in notices if one["type"] == "weather")
        tracks = (track_on_site(one, site) for one in store.final_tracks(LIVE_LIMITS["track"]))
        yield from filter(None, tracks)
        alarms = [on_site(one.record, site) for one in findings.latest_alarms(LIVE_LIMITS["alarm"])]
        yield from alarms
        yield from logbook.remarks(alarms[0]["id"]) if alarms else ()


def _events(store: Store) -> list[EventRecord]:
    """The last that was told of each of the latest passes, timed by its arrival."""
    interpreter, latest = Interpreter(), dict[tuple[int, int, int], EventRecord]()
    for frame in store.frames(store.frame_before_events(_EARLIER_EVENTS), only_events=True):
        event = interpreter.read(frame)
        if isinstance(event, PassEvent) and (event.stage == "exit" or event.name not in latest):
            make = records.pass_record if event.stage == "exit" else records.progress_record
            latest[event.name] = make(event.to_pass(event.utc_by_arrival))
    return list(latest.values())
