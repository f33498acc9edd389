"""Finds what the page shows that no command prints: earlier runs, and a log's mean rates."""

from collections.abc import Mapping
from contextlib import closing
from pathlib import Path

from radhost.model.pulses import PulseTrain
from radhost.model.records import TrackRecord
from radhost.model.site import Site
from radhost.model.track_records import completed, on_site
from radhost.store.database import Store, is_database
from radhost.web.node_view import MeanRate
from radhost.web.situation import LIVE_LIMITS, PageRecord


def earlier_tracks(database: Path, site: Site | None) -> list[TrackRecord]:
    """The tracks of earlier runs, unless the site has since changed between metres and degrees."""
    if site is None or not is_database(database):
        return []
    with closing(Store(database, writable=False)) as store:
        tracks = [completed(one) for one in store.final_tracks(LIVE_LIMITS["track"])]
    tracks = [one for one in tracks if ("lat" in one["path"][0]) == (site.projection is not None)]
    if site.projection is not None:  # Its origin moves with every node that is added.
        lists = ((t["path"], t["mirror"], t["halts"], t["region"]) for t in tracks)
        for point in (point for own in lists for points in own for point in points or ()):
            if "lat" in point and "lon" in point:
                point["x"], point["y"] = site.projection.to_metres(point["lat"], point["lon"])
    return tracks


def earlier_alarms(database: Path, site: Site | None) -> list[PageRecord]:
    """The incidents and the rain of earlier runs. One that goes on is told again by the new run."""
    if not is_database(database):
        return []
    with closing(Store(database, writable=False)) as store:
        alarms = store.findings.latest_alarms(LIVE_LIMITS["alarm"])
        notices = store.findings.latest_notices(LIVE_LIMITS["weather"])
    records: list[PageRecord] = [one for one, _ in notices if one["type"] == "weather"]
    for alarm in (one.record for one in alarms):
        records.append({"type": "earlier_alarm", "alarm": {**on_site(alarm, site), "final": True}})
    return records


def mean_rates(trains: Mapping[int, PulseTrain]) -> list[MeanRate]:
    """A replay has no statuses, which give the rates of live nodes."""
    records: list[MeanRate] = []
    for node, train in trains.items():
        rate = len(train.times) / train.duration if train.duration > 0 else None
        records.append({"type": "mean_rate", "node": node, "end": train.end, "rate": rate})
    return records
