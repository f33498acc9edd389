"""Gives each incident its level and its zones, by the rules. A level only ever rises."""

from collections import OrderedDict

from radhost.alarms.rules import Rules
from radhost.model.records import AlarmRecord, Record, TrackRecord
from radhost.model.site import Site
from radhost.store.findings import Findings
from radhost.wording.alarms import nearest_node

_RECENT = 200


class Grader:
    def __init__(self, rules: Rules, site: Site | None, findings: Findings) -> None:
        self._rules, self._site, self._findings = rules, site, findings
        recent = (one.record for one in findings.latest_alarms(_RECENT))
        self._alarms = OrderedDict((one["id"], one) for one in recent)
        self._activities = OrderedDict[int | None, tuple[float, float, float]]()  # With its span.

    def take(self, records: list[Record]) -> list[Record]:
        """The same, with the alarms graded. An alarm comes again if a track raises its level."""
        if not self._rules.levels and not self._rules.zones:
            return records
        out: list[Record] = []
        for record in records:
            out.append(self.graded(record) if record["type"] == "alarm" else record)
            if record["type"] == "track":
                out += self._raised_by(record)
        return out

    def _raised_by(self, track: TrackRecord) -> list[AlarmRecord]:
        start, end = track["start"], track["end"]
        # An unsure path may be far off, which would make its source seem strong.
        if not track["activity"] or track["unsure"]:
            return []
        self._activities[track["id"]] = track["activity"], start, end
        if len(self._activities) > _RECENT:
            self._activities.popitem(last=False)
        old = [one for one in self._alarms.values() if one["start"] <= end and one["end"] >= start]
        return [new for one in old if (new := self.graded(one)).get("rank") != one.get("rank")]

    def graded(self, alarm: AlarmRecord) -> AlarmRecord:
        if not self._rules.levels and not self._rules.zones:
            return alarm
        old, node = self._alarms.get(alarm["id"], alarm), nearest_node(alarm, self._site)
        place = node, alarm["x"], alarm["y"]
        zones = {name for name, zone in self._rules.zones.items() if zone.holds(*place)}
        activities = self._activities.values()
        seen = (
            a for a, start, end in activities if start <= alarm["end"] and end >= alarm["start"]
        )
        rank, level = self._rules.level_of(alarm, max(seen, default=0.0), zones)
        if "rank" in old and "level" in old and old["rank"] > rank:
            rank, level = old["rank"], old["level"]
        visited = sorted(zones.union(old.get("zones", ())))
        graded = self._alarms[alarm["id"]] = {
            **alarm,
            "level": level,
            "rank": rank,
            "zones": visited,
        }
        if len(self._alarms) > _RECENT:
            self._alarms.popitem(last=False)
        self._findings.amend(graded)
        return graded
