"""Turns records into the page's items, and tells each page what it has missed.

One thread gives it records, and the server's threads read it.
"""

import math
import secrets
import threading
from collections.abc import Iterable, Mapping
from functools import partial
from itertools import count
from typing import Literal, TypedDict

from radhost.model.isotopes import GBQ, ISOTOPES, activity_text
from radhost.model.records import (
    AlarmRecord,
    LinkRecord,
    PathPoint,
    Record,
    RefusalCounts,
    TrackRecord,
)
from radhost.model.site import Site
from radhost.model.tubes import Tube
from radhost.web.alarm_words import alarm_words
from radhost.web.journal import Journal
from radhost.web.messages import VERSION, Dose, LinkItem, NoteItem, SiteNode, TrackItem, Update
from radhost.web.node_passes import NodePasses
from radhost.web.node_view import MeanRate, NodeView

# How many items of each kind a live page holds, and a saved report.
LIVE_LIMITS = {
    "node": 65535,
    "pass": 10_000,
    "track": 200,
    "note": 500,
    "link": 1000,
    "alarm": 500,
    "weather": 500,
}
SAVED_LIMITS = LIVE_LIMITS | {
    "pass": 100_000,
    "track": 2000,
    "note": 10_000,
    "alarm": 10_000,
    "weather": 10_000,
}
_MOST_POINTS = 400


class EarlierAlarm(TypedDict):
    """An incident of an earlier run, which the page lists but does not ring for."""

    type: Literal["earlier_alarm"]
    alarm: AlarmRecord


PageRecord = Record | MeanRate | EarlierAlarm


class Situation:
    def __init__(
        self, title: str, site: Site | None, tube: Tube | None, limits: Mapping[str, int]
    ) -> None:
        """`tube` is used for the nodes whose tube the site does not name."""
        self._title = title
        self._site = site
        self._tube = tube
        self._standard = (site and site.standard_tube) or tube
        self._session = secrets.token_hex(8)  # A page that outlives a listener sees it change.
        self._journal = Journal(limits)
        self._changed = threading.Condition()
        self._nodes: dict[int, NodeView] = {}
        self._links: dict[str, LinkItem] = {}
        self._pass_keys, self._note_keys = count(1), count(1)
        self._rain_key = 1  # The record of a rain's end replaces that of its start.

    def take(self, record: PageRecord) -> None:
        with self._changed:
            match record["type"]:
                case "alarm":
                    self._take_alarm(record, is_earlier=False)
                case "earlier_alarm":
                    self._take_alarm(record["alarm"], is_earlier=True)
                case "weather":
                    self._journal.put("weather", self._rain_key, record)
                    self._rain_key += not record["rain"]
                case "track":
                    self._journal.put("track", record["id"] or 0, self._track_item(record))
                case "no_track":
                    self._journal.remove("track", record["id"] or 0)
                    self._note(record["end"], "no_track", record["reason"], record["nodes"])
                case "port" | "gateway" | "rejects":
                    self._take_link(record)
                case _:
                    if (node := record["node"]) is not None:
                        view = self._view(node)
                        view.take(record)
                        self._journal.put("node", node, view.item())
                    if record["type"] == "fault":
                        nodes = [] if node is None else [node]
                        self._note(record["t"], record["fault"], record["detail"], nodes)
            self._changed.notify_all()

    def take_all(self, records: Iterable[PageRecord]) -> None:
        for record in records:
            self.take(record)

    def wait_for_news(self, session: str, revision: int, most_s: float) -> None:
        with self._changed:
            self._changed.wait_for(
                lambda: (session, revision) != (self._session, self._journal.revision), most_s
            )

    def update(self, session: str = "", revision: int = 0) -> Update:
        """What has changed since that revision, or everything if that cannot be told."""
        with self._changed:
            is_whole = session != self._session or not self._journal.reaches_back_to(revision)
            update: Update = {
                "version": VERSION,
                "session": self._session,
                "revision": self._journal.revision,
                "forgotten": dict(self._journal.forgotten),
                "changes": self._journal.since(0 if is_whole else revision),
            }
        return {**update, "title": self._title, "site": self._layout()} if is_whole else update

    def _take_alarm(self, alarm: AlarmRecord, is_earlier: bool) -> None:
        words = alarm_words(alarm, self._site)
        self._journal.put("alarm", alarm["id"], {**alarm, "words": words, "earlier": is_earlier})

    def _track_item(self, track: TrackRecord) -> TrackItem:
        # A strength is already corrected for dead time, so it only needs scaling.
        factor, strength = self._standard and self._standard.cpm_per_usvh, track["strength"]
        dose = Dose(usvh=strength * 60 / factor) if factor and strength else None
        if track["activity"] and (isotope := ISOTOPES.get(track["isotope"] or "")):
            dose = Dose(usvh=track["activity"] / GBQ * isotope.usvh_per_gbq)
        path, mirror = _thinned(track["path"]), track["mirror"] and _thinned(track["mirror"])
        label = activity_text(track["activity"], 2) if track["activity"] else None
        return {**track, "path": path, "mirror": mirror, "dose": dose, "activity_text": label}

    def _layout(self) -> list[SiteNode]:
        nodes = {} if self._site is None else self._site.nodes
        return [
            {"node": number, "x": round(node.x, 3), "y": round(node.y, 3), "name": node.name}
            for number, node in nodes.items()
        ]

    def _view(self, node: int) -> NodeView:
        if node not in self._nodes:
            tube = self._site.tubes.get(node, self._tube) if self._site else self._tube
            passes = NodePasses(node, self._pass_keys, partial(self._journal.put, "pass"))
            self._nodes[node] = NodeView(tube, passes)
        return self._nodes[node]

    def _note(self, t: float, kind: str, detail: str, nodes: list[int]) -> None:
        note = NoteItem(t=t, kind=kind, detail=detail, nodes=nodes)
        self._journal.put("note", next(self._note_keys), note)

    def _take_link(self, record: LinkRecord) -> None:
        port = record["port"]
        link = self._links[port] = self._links.get(port, LinkItem(connected=True)).copy()
        if record["type"] == "port":
            link.update(connected=record["connected"], detail=record["detail"])
            self._note(record["t"], "port", f"{port}: {record['detail']}", [])
        elif record["type"] == "gateway":
            link["radio"] = {
                "up": record["up"],
                "sf": record["sf"],
                "airtime": record["airtime"],
                "allowance": record["allowance"],
            }
        else:
            link["refused"] = sum(record.get(reason, 0) for reason in RefusalCounts.__annotations__)
        self._journal.put("link", port, link)


def _thinned(points: list[PathPoint]) -> list[PathPoint]:
    """A walk of hours has a point for every second, which no map needs."""
    return [*points[: -1 : math.ceil(len(points) / _MOST_POINTS)], points[-1]]
