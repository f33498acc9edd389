"""The messages that go through the broker: their fields, their MACs, and how they are read.

Most are a listener's own records, with a `RelayedFrame` attached where a node was heard. The other
four kinds pass only between listeners. Anyone may have published a payload, so each field that is
read is checked here.
"""

import hmac
import json
import re
from collections.abc import Callable, Mapping
from typing import Literal, NotRequired, TypedDict, cast, final

from radhost.links.key_policy import MacCheck
from radhost.links.keys import Keyring
from radhost.model.records import Record

VERSION = 1
LARGEST = 128 * 1024  # The longest payload that a listener reads. A track may be longer.
MOST_PER_ASK = 200
MOST_PER_BATCH = 100  # So many of the longest frames are still under `LARGEST`.
FRAME_TYPES = ("enter", "progress", "pass", "status")  # The records that carry a frame.

_STREAM = re.compile(r"[0-9a-f]{16}")
_PACKET = re.compile(r"([0-9a-f]{2}){1,300}")
_MAC_SIZE = 16
_LAST_NUMBER = 1 << 53
_LAST_TIME = 1e10

Unchecked = Mapping[str, object]


@final
class RelayedFrame(TypedDict):
    """A node's packet, as a publisher passes it on."""

    stream: str  # A random name for the publisher's database, or another for its history.
    n: int  # The frame's number in that stream, from 1.
    packet: str  # In hex.
    sent: float  # When the node sent it, in UTC.
    keyed: bool  # Whether it reached the publisher under the node's own key.
    rssi: int | None
    snr: float | None
    tag: NotRequired[str | None]  # The MAC. Only the copy on the wire has it.


@final
class StateMessage(TypedDict):
    """A publisher's retained message, which is also its will.

    Once there is history, the copy on the wire has its `stream`, `last` and `tag` in `history`.
    """

    type: Literal["state"]
    listener: str
    stream: str
    last: int  # The broker has acknowledged every frame up to this number.
    online: bool
    tag: NotRequired[str | None]


class AskMessage(TypedDict):
    """A subscriber's request for the frames numbered from `first` to `last`."""

    type: Literal["ask"]
    stream: str
    first: int
    last: int


class FramesMessage(TypedDict):
    """An answer to an ask, or a batch of history. An ask for history is answered with a batch."""

    type: Literal["again", "history"]
    listener: str
    frames: list[RelayedFrame]


Signed = RelayedFrame | StateMessage


class BadPayload(Exception):
    """Its text is one of a few fixed reasons, and repeats nothing that was received."""


class Signer:
    """Makes and checks MACs. It asks for the keys each time, since the key file may change."""

    def __init__(self, keys: Callable[[], Keyring | None]) -> None:
        self._keys = keys

    def mac(self, body: Signed) -> str | None:
        """None if this listener has no key file."""
        keys = self._keys()
        return keys and _mac(keys, body)

    def check(self, body: Signed, tag: object) -> MacCheck:
        if tag is None:
            return "untagged"
        if (keys := self._keys()) is None:
            return "no_key"
        if not (isinstance(tag, str) and tag.isascii()):
            return "forged"
        is_ours = any(hmac.compare_digest(tag, _mac(one, body)) for one in keys.accepted())
        return "proven" if is_ours else "forged"


def _mac(keys: Keyring, body: Signed) -> str:
    if "n" in body:
        line = "frame {stream} {n} {packet} {sent:.6f} {keyed:d}".format_map(body)
    else:
        line = "state {stream} {last} {online:d}".format_map(body)
    return keys.key_for("mqtt").digest(line.encode())[:_MAC_SIZE].hex()


def encode(message: Record | StateMessage | AskMessage | FramesMessage, **added: object) -> bytes:
    fields = {"v": VERSION, **message, **added}
    return json.dumps(fields, separators=(",", ":"), allow_nan=False).encode()


def decode(payload: bytes | bytearray) -> Unchecked:
    if len(payload) > LARGEST:
        raise BadPayload("too large")
    try:
        fields = _object(json.loads(payload))
    except (ValueError, RecursionError):
        raise BadPayload("not JSON") from None
    if type(version := fields.get("v")) is not int:
        raise BadPayload("not radhost's")
    if version > VERSION:
        raise BadPayload("from a newer radhost")
    return fields


def frames_in(fields: Unchecked) -> list[Unchecked]:
    """The frames of a batch or a record. A record that a central listener passed on has none."""
    if "frames" not in fields:
        return [] if fields.get("frame") is None else [_object(fields["frame"])]
    if not isinstance(fields["frames"], list):
        raise BadPayload("malformed")
    return [_object(one) for one in cast(list[object], fields["frames"])]


def states_in(fields: Unchecked) -> list[Unchecked]:
    """What a `state` says of each of its publisher's streams."""
    if (history := fields.get("history")) is None:
        return [fields]
    return [fields, {**_object(history), "online": fields.get("online")}]


def read_frame(fields: Unchecked) -> RelayedFrame:
    rssi, snr = fields.get("rssi"), fields.get("snr")
    return RelayedFrame(
        stream=_text(fields.get("stream"), _STREAM),
        n=_integer(fields.get("n"), 1, _LAST_NUMBER),
        packet=_text(fields.get("packet"), _PACKET),
        sent=round(float(_number(fields.get("sent"), 0, _LAST_TIME)), 6),
        keyed=_flag(fields.get("keyed")),
        rssi=None if rssi is None else _integer(rssi, -999, 999),
        snr=None if snr is None else _number(snr, -999, 999),
    )


def read_state(fields: Unchecked, listener: str) -> StateMessage:
    """`listener` comes from the topic, which the broker's ACL guards."""
    stream, online = _text(fields.get("stream"), _STREAM), _flag(fields.get("online"))
    last = _integer(fields.get("last"), 0, _LAST_NUMBER)
    return StateMessage(type="state", listener=listener, stream=stream, last=last, online=online)


def read_ask(fields: Unchecked) -> AskMessage:
    """An ask for too many frames is cut short."""
    stream = _text(fields.get("stream"), _STREAM)
    first = _integer(fields.get("first"), 1, _LAST_NUMBER)
    last = min(_integer(fields.get("last"), first, _LAST_NUMBER), first + MOST_PER_ASK - 1)
    return AskMessage(type="ask", stream=stream, first=first, last=last)


def _object(value: object) -> Unchecked:
    if not isinstance(value, dict):
        raise BadPayload("not radhost's")
    return cast(Unchecked, value)


def _text(value: object, form: re.Pattern[str]) -> str:
    if isinstance(value, str) and form.fullmatch(value):
        return value
    raise BadPayload("malformed")


def _flag(value: object) -> bool:
    if isinstance(value, bool):
        return value
    raise BadPayload("malformed")


def _integer(value: object, low: int, high: int) -> int:
    if type(value) is int and low <= value <= high:
        return value
    raise BadPayload("malformed")


def _number(value: object, low: float, high: float) -> float:
    if (type(value) is int or type(value) is float) and low <= value <= high:
        return value
    raise BadPayload("malformed")


def topic_of(record: Record) -> str:
    """The part after PREFIX/NAME/."""
    subject = record.get("id") or record.get("node")
    return f"{record['type']}/{subject}" if subject else record["type"]
