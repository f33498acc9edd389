"""Records for the page that a command does not print."""

from collections.abc import Mapping
from contextlib import closing
from pathlib import Path

import numpy as np

from radhost.model.pulses import PulseTrain
from radhost.model.records import Record
from radhost.model.site import Site
from radhost.store.database import Store, is_database
from radhost.web.situation import LIVE_LIMITS


def earlier_tracks(database: Path, site: Site | None) -> list[Record]:
    """Those of earlier runs, unless the site has since gone from metres to degrees, or back."""
    if site is None or not is_database(database):
        return []
    with closing(Store(database, writable=False)) as store:
        tracks = store.final_tracks(LIVE_LIMITS["track"])
    tracks = [one for one in tracks if ("lat" in one["path"][0]) == (site.projection is not None)]
    if site.projection is not None:  # Its origin moves with every node that is added.
        for point in (p for one in tracks for p in one["path"] + (one["mirror"] or [])):
            point["x"], point["y"] = site.projection.to_metres(point["lat"], point["lon"])
    return tracks


def mean_rates(trains: Mapping[int, PulseTrain]) -> list[Record]:
    """A replay has no statuses to give them."""
    records: list[Record] = []
    for node, train in trains.items():
        live_s = train.end - train.start if train.live is None else float(np.diff(train.live).sum())
        rate = len(train.times) / live_s if live_s > 0 else None
        records.append({"type": "log", "node": node, "end": train.end, "rate": rate})
    return records
