"""Noise makes no pass, node or gateway, even if every CRC holds. What a node sends gets through."""

import random
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.rigs.footprint import footprint
from host.tests.rigs.outage_rig import LINKS, Deployment, pulses_of
from host.tests.rigs.station_rig import EPOCH, Host, from_node
from radhost.events.observations import Observations
from radhost.links.port import Chunk
from radhost.links.wire import downlink, uplink
from radhost.model.pulses import PulseTrain
from radhost.sim.serial_world import PORT
from radhost.sim.virtual import VirtualNode
from radnode.settings import Settings
from radproto import datagram, gateway
from radproto.framing import MAX_PACKET, Deframer, frame
from radproto.messages import Ack, Enter, Event, Exit, Progress, Reply, Response, Status
from radproto.packet import TIME_MASK, Packet

DAY = 864_000_000  # In ticks.


def any_bytes(rng):
    return rng.randbytes(4000)


def any_packet(rng):
    return frame(rng.randbytes(rng.randint(1, MAX_PACKET)))


def like_a_node(rng):
    kind = rng.choice([Enter, Exit, Progress, Status, Reply, Response])
    return frame(bytes([0x20 | kind.KIND]) + rng.randbytes(9 + len(kind().pack())))


def like_a_gateway(rng):
    kind = rng.choice([gateway.Heard, gateway.GatewayStatus, Reply])
    return frame(bytes([0x20 | kind.KIND, 0, 0]) + rng.randbytes(rng.randint(7, MAX_PACKET - 3)))


def like_a_datagram(rng):
    return frame(random_datagram(rng))


def random_datagram(rng):
    """Well formed, with an exit that could be true, and wrong only in its tag."""
    head = bytes([datagram.UPLINK | rng.getrandbits(1)]) + rng.randbytes(datagram.HEADER_SIZE - 1)
    body = Exit(enter=int.from_bytes(head[5:10], "little")).pack()
    return head + bytes([Exit.KIND, len(body)]) + body + rng.randbytes(datagram.MAC_SIZE)


NOISES = any_bytes, any_packet, like_a_node, like_a_gateway, like_a_datagram


@pytest.fixture
def host():
    with closing(Host(None)) as host:
        yield host


@pytest.mark.parametrize("noise", NOISES)
def test_noise_makes_nothing_and_costs_no_memory(host, noise):
    rng, station, sizes = random.Random(1), host.world.station, []
    for second in range(40):
        answers, records = host.receive(b"".join(noise(rng) for _ in range(100)), second)
        assert (answers, {record["type"] for record in records} - {"rejects"}) == ({}, set())
        if second % 20 == 19:
            sizes.append(footprint(station))
    assert sizes[1] < sizes[0] + 2000
    assert station.ports[PORT].gateway is None
    history = Observations.whole(host.store)
    assert (history.passes(), history.watches._nodes) == ([], {})


@pytest.mark.parametrize("link", LINKS)
def test_a_node_is_heard_and_timed_through_noise(link):
    rng = random.Random(2)
    with closing(Deployment(link)) as site:
        site.boot(1, 1, pulses_of(100, 130))
        for second in range(1, 200):
            site.run_until(second)
            data = b"".join(noise(rng) for noise in NOISES) + b"\0"
            site.listener.receive([Chunk(PORT, EPOCH + second, data)], 0)
        assert site.faults() == []
        assert {record.get("node") for record in site.listener.records} == {None, 1}
        assert [one.enter for one in site.stored()] == pytest.approx([100, 130], abs=0.005)


def test_radio_noise_whose_crc_holds_is_counted_and_not_stored():
    rng = random.Random(3)
    with closing(Deployment("radio")) as site:
        air = site.world.air
        stranger, sizes = air.antenna(), []
        for i in range(1, 2001):
            data = random_datagram(rng) if i % 2 else rng.randbytes(rng.randint(1, 180))
            stranger.transmit(data, 0.001)
            site.run_until(i / 10)
            if i % 1000 == 0:
                sizes.append(footprint(site.listener.station.guard))
        port = site.listener.station.ports[PORT]
        assert port.foreign + sum(port.rejects.counts.values()) > 1950
        assert {record["type"] for record in site.listener.records} == {"gateway", "rejects"}
        assert (site.listener.store.last_frame(), sizes[1]) == (0, sizes[0])


@pytest.mark.parametrize(
    ("event", "sent", "is_possible"),
    [
        (Exit(enter=30_000, duration=20_000), 50_000, True),
        (Enter(enter=-50_000 & TIME_MASK), 0, True),
        (Exit(enter=TIME_MASK - 5, duration=100), 200, True),
        (Exit(enter=5, duration=2 * 365 * DAY), 2 * 365 * DAY + 5, True),
        (Exit(enter=5, duration=100), 365 * DAY, True),
        (Exit(enter=30_000, duration=40_000), 50_000, False),
        (Progress(enter=30_000, duration=40_000), 50_000, False),
        (Enter(enter=70_000), 50_000, False),
    ],
    ids=["now", "before boot", "wrap", "two years long", "a year old", "exit", "progress", "enter"],
)
def test_an_event_that_ends_after_it_was_sent_is_stored_unread(host, event, sent, is_possible):
    host.receive(from_node(Status(), sent=sent))
    answers, _ = host.receive(from_node(event, sent=sent))
    assert (bool(answers), len(Observations.whole(host.store).passes())) == (
        is_possible,
        is_possible,
    )
    assert host.store.last_frame() == 2


def test_an_old_event_from_a_stranger_is_believed_when_it_comes_again(host):
    old = Exit(seq=9, enter=10_000, duration=20_000)
    assert host.receive(from_node(old, sent=DAY)) == ({}, [])
    answers, [record] = host.receive(from_node(old, sent=DAY + 600_000), 60)
    assert answers == {PORT: downlink(1, 1, Ack(seq=9))}
    assert record["enter"] == pytest.approx(EPOCH + 1 - 86400, abs=0.1)


def test_a_later_kind_from_a_stranger_is_stored(host):
    packet = Packet(15, 77, 1, 0, b"new").pack()
    host.receive(frame(packet))
    assert [one.arrival.packet for one in host.store.frames()] == [packet]


@settings(max_examples=40)
@given(
    gaps=st.lists(st.sampled_from([0, 1e-6, 0.004, 0.3, 4, 9.9999, 70]), min_size=2, max_size=40),
    blind=st.tuples(st.floats(0.01, 0.99), st.sampled_from([0.001, 3, 12])),
    threshold=st.sampled_from([1, 2, 5]),
    window_ms=st.sampled_from([10, 1000, 10_000]),
    hold_ms=st.sampled_from([0, 3000, 300_000]),
)
def test_all_that_the_firmware_sends_is_possible(gaps, blind, **values):
    times = np.cumsum(gaps, dtype=float)
    start, length = blind[0] * (times[-1] + 1), blind[1]
    times[times >= start] += length
    train = PulseTrain(times, np.array([[0, start], [start + length, 1e4]]))
    virtual = VirtualNode(Settings({"node": 1, "outbox": 256, **values}), 1, train, 0)
    # An event leaves soonest, and so is nearest to the limit, at the pulse that makes it.
    steps = [*np.rint(times * 1e6).astype(int).tolist(), virtual.end_us + 13_000_000]
    heard = [uplink(data) for t in steps for data in Deframer().feed(virtual.run_to(t))]
    seqs = {one.message.seq for one in heard if isinstance(one.message, Event)}
    assert len(seqs) == virtual.node.outbox.issued
