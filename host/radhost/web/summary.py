"""The part of a report that needs no script: for an inspector, a printer or a mail preview."""

import math
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from typing import cast

from radhost.model.records import Place, TrackRecord
from radhost.model.remarks import verdicts
from radhost.model.tubes import Tube
from radhost.results.downtime import Span, span_of, uptime
from radhost.results.nodes import node_summaries
from radhost.results.period import in_words
from radhost.results.recorded import Results
from radhost.web.chart import rate_chart
from radhost.wording.alarms import alarm_words, lasting, node_name, weather_line
from radhost.wording.outages import state_of, subject_of
from radhost.wording.records import place_words
from radhost.wording.tracks import activity_words, halt_words, motion_words
from radhost.words import plural

_MOST_ROWS = 5000
_Row = Sequence[str]


def summary_html(results: Results, title: str, tube: Tube | None) -> str:
    span, site = results.whole_span(), results.site
    faults = [
        (in_words(f["t"]), node_name(f["node"], site) if f["node"] else "", f["fault"], f["detail"])
        for f in results.of("fault")
    ]
    weather = [(in_words(one["t"]), weather_line(one)) for one in results.of("weather")]
    tracks = [_track_row(one) for one in results.of("track")]
    chart = rate_chart(results, span, tube) if span else ""
    return "\n".join(
        [
            f"<h1>{escape(title)}</h1>",
            *(f"<p>{escape(line)}</p>" for line in [*_overview(results, span), *results.notes]),
            _table(
                "Incidents",
                "Alarm|Start|Lasted|What|Where|Strength|Label|Acknowledged",
                _alarms(results),
            ),
            f"<h2>Dose rate</h2>{chart}" * bool(chart),
            _table(
                "Nodes",
                "Node|Position|Watching|Outages|Mean rate|Last state",
                _nodes(results, tube),
            ),
            _table(
                "Outages", "What|From|To|Lasted|Detail", _outages(results, span) if span else ()
            ),
            _table("Tracks", "Track|Start|Lasted|From|To|Motion", tracks),
            _table("Weather", "Time|Weather", weather),
            _table("Faults", "Time|Node|Fault|Detail", faults),
        ]
    )


def _overview(results: Results, span: Span | None) -> Iterator[str]:
    counts = [
        plural(len(results.of("alarm")), "alarm", "alarms"),
        plural(len(results.of("track")), "track", "tracks"),
    ]
    when = "" if span is None else " from {} to {}".format(*map(in_words, span))
    yield f"{', '.join(counts)} and {plural(len(results.of('pass')), 'pass', 'passes')}{when}."
    off = [one for one in results.of("outage") if one["cause"] == "listener"]
    if span and results.of("status") and (share := uptime(off, span)) is not None:
        yield f"The listener ran for {_percent(share)} of that time."


def _alarms(results: Results) -> Iterator[_Row]:
    said = verdicts(results.of("remark"))
    for alarm in results.of("alarm"):
        words, verdict = alarm_words(alarm, results.site), said[alarm["id"]]
        is_over = alarm["final"] and not alarm.get("cut")
        t, by = verdict.acknowledged, verdict.acknowledged_by
        yield (
            f"{alarm['id']}",
            in_words(alarm["start"]),
            lasting(alarm["end"] - alarm["start"]) + " or more" * (not is_over),
            f"{words['what']}; {words['chance']}",
            words["where"],
            words["strength"],
            ": ".join(filter(None, (verdict.label, verdict.note))),
            "no" if t is None else f"{in_words(t)} by {by}",
        )


def _nodes(results: Results, tube: Tube | None) -> Iterator[_Row]:
    site = results.site
    for one in node_summaries(results):
        number, share = cast(int, one["node"]), cast(float | None, one["watched"])
        mean, own = results.rates.mean(number), (site and site.tubes.get(number)) or tube
        dose = own.dose_rate(mean) if own and mean is not None else None
        place = {name: one[name] for name in ("x", "y", "lat", "lon") if one[name] is not None}
        state = "ok" if one["state"] == "unknown" and share else str(one["state"])
        yield (
            node_name(number, site),
            place_words(cast(Place, place)) if place else "",
            "" if share is None else _percent(share),
            "" if share is None else f"{one['outages']}",
            ""
            if mean is None
            else f"{mean:,.3g}/s" + ("" if dose is None else f", {dose:,.2g} µSv/h"),
            ", ".join(cast(list[str], one["open_faults"])) if state == "faulty" else state,
        )


def _outages(results: Results, span: Span) -> Iterator[_Row]:
    """Each lasted for as long as is given, within the report's time."""
    for one in sorted(results.of("outage"), key=span_of):
        start, end = span_of(one)
        yield (
            f"{subject_of(one, results.site)} {state_of(one)}",
            in_words(start) if start >= span[0] else "before this report",
            in_words(end) if end <= span[1] else "not over",
            lasting(max(min(end, span[1]) - max(start, span[0]), 0)),
            one["detail"],
        )


def _track_row(track: TrackRecord) -> _Row:
    told = track["unsure"] or motion_words(track), halt_words(track), activity_words(track)
    ends = [place_words(track["path"][at]) for at in (0, -1)]
    when = in_words(track["start"]), lasting(track["end"] - track["start"])
    return f"{track['id']}", *when, *ends, "; ".join(filter(None, told))


def _percent(share: float) -> str:
    """Rounded down, so that no gap is hidden."""
    return f"{math.floor(share * 1e4 + 1e-6) / 100:g}%"


def _table(heading: str, columns: str, rows: Iterable[_Row]) -> str:
    def line(tag: str, cells: Iterable[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>\n"

    if not (rows := list(rows)):
        return ""
    body = "".join(line("td", row) for row in rows[-_MOST_ROWS:])
    rest = len(rows) - _MOST_ROWS
    omitted = f"<p>The first {rest:,} are left out. <code>radhost export</code> has them.</p>"
    table = f"<table><thead>{line('th', columns.split('|'))}</thead><tbody>{body}</tbody></table>"
    return f'<h2>{heading}</h2>{omitted * (rest > 0)}<div class="{heading.lower()}">{table}</div>'
