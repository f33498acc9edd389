"""Reads the alarms, their remarks and the rain in saved `--json` output. Every field is checked."""

from typing import cast, get_args

from radhost.files.declared import checked
from radhost.files.saved_output import Unchecked, number, optional, whole
from radhost.files.table import MAX_NODE
from radhost.model.records import AlarmRecord, Finding, FindingRecord, RemarkRecord, WeatherRecord


class SavedFindings:
    def __init__(self) -> None:
        self._alarms: list[AlarmRecord] = []
        self._places: dict[int, int] = {}  # Of each id's latest incident, in that list.
        self._weather: list[WeatherRecord] = []
        self._remarks: list[tuple[int, RemarkRecord]] = []  # Each with its alarm's place.

    def take(self, record: Unchecked) -> None:
        """Raises ValueError."""
        if record.get("type") == "weather":
            t, start, rise = (number(record, name) for name in ("t", "start", "rise"))
            rain = record.get("rain") is True
            self._weather.append(
                WeatherRecord(type="weather", t=t, start=start, rain=rain, rise=rise)
            )
        elif record.get("type") == "remark":
            remark = cast(RemarkRecord, checked(record, RemarkRecord, "a remark"))
            if remark["alarm"] in self._places:
                self._remarks.append((self._places[remark["alarm"]], remark))
        elif record.get("type") == "alarm":
            alarm = _alarm(record)
            at = self._places.get(alarm["id"])
            # Output from several databases may be joined, and each numbers its alarms from 1.
            if at is not None and _overlap(self._alarms[at], alarm):
                self._alarms[at] = alarm
            else:
                self._places[alarm["id"]] = len(self._alarms)
                self._alarms.append(alarm)

    def records(self) -> list[FindingRecord]:
        """The last that was said of each incident."""
        alarms = self._alarms
        if len(self._places) < len(alarms):
            alarms = [cast(AlarmRecord, {**one, "id": n}) for n, one in enumerate(alarms, 1)]
        return [*alarms, *self._weather]

    def remarks(self) -> list[RemarkRecord]:
        is_renumbered = len(self._places) < len(self._alarms)
        return [{**one, "alarm": at + 1} if is_renumbered else one for at, one in self._remarks]


def _overlap(one: AlarmRecord, other: AlarmRecord) -> bool:
    return one["start"] <= other["end"] and other["start"] <= one["end"]


def _alarm(record: Unchecked) -> AlarmRecord:
    nodes, found_by = record.get("nodes"), record.get("found_by")
    if not isinstance(nodes, list) or not nodes:
        raise ValueError("an alarm's nodes must be a list of one node or more")
    if found_by not in get_args(Finding):
        raise ValueError(f"found_by must be one of {', '.join(get_args(Finding))}")
    is_placed = record.get("x") is not None
    alarm: AlarmRecord = {
        "type": "alarm",
        "id": whole(record, "id", 1),
        "final": record.get("final") is True,
        "raised": number(record, "raised"),
        "start": number(record, "start"),
        "end": number(record, "end"),
        "nodes": [whole({"node": n}, "node", 1, MAX_NODE) for n in cast(list[object], nodes)],
        "tracks": [],
        "found_by": cast(Finding, found_by),
        "evidence": number(record, "evidence"),
        "peak_node": whole(record, "peak_node", 1, MAX_NODE),
        "peak_rate": number(record, "peak_rate"),
        "dose_rate": optional(record, "dose_rate"),
        "x": number(record, "x") if is_placed else None,
        "y": number(record, "y") if is_placed else None,
        "radius": optional(record, "radius"),
    }
    if alarm["end"] < alarm["start"]:
        raise ValueError("the alarm's end is before its start")
    if record.get("cut") is True:
        alarm["cut"] = True
    if "level" in record:
        alarm["level"] = cast(str, checked(record["level"], str, "level"))
        alarm["rank"] = whole(record, "rank")
        alarm["zones"] = cast(list[str], checked(record.get("zones", []), list[str], "zones"))
    if record.get("lat") is not None:
        lat, lon = number(record, "lat"), number(record, "lon")
        if abs(lat) > 90 or abs(lon) > 180:
            raise ValueError("the alarm's lat or lon is out of range")
        alarm["lat"], alarm["lon"] = lat, lon
    return alarm
