"""No bytes make either end raise: not arbitrary ones, nor true packets with damage done to them.

Damage is done beneath the CRC and the tag, or it would never get past them.
"""

import json
import random
from contextlib import closing

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from host.tests.rigs.outage_rig import KEYS
from host.tests.rigs.station_rig import EPOCH
from radhost.cli.output import Printer
from radhost.events.observations import Observations
from radhost.links.buffers import Buffers
from radhost.links.port import Chunk
from radhost.listen.station import Station
from radhost.model.pulses import PulseTrain
from radhost.sim.radio_link import RadioLink
from radhost.sim.virtual import Playback
from radhost.store.database import Store
from radnode.links.framed import FramedLink
from radnode.node.keyed import KeyedNode
from radnode.node.session import Session
from radnode.node.wired import Node
from radnode.radio.gateway import Gateway
from radnode.radio.node import RadioNode
from radnode.settings import Settings
from radproto import datagram, gateway, messages
from radproto.framing import MAX_PACKET, Deframer, frame
from radproto.packet import Packet
from radproto.radio import MOST_BYTES, Channel, Reception

SECRET = KEYS.node_secret(1)
KEY = datagram.Key(SECRET)
EXIT = messages.Exit(seq=1, enter=10_000, duration=20_000, counts=50, mean=30_000, peak=20)
STATUS = messages.Status(interval_s=10, threshold=9, window_ms=1000, capture=3, reset=1)
GATEWAY_STATUS = gateway.GatewayStatus(
    frequency_khz=868_100, sf=7, bandwidth_khz=125, most_bytes=180, empty_us=26_000, full_us=290_000
)
UP = messages.Enter(enter=10_000), EXIT, STATUS, messages.Reply(), messages.Response()
DOWN = messages.Ack(), messages.Probe(), messages.Request(code=1)


def damage(data, edits):
    for at, removed, added in edits:
        at %= len(data) + 1
        data = data[:at] + added + data[at + removed :]
    return data


NEW_BYTES = st.binary(min_size=1, max_size=5) | st.sampled_from([b"\0" * 3, b"\xff" * 4])
PLACES = st.integers(0, 255)
OVERWRITES = st.builds(lambda at, added: (at, len(added), added), PLACES, NEW_BYTES)
SPLICES = st.tuples(PLACES, st.integers(0, 60), st.binary(max_size=8))
EDITS = st.lists(OVERWRITES, max_size=3) | st.lists(SPLICES, max_size=2)


def damaged(*samples):
    return st.builds(damage, st.sampled_from(samples), EDITS)


def plain(message, node=1):
    return Packet(message.KIND, node, 1, 50_000, message.pack()).pack()


def scripts(*kinds):
    """Things to send, each after a wait in seconds."""
    waits = st.sampled_from([0, 0.001, 0.7, 5, 300])
    return st.lists(st.tuples(waits, st.one_of(*kinds)), min_size=1, max_size=8)


def tagged(kind, data):
    return st.tuples(st.just(kind), data)


def unsealed(message):
    contents = [(message.KIND, message.pack())] * 2
    first = datagram.UPLINK | datagram.KEYED
    return datagram.seal_uplink(KEY, first, 1, 2, 50_000, 1, b"mark", 0, contents)[:-8]


def framed(packet):
    return frame(packet[:MAX_PACKET] or b"\0")


@settings(max_examples=200)
@given(
    scripts(
        tagged("bytes", st.binary(max_size=300)),
        tagged("packet", st.binary(max_size=MAX_PACKET)),
        tagged("packet", damaged(*(plain(message, node=5) for message in UP))),
        tagged("packet", damaged(plain(GATEWAY_STATUS, 0), plain(messages.Reply(), 0))),
        tagged("datagram", damaged(*map(unsealed, UP))),
        tagged("heard", st.tuples(damaged(*map(unsealed, UP)), EDITS)),
    )
)
def test_the_listener_and_whatever_reads_what_it_stored(script):
    def sealed(data):
        data = data.replace(b"mark", station.guard.challenge(now))
        return data + KEY.mac(data)

    with closing(Store(None, writable=True)) as store:
        now, records = EPOCH, []
        station = Station(store, None, now, random.Random(1), keys=KEYS)
        station.connect("port", 115200)
        known = [(0, ("packet", plain(*one))) for one in ((STATUS, 5), (GATEWAY_STATUS, 0))]
        for wait_s, (kind, data) in known + script:
            now += wait_s
            if kind == "heard":
                heard = gateway.Heard()
                heard.data = sealed(data[0])[:MOST_BYTES]
                data = damage(plain(heard, 0), data[1])
            elif kind == "datagram":
                data = sealed(data)
            chunk = Chunk("port", now, data if kind == "bytes" else framed(data))
            records += station.receive([chunk], 0)[1] + station.review(now, 0)
            station.output(now)
        records += station.finish(now + 60, 0)
        station.output(now + 60)
        Observations.whole(store).passes()
    assert {"status", "gateway"} <= {record["type"] for record in records}
    json.dumps(records, allow_nan=False)
    for record in records:
        Printer(False, None).emit(record)


