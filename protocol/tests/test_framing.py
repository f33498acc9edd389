import random
import tracemalloc
from itertools import combinations, pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from radproto.framing import MAX_PACKET, Deframer, frame

packets = st.binary(min_size=1, max_size=MAX_PACKET)


@given(packets)
def test_round_trip_costs_seven_bytes_and_leaves_no_zero_inside(packet):
    wire = frame(packet)
    assert Deframer().feed(wire) == [packet]
    assert len(wire) == len(packet) + 7
    assert 0 not in wire[1:-1]


@pytest.mark.parametrize("value", range(256))
def test_every_byte_value_at_the_longest_length(value):
    packet = bytes([value]) * MAX_PACKET
    deframer = Deframer()
    assert [got for byte in frame(packet) for got in deframer.feed(bytes([byte]))] == [packet]


@pytest.mark.parametrize("size", [0, MAX_PACKET + 1])
def test_a_packet_that_cannot_be_framed_is_refused(size):
    with pytest.raises(ValueError, match="1 to 249"):
        frame(bytes(size))


@given(st.lists(st.tuples(st.binary(max_size=600), packets), max_size=6), st.data())
def test_any_garbage_and_any_chunking_lose_no_frame(parts, data):
    wire = b"".join(garbage + frame(packet) for garbage, packet in parts)
    cuts = sorted(data.draw(st.lists(st.integers(0, len(wire)), max_size=30)))
    deframer = Deframer()
    found = [p for a, b in pairwise([0, *cuts, len(wire)]) for p in deframer.feed(wire[a:b])]
    assert found == [packet for _, packet in parts]


@given(packets, packets, packets, st.data())
def test_any_corruption_costs_only_its_own_frame(before, victim, after, data):
    wire = bytearray(frame(victim))
    for _ in range(data.draw(st.integers(1, 4))):
        at = data.draw(st.integers(0, len(wire)))
        wire[at : at + data.draw(st.integers(0, 8))] = data.draw(st.binary(max_size=8))
    found = Deframer().feed(frame(before) + bytes(wire) + frame(after))
    is_intact = frame(victim) in b"\0" + wire + b"\0"
    assert found == ([before, victim, after] if is_intact else [before, after])


def test_no_one_or_two_flipped_bits_pass():
    wire = frame(bytes(range(29)))
    number = int.from_bytes(wire, "big")
    bits = range(8, 8 * len(wire) - 8)
    masks = [1 << bit for bit in bits] + [1 << a | 1 << b for a, b in combinations(bits, 2)]
    deframer = Deframer()
    assert not any(deframer.feed((number ^ mask).to_bytes(len(wire), "big")) for mask in masks)
    assert deframer.rejected >= len(masks)


def test_noise_makes_no_packet():
    deframer = Deframer()
    assert deframer.feed(random.Random(1).randbytes(5_000_000)) == []
    assert deframer.rejected > 15_000


def test_a_stream_with_no_delimiter_is_not_kept():
    deframer = Deframer()
    tracemalloc.start()
    for _ in range(2000):
        deframer.feed(b"x" * 1000)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 20_000
    assert deframer.feed(frame(b"ok")) == [b"ok"]
