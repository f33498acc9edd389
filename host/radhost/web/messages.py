"""What the page is told: the JSON of `/state`, and of a saved report. static/model.js reads it.

The page holds items of several kinds, each under a key. An update lists those that have changed.
"""

from typing import Literal, NotRequired, TypedDict

from radhost.model.records import (
    AlarmRecord,
    OutageRecord,
    Place,
    RemarkRecord,
    TrackRecord,
    WeatherRecord,
)
from radhost.results.traces import Trace
from radhost.wording.alarms import AlarmWords

VERSION = 3  # A page that is open reloads itself when this changes. static/feed.js has it too.

Key = int | str
Mode = Literal["starting", "live", "stopped", "recording"]
NodeState = Literal["inside", "silent", "fault", "unreported", "learning", "watching"]
PassState = Literal["open", "ended", "unended"]  # An unended pass is over, but no exit has come.


class Dose(TypedDict):
    usvh: float
    at_least: NotRequired[bool]  # The tube cannot keep up, so the true rate may be far higher.


class Readings(TypedDict, total=False):
    """A node's latest figures. Each is absent until a record has given it."""

    rate: float | None
    rate_is_mean: bool
    rate_is_background: bool
    rate_at: float
    threshold: float | None
    clock_error: float | None
    rssi: float | None
    snr: float | None
    lost_pulses: float | None
    lost_events: float | None


class NodeItem(Readings):
    state: NodeState
    heard: float | None
    faults: list[str]
    dose: Dose | None
    peak_rate: float | None
    peak_dose: Dose | None


class PassItem(TypedDict):
    enter: float
    until: float
    state: PassState
    counts: NotRequired[int | None]
    peak: NotRequired[int | None]
    chance: NotRequired[bool]  # It was so little above the threshold that it may be background.
    suspect: NotRequired[bool | None]
    began_earlier: NotRequired[bool]  # Only a status has told of it, so `enter` is too late.
    node: int


class TrackItem(TrackRecord):
    dose: Dose | None  # At 1 m from the source.
    activity_text: str | None


class AlarmItem(AlarmRecord):
    words: AlarmWords
    remarks: list[RemarkRecord]
    label: str | None
    note: str | None
    is_waiting: bool  # Nobody has acknowledged it at its present rank.


class OutageItem(OutageRecord):
    words: str


class NoteItem(TypedDict):
    """A line of the page's log."""

    t: float
    kind: str
    detail: str
    nodes: list[int]


class RadioState(TypedDict):
    up: bool
    sf: int
    airtime: float
    allowance: float


class LinkItem(TypedDict):
    connected: bool
    detail: NotRequired[str]
    radio: NotRequired[RadioState]
    refused: NotRequired[int]


Item = (
    NodeItem
    | PassItem
    | TrackItem
    | AlarmItem
    | WeatherRecord
    | NoteItem
    | LinkItem
    | OutageItem
    | Trace
)
Change = tuple[str, Key, Item | None]  # An item's kind, key and value, which is None if removed.


class SiteNode(TypedDict):
    node: int
    x: float
    y: float
    name: str | None


class Picture(TypedDict):
    url: str
    corners: list[Place]  # Its top left, its top right and its bottom left.


class Update(TypedDict):
    """One that has `title` and `site` is whole, and replaces all that the page holds."""

    version: int
    session: str
    revision: int
    forgotten: dict[str, int]  # How many items of each kind were dropped for lack of room.
    changes: list[Change]
    title: NotRequired[str]
    site: NotRequired[list[SiteNode]]
    span: NotRequired[tuple[float, float] | None]  # A recording's.
    remarks: NotRequired[list[str]]  # What its reader should be told.


class Heartbeat(TypedDict):
    """Whether the listener is running. It comes in the same object as each update."""

    mode: Mode
    now: float
    stalled: float  # The seconds since the listener's loop last turned.


class SavedState(Update, Heartbeat):
    """What a report holds."""
