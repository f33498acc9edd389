"""Sums up each node's place, health and activity, for the table of health and the map."""

import math
from collections import Counter, defaultdict

from radhost.model.records import OutageRecord, StatusRecord, time_of
from radhost.model.track_records import significant
from radhost.results.downtime import span_of, uptime
from radhost.results.recorded import Results
from radhost.results.spreadsheet import Row

_FROM_STATUS = (
    *("rate", "background", "threshold", "clock_error", "rssi", "snr", "keyed", "lost_pulses"),
    *("lost_events", "uptime", "firmware"),
)


def node_summaries(results: Results) -> list[Row]:
    """A row for each node that is listed or was heard, in order. What is not known is None."""
    site = results.site
    listed, tubes = ({}, {}) if site is None else (site.nodes, site.tubes)
    statuses = {one["node"]: one for one in results.of("status")}
    passes = Counter(one["node"] for one in results.of("pass"))
    faults = results.of("fault")
    fault_counts = Counter(one["node"] for one in faults if one["node"] is not None)
    silent_at = {one["node"]: one["t"] for one in faults if one["fault"] == "silent"}
    signs = (one for one in results.records if one["type"] == "status" or one["type"] == "pass")
    heard_at = {one["node"]: time_of(one) for one in signs}

    outages = defaultdict[int | None, list[OutageRecord]](list)
    for one in results.of("outage"):
        if one["node"] is not None or one["cause"] == "listener":
            outages[one["node"]].append(one)
    watched, whole = {*statuses, *(one["node"] for one in results.watches)}, results.whole_span()

    summaries: list[Row] = []
    for number in sorted({*listed, *heard_at, *fault_counts, *watched}):
        node, tube, status = listed.get(number), tubes.get(number), statuses.get(number)
        lat = lon = None
        if node and site and site.projection:
            lat, lon = (round(one, 8) for one in site.projection.to_degrees(node.x, node.y))
        rate = status["rate"] if status else None
        if status and rate == 0 and not status["faults"]:
            rate = status["background"]  # A sound tube often has ten seconds with no pulse.
        mean, own = results.rates.mean(number), outages[number]
        dose_rate, mean_dose = (
            None if tube is None or one is None else tube.dose_rate(one) for one in (rate, mean)
        )
        end = results.span[1] if results.span else math.inf
        is_down = any(o["cause"] == "silent" and o["start"] <= end <= span_of(o)[1] for o in own)
        state = "silent" if is_down else _state(status, heard_at.get(number), silent_at.get(number))
        share = uptime(own + outages[None], whole) if whole and (number in watched or own) else None
        summaries.append(
            {
                "node": number,
                "name": node and node.name,
                "state": state,
                "last_heard": heard_at.get(number),
                "passes": passes[number],
                "faults": fault_counts[number],
                "open_faults": status and status["faults"],
                "x": node and round(node.x, 4),
                "y": node and round(node.y, 4),
                "lat": lat,
                "lon": lon,
                "tube": tube and tube.name,
                "usv_per_h": significant(dose_rate, 3),
                "mean_rate": significant(mean, 4),
                "mean_usv_per_h": significant(mean_dose, 3),
                "watched": share and round(share, 6),
                "outages": len(own),
                **{name: status and status.get(name) for name in _FROM_STATUS},
            }
        )
    return summaries


def _state(status: StatusRecord | None, heard_at: float | None, silent_at: float | None) -> str:
    if silent_at is not None and (heard_at is None or silent_at > heard_at):
        return "silent"
    if not status:
        return "unknown"
    return "faulty" if status["faults"] else "ok"
