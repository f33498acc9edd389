"""Outages: for how long a node, a port or the listener itself was down.

A fault is an instant. This follows the records, and gives each outage a start and an end.
"""

from collections.abc import Iterable

from radhost.model.records import OutageRecord, Record, StatusRecord, outage_record

_BLINDING = "dead_tube", "noise"  # A node with one of these faults is heard, but sees nothing.

_Key = tuple[str, int | None, str | None]


class OutageLog:
    def __init__(self, going_on: Iterable[OutageRecord] = ()) -> None:
        self._open: dict[_Key, OutageRecord] = {_key(one): one for one in going_on}

    def is_silent(self, node: int) -> bool:
        return ("silent", node, None) in self._open

    def is_down(self, node: int, port: str) -> bool:
        keys = [(cause, node, None) for cause in ("silent", *_BLINDING)] + [("port", None, port)]
        return any(key in self._open for key in keys)

    def take(self, record: Record) -> list[OutageRecord]:
        """The outages that this record begins or ends."""
        match record["type"]:
            case "status" if self._open:
                return self._take_status(record)
            case "fault" if record["fault"] == "silent" or record["fault"] in _BLINDING:
                start, node = record.get("since", record["t"]), record["node"]
                return self._begin((record["fault"], node, None), start, record["detail"])
            case "port" if record["connected"]:
                return self._end(("port", None, record["port"]), record["t"])
            case "port":
                return self._begin(("port", None, record["port"]), record["t"], record["detail"])
            case "outage" if record["end"] is None:
                self._open[_key(record)] = record
            case "outage":
                self._open.pop(_key(record), None)
            case _:
                pass
        return []

    def heard(self, node: int, utc: float) -> list[OutageRecord]:
        """Any frame ends a silence, even one that makes no record."""
        return self._end(("silent", node, None), utc)

    def _take_status(self, status: StatusRecord) -> list[OutageRecord]:
        node, t = status["node"], status["t"]
        over = [cause for cause in ("silent", *_BLINDING) if cause not in status["faults"]]
        return [one for cause in over for one in self._end((cause, node, None), t)]

    def _begin(self, key: _Key, t: float, detail: str) -> list[OutageRecord]:
        if key in self._open:
            return []
        cause, node, port = key
        self._open[key] = outage = outage_record(cause, t, None, detail, node, port)
        return [outage]

    def _end(self, key: _Key, t: float) -> list[OutageRecord]:
        outage = self._open.pop(key, None)
        return [] if outage is None else [ended(outage, t)]


class Condition:
    """One thing of the listener's own that may be down, such as its database."""

    def __init__(self, cause: str, port: str | None = None) -> None:
        self._cause, self._port = cause, port
        self._outage: OutageRecord | None = None

    def note(self, problem: str | None, utc: float) -> list[OutageRecord]:
        """Gives a record if it has gone down or come back."""
        outage = self._outage
        if outage is None and problem is not None:
            self._outage = outage_record(self._cause, utc, None, problem, port=self._port)
            return [self._outage]
        if outage is not None and problem is None:
            self._outage = None
            return [ended(outage, utc)]
        return []


def ended(outage: OutageRecord, t: float) -> OutageRecord:
    cause, node, port = _key(outage)
    return outage_record(cause, outage["start"], t, outage["detail"], node, port)


def _key(outage: OutageRecord) -> _Key:
    return outage["cause"], outage["node"], outage["port"]