class Loopback:
    """A radio that is handed its packets."""

    most_bytes, lead_us, resets, is_up = MOST_BYTES, 0, 0, True
    airtime_us = staticmethod(Channel().airtime_us)

    def __init__(self):
        self.inbox, self.sent = [], []

    def poll(self, now):
        return self.inbox.pop(0) if self.inbox else None

    def ready(self):
        return True

    def send(self, data, at):
        assert 0 < len(data) <= self.most_bytes
        self.sent.append(data)


def answer(last, message, edits=()):
    """A downlink whose order has a good tag, whatever is in it."""
    uplink = datagram.Uplink(last)
    order = datagram.seal_order(KEY, 1, uplink.count, uplink.mac, message)
    return damage(datagram.downlink(b"mark", [order]), edits)


ORDERS = damaged(b"", *(bytes([message.KIND]) + message.pack() for message in DOWN))
DOWNLINKS = (
    st.binary(max_size=MOST_BYTES),
    damaged(datagram.call(b"mark", 1), datagram.downlink(b"mark", []), *map(plain, DOWN)),
    st.tuples(ORDERS, st.just([]) | EDITS),
)


@given(scripts(*DOWNLINKS))
@settings(max_examples=100)
def test_a_session_gives_acks_only_for_what_it_sent(script):
    session = Session(1, 1, SECRET)
    for _, data in script:
        last, sent = session.seal(0, [(EXIT.KIND, EXIT.pack())])
        acks, _ = session.open(data if isinstance(data, bytes) else answer(last, *data))
        assert acks in ([], [] if isinstance(data, bytes) else [sent])


@given(st.sampled_from(["plain", "keyed", "radio"]), scripts(*DOWNLINKS))
@settings(max_examples=150)
def test_a_node_goes_on_counting(link, script):
    playback, wire, radio = Playback(PulseTrain(np.array([0.5])), 0), Buffers(), Loopback()
    values = {"node": 1, "threshold": 1, "hold_ms": 0}
    parts = 1, playback.clock, playback
    if link == "radio":
        node = RadioNode(Settings(values | RadioLink().settings()), *parts, radio, SECRET, int)
    elif link == "keyed":
        node = KeyedNode(Settings(values), *parts, FramedLink(wire), SECRET)
    else:
        node = Node(Settings(values), *parts, FramedLink(wire))
    node.answer = lambda request, now: messages.Response(token=request.token)

    def run(seconds):
        playback.now_us += round(seconds * 1e6)
        node.step()
        if link == "radio":
            playback.now_us += node.slot_clock.early_us()
            node.step()
        return radio.sent or Deframer().feed(wire.outgoing)

    last = run(2)[-1]
    for wait_s, data in script:
        if not isinstance(data, bytes):
            data = data[0] if link == "plain" else answer(last, *data)
        wire.incoming = framed(data)
        radio.inbox.append(Reception(data, 50_000))
        last = run(wait_s)[-1]
    assert node.outbox.issued == 2


def transmit(data):
    message = gateway.Transmit()
    message.data = data
    return plain(message, 0)


RECEPTIONS = st.builds(
    Reception,
    st.binary(max_size=255) | damaged(datagram.downlink(b"mark", [])),
    st.integers(-1000, 20_000_000),
    st.none() | st.integers(-300, 300),
    st.none() | st.floats(-100, 100),
)
FROM_HOST = damaged(plain(messages.Probe(), 0), *(transmit(bytes(n)) for n in (0, 17, 180, 230)))


@given(scripts(st.binary(max_size=300), FROM_HOST.map(framed), RECEPTIONS))
@settings(max_examples=150)
def test_a_gateway_relays_all_that_it_hears(script):
    now_us, wire, radio = 0, Buffers(), Loopback()
    relay = Gateway(Channel(), 1, lambda: now_us & 0x3FFFFFFF, radio, FramedLink(wire))
    for wait_s, data in script:
        now_us += round(wait_s * 1e6)
        if isinstance(data, bytes):
            wire.incoming = data
        else:
            radio.inbox.append(data)
        relay.step()
        now_us += relay.slot_clock.early_us()
        relay.step()
    packets = map(Packet.unpack, Deframer().feed(wire.outgoing))
    said = [gateway.parse(packet.kind, packet.body) for packet in packets]
    heard = [data.data[:MOST_BYTES] for _, data in script if isinstance(data, Reception)]
    assert [message.data for message in said if isinstance(message, gateway.Heard)] == heard
