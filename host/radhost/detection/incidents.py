"""Joins sightings into incidents, so that a source that halts or flickers raises one alarm.

The test may go over the same time again when history comes late, so a sighting may come twice, or
out of order. Neither changes the result.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from radhost.detection.layout import Layout
from radhost.detection.sighting import HOLD_S, MONTH_S, Place, Sighting, excess_nats
from radhost.model.arrays import Floats
from radhost.model.count_table import CountTable
from radhost.model.records import AlarmRecord, Finding, seconds
from radhost.model.track_records import on_site

_KEPT_S = 2 * 3600.0  # An ended incident is remembered for longer than any history is late.
_UPDATE_S, _SETTLED_UPDATE_S = 3.0, 60.0
_PEAK_NATS = 2.5
_PEAK_WINDOWS_S = (1, 2, 4, 8, 16, 32, 64, 128, 256)
_PEAK_NODES = 3


@dataclass
class Incident:
    id: int
    raised: float
    start: float
    end: float
    active_end: float  # As `end`, but without the time for which a settled source only stood.
    found_by: Finding
    chance_nats: float
    scores: dict[int, float] = field(default_factory=dict[int, float])  # By node.
    peaks: dict[int, float] = field(default_factory=dict[int, float])
    dose_rate: float | None = None  # The highest that an earlier run saw.
    place: Place | None = None
    is_final: bool = False
    told_at: float = -math.inf

    def holds(self, t: float) -> bool:
        return self.start - 1 <= t <= self.end


class IncidentLog:
    def __init__(self, layout: Layout, table: CountTable, last_id: int) -> None:
        self.incidents: list[Incident] = []
        self.changed: set[int] = set()
        self.last_id = last_id
        self._layout = layout
        self._table = table

    def take(self, sighting: Sighting, now: float | None) -> None:
        """With no `now`, it was known as soon as its counts were made."""
        known_at = sighting.end if now is None else max(now, sighting.end)
        incident = self._find(sighting)
        if incident is None and sighting.scores:
            self.last_id += 1
            times = sighting.start, sighting.end, sighting.end
            incident = Incident(self.last_id, known_at, *times, sighting.found_by, -math.inf)
            self.incidents.append(incident)
        if incident is None or incident.is_final:
            return
        if known_at < incident.raised and sighting.scores:
            incident.raised, incident.found_by = known_at, sighting.found_by
        is_latest = sighting.end >= incident.active_end
        incident.start, incident.end = (
            min(incident.start, sighting.start),
            max(incident.end, sighting.end),
        )
        if not sighting.is_settled:
            incident.active_end = max(incident.active_end, sighting.end)
        if sighting.scores:
            self._note_nodes(incident, sighting, is_latest)
        self.changed.add(incident.id)

    def take_up(self, record: AlarmRecord, is_open: bool, settled: list[float]) -> None:
        """An incident of an earlier run. `settled` has the start of each standing source."""
        raised, start, end = record["raised"], record["start"], record["end"]
        nats = record["evidence"] * math.log(10) + math.log(MONTH_S)
        one = Incident(record["id"], raised, start, end, end, record["found_by"], nats)
        # The record keeps only their order. Any fresh evidence outweighs these.
        one.scores = {node: 1 / rank for rank, node in enumerate(record["nodes"], 1)}
        one.peaks, one.is_final = {record["peak_node"]: record["peak_rate"]}, not is_open
        one.dose_rate = record["dose_rate"]
        placed = on_site(record, self._layout.site)
        if placed["x"] is not None and placed["y"] is not None:
            one.place = Place(placed["x"], placed["y"], record["radius"])
        if any(map(one.holds, settled)):
            one.active_end = start
        self.incidents.append(one)

    def close(self, before: float, spared: list[float]) -> None:
        """Ends those that were last seen before then, unless they hold one of the spared times."""
        for one in self.incidents:
            if not one.is_final and one.end < before and not any(map(one.holds, spared)):
                one.is_final = True
                self.changed.add(one.id)

    def take_changes(self, now: float | None, shift: float = 0.0) -> list[AlarmRecord]:
        """A new or final alarm is given at once, and one that only grows now and then."""
        records: list[AlarmRecord] = []
        for one in self.incidents:
            pause_s = _UPDATE_S if one.end - one.active_end < HOLD_S else _SETTLED_UPDATE_S
            if one.id in self.changed and (
                now is None or one.is_final or now >= one.told_at + pause_s
            ):
                records.append(self.record(one, shift))
                one.told_at = -math.inf if now is None else now
                self.changed.remove(one.id)
        newest = max((one.end for one in self.incidents), default=0.0)
        self.incidents = [
            one for one in self.incidents if not one.is_final or one.end > newest - _KEPT_S
        ]
        return records

    def record(self, one: Incident, shift: float) -> AlarmRecord:
        site, place = self._layout.site, one.place
        tubes = {} if site is None else site.tubes
        doses = [tubes[node].dose_rate(rate) for node, rate in one.peaks.items() if node in tubes]
        dose = max((value for value in (*doses, one.dose_rate) if value is not None), default=None)
        nodes = sorted(one.scores, key=lambda node: -one.scores[node])
        peak_node = max(nodes, key=lambda node: one.peaks.get(node, 0.0))
        record: AlarmRecord = {
            "type": "alarm",
            "id": one.id,
            "final": one.is_final,
            "raised": seconds(one.raised + shift),
            "start": seconds(one.start + shift),
            "end": seconds(one.end + shift),
            "nodes": nodes,
            "tracks": [],
            "found_by": one.found_by,
            "evidence": round((one.chance_nats - math.log(MONTH_S)) / math.log(10), 1) + 0.0,
            "peak_node": peak_node,
            "peak_rate": float(f"{one.peaks.get(peak_node, 0.0):.3g}"),
            "dose_rate": dose and float(f"{dose:.3g}"),
            "x": place and round(place.x, 2),
            "y": place and round(place.y, 2),
            "radius": place and place.radius and float(f"{place.radius:.2g}"),
        }
        if place is not None and site is not None and site.projection is not None:
            lat, lon = site.projection.to_degrees(place.x, place.y)
            record["lat"], record["lon"] = round(lat, 7), round(lon, 7)
        return record

    def _find(self, sighting: Sighting) -> Incident | None:
        if sighting.is_settled or not sighting.scores:
            return next((one for one in self.incidents[::-1] if one.holds(sighting.start)), None)
        for one in reversed(self.incidents):
            # Once an alarm is final, a source that is seen later must raise another.
            is_told = one.is_final and sighting.end > one.active_end + HOLD_S
            is_near = (
                sighting.start <= one.active_end + HOLD_S and sighting.end >= one.start - HOLD_S
            )
            if is_near and not is_told:
                return one
        return None

    def _note_nodes(self, incident: Incident, sighting: Sighting, is_latest: bool) -> None:
        incident.chance_nats = max(incident.chance_nats, sighting.chance_nats)
        layout, rows = self._layout, sorted(sighting.scores, key=lambda row: -sighting.scores[row])
        for rank, row in enumerate(rows):
            node = layout.nodes[row]
            incident.scores[node] = max(incident.scores.get(node, 0.0), sighting.scores[row])
            if rank < _PEAK_NODES:
                peak = self._peak(row, sighting) or (rank == 0 and sighting.peak_rate) or 0.0
                incident.peaks[node] = max(incident.peaks.get(node, 0.0), peak)
        listed = layout.site and layout.site.nodes.get(layout.nodes[rows[0]])
        if sighting.place is not None and (is_latest or incident.place is None):
            incident.place = sighting.place
        elif listed and (incident.place is None or (is_latest and not self._is_fitted(incident))):
            incident.place = Place(listed.x, listed.y, layout.grid and layout.grid.spacing)

    def _is_fitted(self, incident: Incident) -> bool:
        grid, place = self._layout.grid, incident.place
        return grid is not None and place is not None and place.radius != grid.spacing

    def _peak(self, row: int, sighting: Sighting) -> float:
        end = math.ceil(sighting.end)
        first = max(min(math.floor(sighting.start), end - 1), end - 4 * _PEAK_WINDOWS_S[-1])
        counts, live = self._table.read(first, end, slice(row, row + 1))
        return _highest_rate(counts[0], live[0])


def _highest_rate(counts: Floats, live: Floats) -> float:
    """The highest of many short windows is partly chance, so it must clearly beat a longer one."""
    counted, lived = np.append(0, counts.cumsum()), np.append(0, live.cumsum())
    highest = 0.0
    for length in sorted({min(window, len(counts)) for window in _PEAK_WINDOWS_S}, reverse=True):
        n, live_s = counted[length:] - counted[:-length], lived[length:] - lived[:-length]
        best = int(n.argmax())
        seconds = max(float(live_s[best]), 1.0)
        nats = excess_nats(n[best : best + 1], np.array([highest * seconds]))[0]
        if not highest or nats > _PEAK_NATS + math.log(len(n) / length + 1):
            highest = float(n[best]) / seconds
    return highest
