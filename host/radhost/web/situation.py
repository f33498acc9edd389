"""Records in; out, what the page needs in order to catch up. One thread writes and many read."""

import math
import secrets
import threading
from collections.abc import Iterable, Mapping
from functools import partial
from itertools import count

from radhost.model.records import Record
from radhost.model.site import Site
from radhost.model.tubes import Tube
from radhost.web.journal import Journal
from radhost.web.node_passes import NodePasses
from radhost.web.node_view import NodeView

VERSION = 1
LIVE_LIMITS = {"node": 65535, "pass": 10_000, "track": 200, "note": 500, "link": 1000}
SAVED_LIMITS = LIVE_LIMITS | {"pass": 100_000, "track": 2000, "note": 10_000}
_MOST_POINTS = 400
_OF_A_NODE = "status", "watch", "log", "enter", "progress", "pass", "fault"
_REJECTS = "forged", "untagged", "replayed", "unproven", "no_key", "revoked"


class Situation:
    def __init__(
        self, title: str, site: Site | None, tube: Tube | None, limits: Mapping[str, int]
    ) -> None:
        """`tube` is for the nodes whose own the site does not name."""
        self._title = title
        self._site = site
        self._tube = tube
        self._standard = (site and site.standard_tube) or tube
        self._session = secrets.token_hex(8)  # A page that outlives a listener sees it change.
        self._journal = Journal(limits)
        self._changed = threading.Condition()
        self._nodes: dict[int, NodeView] = {}
        self._links: dict[str, Record] = {}
        self._pass_keys, self._note_keys = count(1), count(1)

    def take(self, record: Record) -> None:
        kind = record["type"]
        with self._changed:
            if kind in _OF_A_NODE and (node := record["node"]) is not None:
                view = self._view(node)
                view.take(record)
                self._journal.put("node", node, view.item())
            if kind == "track":
                self._journal.put("track", record["id"], _thinned(record) | self._dose_of(record))
            elif kind == "no_track":
                self._journal.remove("track", record.get("id") or 0)
                self._note(record["end"], "no_track", record["reason"], record["nodes"])
            elif kind == "fault":
                nodes = [] if record["node"] is None else [record["node"]]
                self._note(record["t"], record["fault"], record["detail"], nodes)
            elif kind in ("port", "gateway", "rejects"):
                self._take_link(record)
            self._changed.notify_all()

    def take_all(self, records: Iterable[Record]) -> None:
        for record in records:
            self.take(record)

    def wait_for_news(self, session: str, revision: int, most_s: float) -> None:
        with self._changed:
            self._changed.wait_for(
                lambda: (session, revision) != (self._session, self._journal.revision), most_s
            )

    def update(self, session: str = "", revision: int = 0) -> Record:
        """What has changed since that update. If that cannot be told, it has `site`, and is all."""
        with self._changed:
            is_whole = session != self._session or not self._journal.reaches_back_to(revision)
            update = {
                "version": VERSION,
                "session": self._session,
                "revision": self._journal.revision,
                "forgotten": dict(self._journal.forgotten),
                "changes": self._journal.since(0 if is_whole else revision),
            }
        return update | {"title": self._title, "site": self._layout()} if is_whole else update

    def _dose_of(self, track: Record) -> Record:
        """At 1 m. A strength has no dead time in it."""
        factor = self._standard and self._standard.cpm_per_usvh
        is_known = factor and track["strength"]
        return {"dose": {"usvh": track["strength"] * 60 / factor} if is_known else None}

    def _layout(self) -> list[Record]:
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
        note = {"t": t, "kind": kind, "detail": detail, "nodes": nodes}
        self._journal.put("note", next(self._note_keys), note)

    def _take_link(self, record: Record) -> None:
        port = record["port"]
        if record["type"] == "port":
            news = {"connected": record["connected"], "detail": record["detail"]}
            self._note(record["t"], "port", f"{port}: {record['detail']}", [])
        elif record["type"] == "gateway":
            news = {"radio": {name: record[name] for name in ("up", "sf", "airtime", "allowance")}}
        else:
            news = {"refused": sum(record[reason] for reason in _REJECTS)}
        self._links[port] = link = self._links.get(port, {"connected": True}) | news
        self._journal.put("link", port, link)


def _thinned(track: Record) -> Record:
    """A walk of hours has a point for every second, which no map needs."""

    def thin(points: list[Record]) -> list[Record]:
        return [*points[: -1 : math.ceil(len(points) / _MOST_POINTS)], points[-1]]

    return track | {
        "path": thin(track["path"]),
        "mirror": track["mirror"] and thin(track["mirror"]),
    }
