"""The host's quick codec against `radproto`, which is the definition."""

import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from radhost.links import wire
from radhost.links.keys import HostKey
from radproto import gateway, messages
from radproto.datagram import Key
from radproto.fields import ProtocolError
from radproto.packet import Packet


def outcome(read, *arguments):
    try:
        value = read(*arguments)
    except ProtocolError as error:
        return str(error)
    return value and (type(value), vars(value))


@pytest.mark.parametrize("kind", range(32))
def test_a_body_of_any_size_reads_the_same(kind):
    rng = random.Random(kind)
    for size in range(70):
        for body in [bytes(size), b"\xff" * size, *(rng.randbytes(size) for _ in range(5))]:
            assert outcome(wire.parse, kind, body) == outcome(messages.parse, kind, body)


def test_a_header_of_any_size_and_version_reads_the_same():
    rng = random.Random(1)
    for data in [
        b"",
        *(bytes([i]) + rng.randbytes(size) for i in range(256) for size in range(13)),
    ]:
        assert outcome(wire.unpack, data) == outcome(Packet.unpack, data)


def unsigned(bits):
    return st.integers(0, 2**bits - 1)


@given(st.builds(Packet, unsigned(5), unsigned(16), unsigned(16), unsigned(40), st.binary()))
def test_a_packet_is_written_the_same(packet):
    assert wire.pack(packet) == packet.pack()


@given(st.sampled_from([5, 7, 8, 9, 19]), st.binary(max_size=40), st.integers(0, 40))
def test_a_gateways_messages_read_as_in_the_protocol(kind, body, size):
    body = body[:5] + bytes([size]) + body[5:]

    def read(parse):
        try:
            message = parse(kind, body)
        except ProtocolError as error:
            return str(error)
        return message and (type(message), vars(message))

    assert read(wire.parse_gateways) == read(gateway.parse)


@given(st.binary(min_size=32, max_size=32), st.binary(max_size=200), st.integers(0, 8))
def test_the_hosts_key_is_the_nodes(secret, data, size):
    tag = Key(secret).mac(data)
    assert HostKey(secret).mac(data) == tag
    assert HostKey(secret).vouches(data, tag[:size]) == (size == 8)
    assert not HostKey(secret).vouches(data + b"x", tag)
