"""Turns records into the page's items, and tells each page what it has missed.

One thread gives it records, and the server's threads read it.
"""

import math
import secrets
import threading
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import cast

from radhost.model.isotopes import GBQ, ISOTOPES, activity_text
from radhost.model.records import (
    QUIET,
    USUAL,
    AlarmRecord,
    FaultRecord,
    LinkRecord,
    OutageRecord,
    PathPoint,
    PortRecord,
    Record,
    RefusalCounts,
    RemarkRecord,
    TrackRecord,
)
from radhost.model.remarks import verdicts
from radhost.model.site import Site
from radhost.model.tubes import Tube
from radhost.results.downtime import key_of
from radhost.results.recorded import Results
from radhost.web.journal import Journal
from radhost.web.messages import (
    VERSION,
    AlarmItem,
    Dose,
    LinkItem,
    NodeItem,
    NoteItem,
    OutageItem,
    SiteNode,
    TrackItem,
    Update,
)
from radhost.web.node_passes import NodePasses
from radhost.web.node_view import NodeView
from radhost.wording.alarms import alarm_words
from radhost.wording.outages import state_of, subject_of

# How many items of each kind a live page holds, and a saved report.
LIVE_LIMITS = {
    "node": 65535,
    "pass": 10_000,
    "track": 200,
    "note": 500,
    "link": 1000,
    "alarm": 500,
    "weather": 500,
    "outage": 2000,
    "trace": 500,
}
SAVED_LIMITS = LIVE_LIMITS | {
    "pass": 100_000,
    "track": 2000,
    "note": 10_000,
    "alarm": 10_000,
    "weather": 10_000,
    "outage": 20_000,
}
_MOST_POINTS = 400
_UNHEARD = NodeItem(
    state="unreported", heard=None, faults=[], dose=None, peak_rate=None, peak_dose=None
)


@dataclass(frozen=True)
class Glance:
    """How things stand at present, for a program."""

    nodes: dict[int, NodeItem]
    open_alarms: list[AlarmItem]
    waiting: int
    last_alarm: int
    outages: list[OutageRecord]

    @staticmethod
    def is_heard(node: NodeItem) -> bool:
        return node["state"] not in ("silent", "unreported")


