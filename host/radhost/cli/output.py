"""Records as JSON lines, or as lines for people."""

import json
import math
from collections.abc import Callable
from datetime import datetime
from statistics import fmean

import click

from radhost.events.live_time_log import LiveTimeLog
from radhost.model.passes import Pass, Watch
from radhost.model.records import Record
from radhost.model.site import Site
from radhost.model.tracks import Method, Model, Track
from radhost.results.fitting import FittedPassages, fit
from radhost.results.recording import Recording
from radhost.words import plural

_UNIX_TIMES = (1e9, 1e10)  # Outside these, a time is on some log's own base.
_STATUS_REPEAT_S = 60
_STATUS_NEWS = ("boot", "threshold", "testing", "faults", "lost_pulses", "lost_events")
_GATEWAY_REPEAT_S = 600
_GATEWAY_NEWS = ("frequency", "sf", "up", "resets")
_REJECTS = {
    "forged": "with a wrong tag (forged, or another site's)",
    "untagged": "without the tag that their node needs (see `radhost keys`)",
    "replayed": "heard before",
    "unproven": "that answer no challenge of this run (a few are usual after a start)",
    "no_key": "that cannot be checked without the site's key file; give --keys",
    "revoked": "from a revoked node",
}
_COLOURS = {"enter": "red", "fault": "yellow", "rejects": "yellow", "track": "green"}


def note(text: str) -> None:
    click.echo(text, err=True)


class Printer:
    def __init__(self, as_json: bool, site: Site | None) -> None:
        self._as_json = as_json
        self._site = site
        self._last_status: dict[int, Record] = {}
        self._last_gateway: dict[str, Record] = {}

    def emit(self, record: Record) -> None:
        kind = record["type"]
        if self._as_json:
            click.echo(json.dumps(record, allow_nan=False))
        elif text := self._describe(record):
            t = next(record[key] for key in ("t", "exit", "until", "end") if key in record)
            label = click.style(f"{kind.replace('_', ' '):<8}", fg=_COLOURS.get(kind))
            click.echo(f"{_clock(t)}  {label}  {self._who(record)}{text}")

    def emit_tracks(
        self,
        passes: list[Pass],
        watches: list[Watch] | LiveTimeLog,
        site: Site,
        method: Method | None,
        model: Model,
        utc_offset: Callable[[float], float] = lambda _: 0.0,
    ) -> list[Track]:
        return self.emit_fit(Recording(site, passes, watches, utc_offset), method, model).tracks

    def emit_fit(self, recording: Recording, method: Method | None, model: Model) -> FittedPassages:
        passes = recording.passes_in_period()
        for text in recording.notes:
            note(text)
        if method == "counts" and passes and all(one.counts is None for one in passes):
            note("These passes have no counts, so only their times are used.")
        found = fit(recording, method, model)
        for record in found.records:
            self.emit(record)
        tracks = plural(len(found.tracks), "track", "tracks")
        note(f"{plural(len(passes), 'pass', 'passes')}, {tracks}.")
        return found

    def _who(self, record: Record) -> str:
        if record.get("node") is None:
            return ""
        listed = None if self._site is None else self._site.nodes.get(record["node"])
        name = "".join(filter(str.isprintable, listed.name or "")) if listed else ""
        return f"node {record['node']:<3}" + (f" ({name})  " if name else "  ")

    def _describe(self, record: Record) -> str | None:
        """None for a record that people need not see."""
        if record["type"] == "status":
            return self._news(record)
        if record["type"] == "gateway":
            return self._gateway_news(record)
        return None if record["type"] == "watch" else _DESCRIBE[record["type"]](record)

    def _gateway_news(self, gateway: Record) -> str | None:
        last = self._last_gateway.get(gateway["port"])
        if last is not None and _is_no_news(last, gateway, _GATEWAY_NEWS, _GATEWAY_REPEAT_S):
            return None
        self._last_gateway[gateway["port"]] = gateway
        return _gateway(gateway)

    def _news(self, status: Record) -> str | None:
        last = self._last_status.get(status["node"])
        if last is not None and _is_no_news(last, status, _STATUS_NEWS, _STATUS_REPEAT_S):
            return None
        self._last_status[status["node"]] = status
        return _status(status, is_first=last is None or last["boot"] != status["boot"])


def _is_no_news(last: Record, new: Record, keys: tuple[str, ...], repeat_s: float) -> bool:
    return abs(new["t"] - last["t"]) < repeat_s and all(new[key] == last[key] for key in keys)


def _clock(t: float) -> str:
    if _UNIX_TIMES[0] < t < _UNIX_TIMES[1]:
        return datetime.fromtimestamp(t).isoformat(" ", "milliseconds")
    return f"{t:10.3f} s"


