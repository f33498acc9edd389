"""Words each kind of record as one line for people."""

import math

from radhost.model.records import (
    GatewayRecord,
    NoTrackRecord,
    PassRecord,
    Place,
    ProgressRecord,
    Record,
    RejectsRecord,
    StatusRecord,
    TrackRecord,
    time_of,
)
from radhost.model.site import Site
from radhost.results.uncertainty import rms_error
from radhost.wording.alarms import alarm_line, node_name, weather_line
from radhost.wording.outages import outage_line
from radhost.wording.tracks import activity_words, halt_words, motion_words
from radhost.words import plural, printable

_REJECTS = {
    "forged": "with a wrong tag (forged, or another site's)",
    "untagged": "without the tag that their node needs (see `radhost keys`)",
    "replayed": "heard before",
    "unproven": "that answer no challenge of this run (a few are usual after a start)",
    "no_key": "that cannot be checked without the site's key file; give --keys",
    "revoked": "from a revoked node",
}


def describe(record: Record, site: Site | None = None, is_new_boot: bool = False) -> str | None:
    """Returns None for a record that people need not see.

    With `is_new_boot`, a status also tells what will not change until the node restarts.
    """
    match record["type"]:
        case "enter":
            return "above its threshold"
        case "pass" | "progress":
            return _pass(record)
        case "status":
            return _status(record, is_new_boot)
        case "fault":
            return f"{record['fault'].replace('_', ' ')}: {record['detail']}"
        case "port":
            return f"{record['port']}: {record['detail']}"
        case "gateway":
            return _gateway(record)
        case "rejects":
            return _rejects(record)
        case "track":
            return _track(record)
        case "no_track":
            return _no_track(record)
        case "alarm":
            return printable(f"#{record['id']}: {alarm_line(record, site)}")
        case "weather":
            return weather_line(record)
        case "outage":  # A fault or a port's record has told of its start.
            return None if record["end"] is None else printable(outage_line(record, site))
        case "remark":
            said = filter(
                None, (f"acknowledged by {record['by']}", record["label"], record["note"])
            )
            return printable(f"#{record['alarm']}: {'; '.join(said)}")
        case "watch":
            return None


def headline(record: Record, site: Site | None) -> str:
    """What --on-alarm is run for, in one line, such as for a message's subject."""
    number = record.get("node")
    who = f"Node {node_name(number, site)}" if number else "Listener"
    match record["type"]:
        case "alarm":
            text = f"Alarm {record['id']}: {alarm_line(record, site)}"
        case "outage":
            text = outage_line(record, site)
        case "enter" | "progress":
            text = f"{who} is above its threshold"
        case "pass":
            text = f"{who} was above its threshold for {record['exit'] - record['enter']:.1f} s"
        case "track":
            text = _track_headline(record, site)
        case "no_track":
            text = f"Track {record['id']} is withdrawn: {record['reason']}"
        case "port":
            text = f"Port {record['port']}: {record['detail']}"
        case "fault":
            fault = record["fault"].replace("_", " ")
            text = f"{who}: {fault}: {record['detail']}"
        case other:
            raise ValueError(f"a {other} record is never an alarm")
    return printable(text)


def _track_headline(track: TrackRecord, site: Site | None) -> str:
    what = "a parked source"
    if track["unsure"]:
        what = "a source whose path is unsure"
    elif track["heading"] is not None and not track["speed_now"]:
        what = "a source that has halted"
    elif track["heading"] is not None:
        speed = track["moving_speed"]
        what = f"a source at {speed:.1f} m/s, heading {track['heading']:.0f} degrees"
    text = f"Track {track['id']}{' is final' * track['final']}: {what}"
    if site is None:
        return text
    last, places = (track["path"][-1]["x"], track["path"][-1]["y"]), site.positions
    nearest = min(places, key=lambda number: math.dist(places[number], last))
    return f"{text}, last seen nearest to node {node_name(nearest, site)}"


def _pass(record: PassRecord | ProgressRecord) -> str:
    duration = time_of(record) - record["enter"]
    parts = [f"{duration:.2f} s" + " so far" * (record["type"] == "progress")]
    if (counts := record["counts"]) is not None:
        parts.append(plural(counts, "count", "counts"))
    if record["peak"] is not None:
        parts.append(f"peak {record['peak']:,}")
    if record["blind"]:
        parts.append(f"no data for {record['blind']:.0%} of it")
    if record["cut"]:
        parts.append("cut short by the end of the data")
    if record["suspect"]:
        parts.append("during a fault")
    return ", ".join(parts)