class Situation:
    def __init__(
        self, title: str, site: Site | None, tube: Tube | None, limits: Mapping[str, int]
    ) -> None:
        """`tube` is used for the nodes whose tube the site does not name."""
        self.title = title
        self.site = site
        self._tube = tube
        self._standard = (site and site.standard_tube) or tube
        self.session = secrets.token_hex(8)  # A page that outlives a listener sees it change.
        self._journal = Journal(limits)
        self._changed = threading.Condition()
        self._nodes: dict[int, NodeView] = {}
        self._links: dict[str, LinkItem] = {}
        self._pass_keys, self._note_keys = count(1), count(1)
        self._rain_key = 1  # The record of a rain's end replaces that of its start.
        self._outages: dict[str, OutageRecord] = {}  # Those that are going on.
        self._span: tuple[float, float] | None = None
        self._caveats: list[str] = []

    def take(self, record: Record) -> None:
        self.take_all([record])

    def take_all(self, records: Iterable[Record]) -> None:
        with self._changed:
            for record in records:
                self._take(record)
            self._changed.notify_all()

    def take_earlier(self, records: Iterable[Record]) -> None:
        """What an earlier run of the listener told. None of it says how a node is now."""
        with self._changed:
            for record in records:
                if record["type"] == "fault" or record["type"] == "port":
                    self._log(record)
                else:
                    self._take(record)
            for node, view in self._nodes.items():
                view.lose_touch()
                self._journal.put("node", node, view.item())

    def take_results(self, results: Results) -> None:
        """Makes it a finished recording's. A page that is open takes it afresh."""
        self.take_all([*results.watches, *results.records])
        alarms = results.of("alarm")[-LIVE_LIMITS["trace"] :]
        traces = {one["id"]: results.trace(one) for one in alarms} if results.trace else {}
        with self._changed:
            for node in results.rates.nodes():
                if (mean := results.rates.mean(node)) is not None:
                    self._view(node).take_mean(mean)
                    self._journal.put("node", node, self._view(node).item())
            for number, trace in traces.items():
                self._journal.put("trace", number, trace)
            self._span, self._caveats = results.whole_span(), results.notes
            self.session = secrets.token_hex(8)

    def alarm(self, number: int) -> AlarmItem | None:
        with self._changed:
            return cast(AlarmItem | None, self._journal.get("alarm", number))

    def knows_dose_of(self, node: int) -> bool:
        return (tube := self._tube_of(node)) is not None and tube.cpm_per_usvh is not None

    def glance(self) -> Glance:
        with self._changed:
            alarms = cast(dict[int, AlarmItem], self._journal.items("alarm"))
            nodes = cast(dict[int, NodeItem], self._journal.items("node"))
            outages = list(self._outages.values())
        unheard = {n: _UNHEARD for n in (self.site.nodes if self.site else ()) if n not in nodes}
        going_on = [one for one in alarms.values() if not one["final"] and _rank(one) > QUIET]
        waiting = sum(one["is_waiting"] for one in alarms.values())
        return Glance(nodes | unheard, going_on, waiting, max(alarms, default=0), outages)

    def wait_for_news(self, session: str, revision: int, most_s: float) -> None:
        with self._changed:
            self._changed.wait_for(
                lambda: (session, revision) != (self.session, self._journal.revision), most_s
            )

    def update(self, session: str = "", revision: int = 0) -> Update:
        """What has changed since that revision, or everything if that cannot be told."""
        with self._changed:
            is_whole = session != self.session or not self._journal.reaches_back_to(revision)
            update: Update = {
                "version": VERSION,
                "session": self.session,
                "revision": self._journal.revision,
                "forgotten": dict(self._journal.forgotten),
                "changes": self._journal.since(0 if is_whole else revision),
            }
            if is_whole:
                update.update(title=self.title, site=self._layout())
                update.update(span=self._span, remarks=self._caveats)
        return update

    def _take(self, record: Record) -> None:
        match record["type"]:
            case "alarm":
                old = self.alarm(record["id"])
                self._put_alarm(record, old["remarks"] if old else [])
            case "remark":
                if alarm := self.alarm(record["alarm"]):
                    self._put_alarm(alarm, [*alarm["remarks"], record])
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
                    self._log(record)
                elif record["type"] == "outage":
                    self._take_outage(record)

    def _put_alarm(self, alarm: AlarmRecord, remarks: list[RemarkRecord]) -> None:
        verdict, rank = verdicts(remarks)[alarm["id"]], _rank(alarm)
        item: AlarmItem = {
            **alarm,
            "rank": rank,
            "words": alarm_words(alarm, self.site),
            "remarks": remarks,
            "label": verdict.label,
            "note": verdict.note,
            "is_waiting": rank > max(verdict.rank, QUIET),
        }
        self._journal.put("alarm", alarm["id"], item)

    def _take_outage(self, outage: OutageRecord) -> None:
        key, words = repr(key_of(outage)), f"{subject_of(outage, self.site)} {state_of(outage)}"
        self._journal.put("outage", key, OutageItem(**outage, words=words))
        self._outages[key] = outage
        if outage["end"] is not None:
            del self._outages[key]

    def _log(self, record: FaultRecord | PortRecord) -> None:
        if record["type"] == "port":
            self._note(record["t"], "port", f"{record['port']}: {record['detail']}", [])
        else:
            nodes = [] if record["node"] is None else [record["node"]]
            self._note(record["t"], record["fault"], record["detail"], nodes)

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
        nodes = {} if self.site is None else self.site.nodes
        return [
            {"node": number, "x": round(node.x, 3), "y": round(node.y, 3), "name": node.name}
            for number, node in nodes.items()
        ]

    def _view(self, node: int) -> NodeView:
        if node not in self._nodes:
            passes = NodePasses(node, self._pass_keys, partial(self._journal.put, "pass"))
            self._nodes[node] = NodeView(self._tube_of(node), passes)
        return self._nodes[node]

    def _tube_of(self, node: int) -> Tube | None:
        return self.site.tubes.get(node, self._tube) if self.site else self._tube

    def _note(self, t: float, kind: str, detail: str, nodes: list[int]) -> None:
        note = NoteItem(t=t, kind=kind, detail=detail, nodes=nodes)
        self._journal.put("note", next(self._note_keys), note)

    def _take_link(self, record: LinkRecord) -> None:
        port = record["port"]
        link = self._links[port] = self._links.get(port, LinkItem(connected=True)).copy()
        if record["type"] == "port":
            link.update(connected=record["connected"], detail=record["detail"])
            self._log(record)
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


def _rank(alarm: AlarmRecord) -> int:
    return alarm.get("rank", USUAL)


def _thinned(points: list[PathPoint]) -> list[PathPoint]:
    """A walk of hours has a point for every second, which no map needs."""
    return [*points[: -1 : math.ceil(len(points) / _MOST_POINTS)], points[-1]]