def _pass(record: Record) -> str:
    duration = record.get("exit", record.get("until")) - record["enter"]
    parts = [f"{duration:.2f} s" + (" so far" if "until" in record else "")]
    parts += [plural(record["counts"], "count", "counts"), f"peak {record['peak']:,}"]
    if record["blind"]:
        parts.append(f"no data for {record['blind']:.0%} of it")
    if record["cut"]:
        parts.append("cut short by the end of the data")
    if record["suspect"]:
        parts.append("during a fault")
    return ", ".join(parts)


def _status(record: Record, is_first: bool) -> str:
    parts = [] if record["rate"] is None else [f"{record['rate']:.1f}/s"]
    if record["background"] is not None:
        parts.append(f"background {record['background']:.2f}/s")
    if record["threshold"] is None:
        parts.append("learning the background")
    else:
        parts.append(f"threshold {record['threshold']}")
    parts += [f"clock ±{record['clock_error'] * 1000:.1f} ms", f"firmware {record['firmware']}"]
    if record["rssi"] is not None:
        parts.append(f"{record['rssi']} dBm")
    if is_first:
        parts += _boot(record)
    if record["rejected"]:
        parts.append(f"{plural(record['rejected'], 'edge', 'edges')} rejected")
    parts += [
        f"{record[f'lost_{k}']} {k} lost" for k in ("pulses", "events") if record[f"lost_{k}"]
    ]
    if record["testing"]:
        parts.append("in a self-test")
    return ", ".join(parts + [fault.replace("_", " ") for fault in record["faults"]])


def _boot(record: Record) -> list[str]:
    """What holds for a whole boot, and so is said once."""
    parts = [f"{record['capture']} capture"] if record["capture"] else []
    if record["keyed"]:
        parts.append("keyed")
    if record["lockout"]:
        parts.append(f"lockout {record['lockout'] * 1e6:.0f} µs")
    if record["reset"]:
        parts.append(f"last reset: {record['reset']}")
    return parts


def _gateway(record: Record) -> str:
    parts = [
        f"{record['port']}: {record['frequency'] / 1e6:g} MHz, SF{record['sf']}",
        f"{record['airtime']:.1f} of {record['allowance']:,.0f} s of airtime used this hour",
        f"{plural(record['heard'], 'packet', 'packets')} heard",
    ]
    if record["resets"]:
        parts.append(f"radio reset {plural(record['resets'], 'time', 'times')}")
    return ", ".join(parts) + ("" if record["up"] else "; ITS RADIO DOES NOT ANSWER")


def _rejects(record: Record) -> str:
    counts = [f"{record[reason]:,} {text}" for reason, text in _REJECTS.items() if record[reason]]
    last = f"the last claimed to be node {record['claimed']}"
    return f"{record['port']}: frames refused so far: {'; '.join(counts)}; {last}"


def _track(record: Record) -> str:
    points, pieces = record["path"], record["pieces"]
    duration = f"{record['end'] - record['start']:.1f} s"
    if record["heading"] is None:
        parts = [f"parked at {_place(points[0])} for {duration}"]
    else:
        parts = [
            f"{record['speed']:.2f} m/s, heading {record['heading']:.1f}°",
            f"{_place(points[0])} to {_place(points[-1])} in {duration}",
        ]
    if len(pieces) > 1:
        parts.append(f"{len(pieces)} {pieces[0]['model']} pieces")
    elif pieces[0]["model"] == "parabolic":
        parts.append("accelerating")
    if points[0]["cov"] is not None:
        parts.append(f"±{math.sqrt(fmean(p['cov'][0] + p['cov'][2] for p in points)):.1f} m")
    if record["strength"] is not None:
        parts.append(f"strength {record['strength']:.2g}/s at 1 m")
    parts.append(f"{len(record['nodes'])} nodes")
    title = f"#{record['id']}{'' if record['final'] else ' so far'}"
    return f"{title}: {', '.join(parts)}" + (f"; {why}" if (why := record["ambiguous"]) else "")


def _place(point: Record) -> str:
    if "lat" in point:
        return f"({point['lat']:.6f}, {point['lon']:.6f})"
    return f"({point['x']:.1f}, {point['y']:.1f})"


def _no_track(record: Record) -> str:
    nodes = record["nodes"]
    listed = ", ".join(map(str, nodes[:8])) + (", ..." if len(nodes) > 8 else "")
    return f"{'node' if len(nodes) == 1 else 'nodes'} {listed}: {record['reason']}"


_DESCRIBE: dict[str, Callable[[Record], str]] = {
    "enter": lambda _: "above its threshold",
    "pass": _pass,
    "progress": _pass,
    "fault": lambda record: f"{record['fault'].replace('_', ' ')}: {record['detail']}",
    "port": lambda record: f"{record['port']}: {record['detail']}",
    "rejects": _rejects,
    "track": _track,
    "no_track": _no_track,
}
