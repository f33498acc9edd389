"""Makes a report: the page as one HTML file, with a recording's results inside it."""

from collections.abc import Iterable, Sequence
from html import escape

from radhost.model.records import AlarmRecord, TrackRecord, WeatherRecord
from radhost.model.site import Site
from radhost.model.tubes import Tube
from radhost.results.period import in_words
from radhost.results.recorded import Results
from radhost.web.alarm_words import alarm_words, weather_line
from radhost.web.messages import SavedState
from radhost.web.page import Page
from radhost.web.situation import SAVED_LIMITS, Situation
from radhost.web.track_words import activity_words, halt_words, motion_words
from radhost.words import plural


def report_html(results: Results, title: str, tube: Tube | None) -> str:
    situation = Situation(title, results.site, tube, SAVED_LIMITS)
    situation.take_all([*results.watches, *results.records])
    update, span, notes = situation.update(), results.span, results.notes
    saved = SavedState(**update, mode="recording", now=0, stalled=0, span=span, remarks=notes)
    return Page().html(title, saved, _plain(results, title))


def _plain(results: Results, title: str) -> str:
    """Mail programs and previews run no scripts, and should still tell the result."""
    alarms = results.of("alarm")[-SAVED_LIMITS["alarm"] :]
    weather = results.of("weather")[-SAVED_LIMITS["weather"] :]
    tracks = results.of("track")[-SAVED_LIMITS["track"] :]
    faults = results.of("fault")[-SAVED_LIMITS["note"] :]
    passes = plural(len(results.of("pass")), "pass", "passes")
    span = "" if results.span is None else " from {} to {}".format(*map(in_words, results.span))
    summary = f"{plural(len(results.of('track')), 'track', 'tracks')} and {passes}{span}."
    if alarms:
        summary = f"{plural(len(results.of('alarm')), 'alarm', 'alarms')}, {summary}"
    alarm_rows = [_alarm_row(one, results.site) for one in alarms]
    lines = [summary, *results.notes, "Open this file in a browser for the map and the nodes."]
    fault_rows = [(in_words(f["t"]), f"{f['node'] or ''}", f["fault"], f["detail"]) for f in faults]
    return "\n".join(
        [
            f"<h1>{escape(title)}</h1>",
            *(f"<p>{escape(line)}</p>" for line in lines),
            _table(("Alarm", "Start", "End", "What", "Where", "Strength", "Evidence"), alarm_rows),
            _table(("Track", "Start", "End", "Nodes", "Motion"), [*map(_track_row, tracks)]),
            _table(("Time", "Weather"), [*map(_weather_row, weather)]),
            _table(("Time", "Node", "Fault", "Detail"), fault_rows),
        ]
    )


def _alarm_row(alarm: AlarmRecord, site: Site | None) -> Sequence[str]:
    words, times = alarm_words(alarm, site), (in_words(alarm["start"]), in_words(alarm["end"]))
    told = words["what"], words["where"], words["strength"], words["chance"]
    return f"{alarm['id']}", *times, *told


def _weather_row(weather: WeatherRecord) -> Sequence[str]:
    return in_words(weather["t"]), weather_line(weather)


def _track_row(track: TrackRecord) -> Sequence[str]:
    told = track["unsure"] or motion_words(track), halt_words(track), activity_words(track)
    times = in_words(track["start"]), in_words(track["end"])
    return f"{track['id']}", *times, f"{len(track['nodes'])}", "; ".join(filter(None, told))


def _table(head: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    def line(tag: str, cells: Iterable[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>\n"

    body = "".join(line("td", row) for row in rows)
    return f"<table>{line('th', head)}{body}</table>" if rows else ""