def _status(record: StatusRecord, is_new_boot: bool) -> str:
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
    if is_new_boot:
        parts += _boot(record)
    if record["rejected"]:
        parts.append(f"{plural(record['rejected'], 'edge', 'edges')} rejected")
    lost = {"pulses": record["lost_pulses"], "events": record["lost_events"]}
    parts += [f"{count} {what} lost" for what, count in lost.items() if count]
    if record["testing"]:
        parts.append("in a self-test")
    return ", ".join(parts + [fault.replace("_", " ") for fault in record["faults"]])


def _boot(record: StatusRecord) -> list[str]:
    parts = [f"{record['capture']} capture"] if record["capture"] else []
    if record["keyed"]:
        parts.append("keyed")
    if record["lockout"]:
        parts.append(f"lockout {record['lockout'] * 1e6:.0f} µs")
    if record["reset"]:
        parts.append(f"last reset: {record['reset']}")
    return parts


def _gateway(record: GatewayRecord) -> str:
    parts = [
        f"{record['port']}: {record['frequency'] / 1e6:g} MHz, SF{record['sf']}",
        f"{record['airtime']:.1f} of {record['allowance']:,.0f} s of airtime used this hour",
        f"{plural(record['heard'], 'packet', 'packets')} heard",
    ]
    if record["resets"]:
        parts.append(f"radio reset {plural(record['resets'], 'time', 'times')}")
    return ", ".join(parts) + ("" if record["up"] else "; ITS RADIO DOES NOT ANSWER")


def _rejects(record: RejectsRecord) -> str:
    counts = [f"{n:,} {text}" for reason, text in _REJECTS.items() if (n := record.get(reason))]
    last = f"the last claimed to be node {record['claimed']}"
    return f"{record['port']}: frames refused so far: {'; '.join(counts)}; {last}"


def _track(record: TrackRecord) -> str:
    points, duration = record["path"], f"{record['end'] - record['start']:.1f} s"
    if record["region"]:
        parts = [f"somewhere {_bounds(record['region'])} for {duration}"]
    elif record["heading"] is None:
        parts = [f"parked at {place_words(points[0])} for {duration}"]
    else:
        way = f"{place_words(points[0])} to {place_words(points[-1])} in {duration}"
        parts = [motion_words(record), way, *_shape(record)]
    if (error := rms_error(points)) is not None and not record["region"]:
        parts.append(f"±{error:.1f} m")
    if activity := activity_words(record):
        parts.append(activity)
    elif record["strength"] is not None:
        parts.append(f"strength {record['strength']:.2g}/s at 1 m")
    parts.append(f"{len(record['nodes'])} nodes")
    title = f"#{record['id']}{'' if record['final'] else ' so far'}"
    doubts = filter(None, (record["unsure"], record["ambiguous"]))
    return "; ".join([f"{title}: {', '.join(parts)}", *doubts])


def _shape(record: TrackRecord) -> list[str]:
    pieces, halts = record["pieces"], halt_words(record)
    moving = [one for one in pieces if one["model"] != "parked"]
    parts = [f"{len(moving)} {moving[0]['model']} pieces"] if len(moving) > 1 else []
    if len(pieces) == 1 and pieces[0]["model"] == "parabolic":
        parts.append("accelerating")
    if halts is not None:
        longest = max(record["halts"], key=lambda one: one["end"] - one["start"])
        parts.append(
            f"{halts}{', the longest' * (len(record['halts']) > 1)} at {place_words(longest)}"
        )
    return parts


def _bounds(region: list[Place]) -> str:
    axes = ("lat", "lon") if "lat" in region[0] else ("x", "y")
    digits = 5 if "lat" in region[0] else 0
    spans = [sorted(one.get(axis, 0.0) for one in region) for axis in axes]
    return "within " + " and ".join(
        f"{axis} {span[0]:.{digits}f} to {span[-1]:.{digits}f}"
        for axis, span in zip(axes, spans, strict=True)
    )


def place_words(point: Place) -> str:
    if "lat" in point and "lon" in point:
        return f"({point['lat']:.6f}, {point['lon']:.6f})"
    return f"({point['x']:.1f}, {point['y']:.1f})"


def _no_track(record: NoTrackRecord) -> str:
    nodes = record["nodes"]
    listed = ", ".join(map(str, nodes[:8])) + (", ..." if len(nodes) > 8 else "")
    return f"{'node' if len(nodes) == 1 else 'nodes'} {listed}: {record['reason']}"
