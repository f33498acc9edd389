"""The records in which a site's news travels, to the terminal, `--json`, MQTT, alarms and the page.

Each kind is declared once, here, and docs/reference/records.md gives the meaning of its fields. A
record is a plain dictionary when the program runs, so it is its own JSON. Test its "type", and the
type checker knows its fields. A record that one command alone prints is declared beside that
command's code.
"""

import json
from collections.abc import Iterable
from dataclasses import replace
from typing import Literal, NotRequired, TypedDict, TypeVar, cast

from radhost.model.motion import Shape
from radhost.model.passes import Pass, Watch
from radhost.model.tracks import Method

SAME_ENTER_S = 0.5  # Each record of one pass is timed anew, so they differ a little.
QUIET, USUAL = 0, 1  # An alarm's ranks. Those of the rules' louder levels follow, in order.


class LinkFields(TypedDict):
    """How a node's message came."""

    keyed: bool
    rssi: int | None
    snr: float | None


class HeardFields(TypedDict, total=False):
    """What a listener adds to an enter, a progress or a pass. A replay has none of them."""

    boot: int
    seq: int
    clock_error: float
    keyed: bool
    rssi: int | None
    snr: float | None


class EnterRecord(HeardFields):
    type: Literal["enter"]
    node: int
    t: float


class _Summary(TypedDict):
    counts: int | None
    mean: float | None
    peak: int | None
    threshold: int | None
    blind: float
    cut: bool
    suspect: bool


class PassRecord(_Summary, HeardFields):
    type: Literal["pass"]
    node: int
    enter: float
    exit: float


class ProgressRecord(_Summary, HeardFields):
    type: Literal["progress"]
    node: int
    enter: float
    until: float


class WatchRecord(TypedDict):
    type: Literal["watch"]
    node: int
    start: float
    end: float
    threshold: int
    background: float | None
    window: float
    hold: float
    counts: NotRequired[int]  # The pulses in its log, in that time.


class StatusRecord(LinkFields):
    type: Literal["status"]
    node: int
    t: float
    boot: int
    uptime: float
    firmware: str
    inside: bool
    adaptive: bool
    testing: bool
    radio: bool
    threshold: int | None
    window: float
    hold: float
    background: float | None
    rate: float | None
    faults: list[str]
    lost_pulses: int
    lost_events: int
    dropped: int
    dropped_exits: int
    queued: int
    issued: int
    interval: int
    capture: str | None
    reset: str | None
    lockout: float | None
    rejected: int | None
    clock_error: float


class FaultRecord(TypedDict):
    type: Literal["fault"]
    node: int | None
    t: float
    fault: str
    detail: str
    since: NotRequired[float]  # When it began, if that was before it could be told.


class OutageRecord(TypedDict):
    """A time for which part of the watch was down. It comes as it begins, and again at its end."""

    type: Literal["outage"]
    cause: str  # A node's fault, or "port", "listener", "database", "delivery" or "output".
    node: int | None
    port: str | None
    start: float
    end: float | None
    detail: str


class PortRecord(TypedDict):
    type: Literal["port"]
    port: str
    t: float
    connected: bool
    detail: str


class ChannelFields(TypedDict):
    """The state of the host's end of a radio channel, be that a gateway or a modem."""

    region: str
    frequency: int
    sf: int
    bandwidth: int
    airtime: float
    allowance: float
    up: bool
    resets: int


class GatewayRecord(ChannelFields):
    type: Literal["gateway"]
    port: str
    t: float
    firmware: str | None
    heard: int
    dropped: int | None
    refused: int | None
    foreign: int


class RefusalCounts(TypedDict):
    """How many frames the key policy has refused for each reason."""

    forged: int
    untagged: int
    replayed: int
    unproven: int
    no_key: int
    revoked: int


class RejectsRecord(RefusalCounts):
    type: Literal["rejects"]
    port: str
    t: float
    claimed: int


class PieceRecord(TypedDict):
    model: Shape
    start: float
    end: float
    speed: float
    heading: float | None


class Place(TypedDict):
    x: float
    y: float
    lat: NotRequired[float]
    lon: NotRequired[float]


class PathPoint(Place):
    t: float
    cov: list[float] | None


class HaltRecord(Place):
    start: float
    end: float


class TrackRecord(TypedDict):
    type: Literal["track"]
    id: int | None
    final: bool
    start: float
    end: float
    nodes: list[int]
    method: Method
    basis: str | None
    speed: float
    speed_error: float | None
    speed_now: float
    moving_speed: float
    heading: float | None
    heading_error: float | None
    range: float
    strength: float | None
    strength_error: float | None
    activity: float | None
    activity_error: float | None
    isotope: str | None
    attenuation: float | None
    ambiguous: str | None
    unsure: str | None
    region: list[Place] | None
    pieces: list[PieceRecord]
    halts: list[HaltRecord]
    path: list[PathPoint]
    mirror: list[PathPoint] | None


class NoTrackRecord(TypedDict):
    type: Literal["no_track"]
    id: int | None
    start: float
    end: float
    nodes: list[int]
    reason: str


# The test that raised an alarm. docs/reference/alarms.md says what each one looks for.
Finding = Literal["moving", "standing", "node", "site", "burst", "pattern", "saturated"]


