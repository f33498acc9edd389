"""What goes through the broker. Whatever is read from it is a stranger's until checked here."""

import hmac
import json
import re
from dataclasses import dataclass
from typing import Any, cast

from radhost.links.key_policy import Proof
from radhost.links.keys import Keyring
from radhost.model.records import Record

VERSION = 1
LARGEST = 128 * 1024  # Of what a listener reads. A track may be larger.
MOST_PER_ASK = 200
FRAME_TYPES = ("enter", "progress", "pass", "status")

_STREAM = re.compile(r"[0-9a-f]{16}")
_PACKET = re.compile(r"([0-9a-f]{2}){1,300}")
_TAG_SIZE = 16
_LAST_NUMBER = 1 << 53
_LAST_TIME = 1e10


class BadPayload(Exception):
    """Its text is one of a few reasons, and repeats nothing that was received."""


@dataclass(frozen=True)
class Frame:
    """A node's packet, as a publishing listener vouches for it."""

    stream: str
    n: int  # Its place in the stream, from 1.
    packet: bytes
    sent: float  # UTC.
    keyed: bool
    rssi: int | None = None
    snr: float | None = None

    def fields(self) -> Record:
        return {**vars(self), "packet": self.packet.hex()}

    def claim(self) -> str:
        return f"frame {self.stream} {self.n} {self.packet.hex()} {self.sent:.6f} {self.keyed:d}"


@dataclass(frozen=True)
class State:
    stream: str
    last: int  # The broker has taken every frame up to this.
    online: bool

    def fields(self) -> Record:
        return vars(self).copy()

    def claim(self) -> str:
        return f"state {self.stream} {self.last} {self.online:d}"


class Sealer:
    def __init__(self, keys: Keyring | None) -> None:
        self._key = None if keys is None else keys.key_for("mqtt")

    def seal(self, what: Frame | State) -> Record:
        return {**what.fields(), "tag": self._tag(what)}

    def check(self, what: Frame | State, tag: object) -> Proof:
        if tag is None:
            return "untagged"
        if (ours := self._tag(what)) is None:
            return "no_key"
        is_ours = isinstance(tag, str) and tag.isascii() and hmac.compare_digest(tag, ours)
        return "proven" if is_ours else "forged"

    def _tag(self, what: Frame | State) -> str | None:
        return self._key and self._key.digest(what.claim().encode())[:_TAG_SIZE].hex()


def encode(record: Record) -> bytes:
    return json.dumps({"v": VERSION, **record}, separators=(",", ":"), allow_nan=False).encode()


def decode(payload: bytes | bytearray) -> Record:
    if len(payload) > LARGEST:
        raise BadPayload("too large")
    try:
        record = _object(json.loads(payload))
    except (ValueError, RecursionError):
        raise BadPayload("not JSON") from None
    if type(record.get("v")) is not int:
        raise BadPayload("not radhost's")
    if record["v"] > VERSION:
        raise BadPayload("from a newer radhost")
    return record


def frames_in(record: Record) -> list[Record]:
    """A record that a fusing listener passed on has none, so nothing can go round in a loop."""
    if "frames" not in record:
        return [] if record.get("frame") is None else [_object(record["frame"])]
    if not isinstance(record["frames"], list):
        raise BadPayload("malformed")
    return [_object(one) for one in cast(list[object], record["frames"])]


def read_frame(fields: Record) -> Frame:
    return Frame(
        _text(fields, "stream", _STREAM),
        _number(fields, "n", 1, _LAST_NUMBER, int),
        bytes.fromhex(_text(fields, "packet", _PACKET)),
        round(float(_number(fields, "sent", 0, _LAST_TIME, int, float)), 6),
        _number(fields, "keyed", 0, 1, bool),
        None if fields.get("rssi") is None else _number(fields, "rssi", -999, 999, int),
        None if fields.get("snr") is None else _number(fields, "snr", -999, 999, int, float),
    )


def read_state(fields: Record) -> State:
    last = _number(fields, "last", 0, _LAST_NUMBER, int)
    return State(_text(fields, "stream", _STREAM), last, _number(fields, "online", 0, 1, bool))


def ask(stream: str, first: int, last: int) -> Record:
    return {"type": "ask", "stream": stream, "first": first, "last": last}


def read_ask(fields: Record) -> tuple[str, int, int]:
    first = _number(fields, "first", 1, _LAST_NUMBER, int)
    last = _number(fields, "last", first, _LAST_NUMBER, int)
    return _text(fields, "stream", _STREAM), first, min(last, first + MOST_PER_ASK - 1)


def _object(value: object) -> Record:
    if not isinstance(value, dict):
        raise BadPayload("not radhost's")
    return cast(Record, value)


def _text(fields: Record, name: str, form: re.Pattern[str]) -> str:
    value = fields.get(name)
    if not isinstance(value, str) or not form.fullmatch(value):
        raise BadPayload("malformed")
    return value


def _number(fields: Record, name: str, low: float, high: float, *types: type) -> Any:
    value: Any = fields.get(name)
    if type(value) not in types or not low <= value <= high:
        raise BadPayload("malformed")
    return value
