import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from radproto.fields import U16, ProtocolError, Scaled
from radproto.framing import Deframer, frame
from radproto.messages import (
    Ack,
    Enter,
    Exit,
    History,
    HistoryRequest,
    Probe,
    Progress,
    Reply,
    Request,
    Response,
    Status,
    parse,
)
from radproto.packet import Packet
from radproto.requests import MAX_DATA
from radproto.selftest import pack_gap, unpack_gaps

FOLDER = Path(__file__).parent.parent
VECTORS = json.loads((FOLDER / "vectors.json").read_text())
CLASSES = [Enter, Exit, Progress, Status, Reply, Ack, Probe, HistoryRequest]


def any_message(cls, whole=True):
    def values(field):
        raw = st.binary(min_size=field.size, max_size=field.size)
        return raw.map(lambda data: field.unpack(data, 0))

    fields = cls.FIELDS + (cls.APPENDED if whole else ())
    return st.builds(cls, **{name: values(field) for name, field in fields})


def with_data(message, data):
    message.data = data
    return message


exchanges = st.builds(
    with_data,
    st.one_of(*map(any_message, (Request, Response, History))),
    st.binary(max_size=MAX_DATA),
)
messages = st.one_of(*map(any_message, CLASSES), exchanges)
shortest_messages = st.one_of(*(any_message(cls, whole=False) for cls in CLASSES), exchanges)
headers = st.tuples(st.integers(0, 65535), st.integers(0, 65535), st.integers(0, 2**40 - 1))


@given(messages, headers, st.binary(max_size=20))
def test_round_trip_skips_trailing_fields(message, header, extra):
    [data] = Deframer().feed(frame(Packet(message.KIND, *header, message.pack() + extra).pack()))
    packet = Packet.unpack(data)
    parsed = parse(packet.kind, packet.body)
    assert (packet.node, packet.boot, packet.sent) == header
    assert (type(parsed), vars(parsed)) == (type(message), vars(message))


@given(shortest_messages, st.data())
def test_any_truncation_is_an_error(message, data):
    whole = Packet(message.KIND, 1, 2, 3, message.pack()).pack()
    with pytest.raises(ProtocolError):
        decode(whole[: data.draw(st.integers(0, len(whole) - 1))])


@given(any_message(Status), st.integers(43, 51))
def test_an_appended_field_is_absent_where_the_body_ends_before_it(status, size):
    parsed = parse(Status.KIND, status.pack()[:size])
    for name, end in {"capture": 44, "reset": 45, "lockout_us": 47, "rejected": 51}.items():
        assert getattr(parsed, name) == (getattr(status, name) if size >= end else None)


@given(st.lists(st.integers(0, 2**30 - 1)))
def test_gaps_round_trip(gaps):
    assert unpack_gaps(b"".join(map(pack_gap, gaps))) == gaps


def test_gaps_are_leb128():
    assert [pack_gap(gap).hex() for gap in (3, 127, 128, 624485)] == ["03", "7f", "8001", "e58e26"]


@given(any_message(Enter), any_message(Exit), headers)
def test_sizes_on_the_wire(enter, exit_, header):
    assert len(frame(Packet(enter.KIND, *header, enter.pack()).pack())) == 24
    assert len(frame(Packet(exit_.KIND, *header, exit_.pack()).pack())) == 36
    assert len(enter.pack()) == 7


@pytest.mark.parametrize(("size", "bits"), [(2, 12), (3, 19), (4, 28)])
@given(data=st.data())
def test_scaled_fields_are_exact_then_rounded_then_saturated(size, bits, data):
    field = Scaled(size, bits)
    largest = field.unpack(b"\xff" * size, 0)
    value = data.draw(st.integers(0, 2 << bits) | st.integers(0, largest))
    error = abs(field.unpack(field.pack(value), 0) - value)
    assert error <= (0 if value <= 2 << bits else value / (2 << bits))
    assert field.unpack(field.pack(largest + 1 + value), 0) == largest


@pytest.mark.parametrize("value", [-1, 65536])
def test_a_value_that_does_not_fit_is_refused(value):
    with pytest.raises(ValueError, match="does not fit"):
        U16.pack(value)


def test_an_ack_covers_its_bits_across_the_wrap():
    ack = Ack(seq=65534, following=0b1000_0000_0000_0010)
    assert [seq for seq in range(65536) if ack.covers(seq)] == [0, 14, 65534]


def decode(data):
    packet = Packet.unpack(data)
    return packet, parse(packet.kind, packet.body)


@pytest.mark.parametrize("vector", VECTORS["valid"], ids=lambda vector: vector["name"])
def test_golden_vector(vector):
    [data] = Deframer().feed(bytes.fromhex(vector["frame"]))
    packet, message = decode(data)
    header = [vector[name] for name in ("kind", "node", "boot", "sent")]
    assert data.hex() == vector["packet"]
    assert [packet.kind, packet.node, packet.boot, packet.sent] == header
    data = {"data": bytes.fromhex(vector["data"])} if "data" in vector else {}
    assert (vars(message) if message else {}) == vector["fields"] | data

    body = b""
    if message:
        rebuilt = type(message)(**vector["fields"])
        vars(rebuilt).update(data)
        body = rebuilt.pack()
    again = Packet(*header, body + bytes.fromhex(vector["extra"]))
    assert frame(again.pack()).hex() == vector["frame"]


@pytest.mark.parametrize("vector", VECTORS["invalid"], ids=lambda vector: vector["name"])
def test_invalid_vector(vector):
    found = Deframer().feed(bytes.fromhex(vector["frame"]))
    if vector["fails"] == "framing":
        assert found == []
    else:
        with pytest.raises(ProtocolError):
            decode(found[0])


@pytest.mark.parametrize(
    "cls", [Enter, Exit, Status, Reply, Ack, Probe, Request, History, HistoryRequest]
)
def test_the_specification_lists_each_field_at_its_offset(cls):
    section = (FOLDER / "SPEC.md").read_text().split(f"\n### {cls.__name__}")[1].split("\n#")[0]
    offset = 0
    for name, field in cls.FIELDS + cls.APPENDED:
        assert f"| {offset} | {field.size} | `{name}` |" in section
        offset += field.size