class AlarmRecord(TypedDict):
    """One incident. A listener repeats it as it grows, with the same id, until it is final."""

    type: Literal["alarm"]
    id: int
    final: bool
    raised: float
    start: float
    end: float
    nodes: list[int]  # Those that saw it, the clearest first.
    tracks: list[int]
    found_by: Finding
    evidence: float  # Chance would give as much once in 10 ** evidence months, at most.
    peak_node: int
    peak_rate: float  # The highest count rate, which was at that node.
    dose_rate: float | None  # The highest, in µSv/h, where the tubes are known.
    x: float | None  # Roughly where the source is, or was last seen. None without a site.
    y: float | None
    radius: float | None  # How far from there it may be.
    lat: NotRequired[float]
    lon: NotRequired[float]
    cut: NotRequired[bool]  # The listener stopped before the incident was known to be over.
    # Only with rules: its level's name and rank, and the zones that the source has been in.
    level: NotRequired[str]
    rank: NotRequired[int]
    zones: NotRequired[list[str]]


class RemarkRecord(TypedDict):
    """What an operator said of an incident. It acknowledges the incident, up to that rank."""

    type: Literal["remark"]
    alarm: int
    t: float
    by: str
    rank: int
    label: str | None  # None leaves an earlier remark's as it is.
    note: str | None


class WeatherRecord(TypedDict):
    """A slow rise of the whole site, as rain brings. It comes when that begins and ends."""

    type: Literal["weather"]
    t: float
    start: float
    rain: bool  # False once it is over.
    rise: float  # The most so far, as a share of the dry background.


EventRecord = EnterRecord | ProgressRecord | PassRecord
PassageRecord = TrackRecord | NoTrackRecord
LinkRecord = PortRecord | GatewayRecord | RejectsRecord
SiteRecord = AlarmRecord | WeatherRecord
FindingRecord = SiteRecord | FaultRecord  # What the site's detector gives.
NodeRecord = EventRecord | WatchRecord | StatusRecord | FaultRecord
Record = NodeRecord | PassageRecord | LinkRecord | SiteRecord | OutageRecord | RemarkRecord
_Finding = TypeVar("_Finding", bound=FindingRecord)


def seconds(t: float) -> float:
    """A time as every record gives it: to the microsecond."""
    return round(t, 6)


def compact_json(record: object) -> str:
    return json.dumps(record, separators=(",", ":"), allow_nan=False)


def enter_record(node: int, t: float) -> EnterRecord:
    return {"type": "enter", "node": node, "t": seconds(t)}


def pass_record(one: Pass, shift: float = 0.0) -> PassRecord:
    """`shift` is added to every time."""
    enter, end = seconds(one.enter + shift), seconds(one.exit + shift)
    return {"type": "pass", "node": one.node, "enter": enter, "exit": end, **_summary(one, shift)}


def progress_record(one: Pass, shift: float = 0.0) -> ProgressRecord:
    """Of a pass that is still open. `shift` is added to every time."""
    enter, end = seconds(one.enter + shift), seconds(one.exit + shift)
    summary = _summary(one, shift)
    return {"type": "progress", "node": one.node, "enter": enter, "until": end, **summary}


def event_records(enters: Iterable[tuple[int, float]], passes: Iterable[Pass]) -> list[Record]:
    """In the order in which they happened."""
    events = [enter_record(*enter) for enter in enters] + [pass_record(one) for one in passes]
    return sorted(events, key=time_of)


def watch_record(watch: Watch) -> WatchRecord:
    return {
        "type": "watch",
        "node": watch.node,
        "start": seconds(watch.start),
        "end": seconds(watch.end),
        "threshold": watch.threshold,
        "background": watch.background,
        "window": watch.window,
        "hold": watch.hold,
    }


def fault_record(node: int | None, t: float, fault: str, detail: str) -> FaultRecord:
    return {"type": "fault", "node": node, "t": seconds(t), "fault": fault, "detail": detail}


def unlisted_record(node: int, t: float) -> FaultRecord:
    return fault_record(node, t, "unlisted", "not in the site file, so in no track")


def outage_record(
    cause: str,
    start: float,
    end: float | None,
    detail: str,
    node: int | None = None,
    port: str | None = None,
) -> OutageRecord:
    start, end = seconds(start), None if end is None else seconds(max(end, start))
    return OutageRecord(
        type="outage", cause=cause, node=node, port=port, start=start, end=end, detail=detail
    )


def port_record(port: str, t: float, connected: bool, detail: str) -> PortRecord:
    return {"type": "port", "port": port, "t": seconds(t), "connected": connected, "detail": detail}


def time_of(record: Record) -> float:
    """The latest time of which a record tells."""
    if record["type"] == "pass":
        return record["exit"]
    if record["type"] == "progress":
        return record["until"]
    if record["type"] == "outage":
        return record["start"] if record["end"] is None else record["end"]
    return record["t"] if "t" in record else record["end"]


def moved_finding(record: _Finding, shift: float) -> _Finding:
    """The same, with `shift` added to every time."""
    times = {name: record.get(name) for name in ("t", "raised", "start", "end")}
    moved = {name: seconds(t + shift) for name, t in times.items() if t is not None}
    return cast(_Finding, {**record, **moved})


def pass_from_record(record: PassRecord) -> Pass:
    return Pass(
        record["node"],
        record["enter"],
        record["exit"],
        counts=record["counts"],
        mean=record["mean"],
        peak=record["peak"],
        threshold=record["threshold"],
        blind=record["blind"],
        cut=record["cut"],
        suspect=record["suspect"],
    )


def rounded_pass(one: Pass) -> Pass:
    """As its record holds it, so that a fit to saved output repeats the first."""
    return replace(pass_from_record(pass_record(one)), miscounted=one.miscounted)


def rounded_watch(watch: Watch) -> Watch:
    return replace(watch, start=seconds(watch.start), end=seconds(watch.end))


def _summary(one: Pass, shift: float) -> _Summary:
    return {
        "counts": one.counts,
        "mean": None if one.mean is None else seconds(one.mean + shift),
        "peak": one.peak,
        "threshold": one.threshold,
        "blind": round(one.blind, 3),
        "cut": one.cut,
        "suspect": one.suspect,
    }
