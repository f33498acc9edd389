"""What Wi-Fi adds to the link contract: strangers, addresses, and an access point that goes."""

import queue
import socket
import time
from contextlib import closing

import pytest

from host.tests.rigs.link_rig import EPOCH, WifiRig
from radhost.errors import UserError
from radhost.links.keys import Keyring
from radhost.links.udp_socket import UdpSocket
from radhost.links.wifi_port import parcel, parcels
from radproto import datagram, messages
from radproto.framing import frame
from radproto.packet import Packet

STRANGER = b"\x0a\0\0\x63\0\x01"


@pytest.fixture
def rig():
    return WifiRig()


def middles(rig):
    return sorted((one["enter"] + one["exit"]) / 2 - EPOCH for one in rig.of("pass"))


def test_a_strangers_packet_is_not_stored_and_not_answered_and_diverts_nothing(rig):
    rig.boot([100.0])
    rig.run(50)
    plain = Packet(messages.Exit.KIND, 5, 1, 10**6, messages.Exit().pack()).pack()
    contents = [(messages.Status.KIND, messages.Status().pack())]
    sealed = [
        datagram.seal_uplink(datagram.Key(key), first, node, 1, 10**6, 1, bytes(4), 0, contents)
        for key, first in [(datagram.OPEN_KEY, datagram.UPLINK), (b"guess", datagram.UPLINK | 1)]
        for node in (1, 5)
    ]
    *_, (_, recorded) = parcels(rig.recorded_up[-1])
    stored, answered = rig.store.last_frame(), len(rig.recorded_down)
    for data in b"", b"A", bytes(255), plain, frame(plain), *sealed, recorded, recorded[:-1]:
        rig.play_up(parcel(STRANGER, data))
    assert (rig.store.last_frame(), len(rig.recorded_down)) == (stored, answered)
    rig.run(60)
    assert middles(rig) == pytest.approx([100], abs=0.005)
    assert STRANGER not in {to for data in rig.recorded_down for to, _ in parcels(data)}
    assert rig.of("fault") == []


def test_a_node_takes_no_harm_from_a_strangers_packet(rig):
    rig.boot([100.0])
    rig.run(50)
    for data in b"", b"\0", b"\x50", b"\x51", b"\x50" + bytes(254), bytes(range(255)):
        rig.play_down(parcel(rig.network.address, data))
    rig.run(60)
    assert middles(rig) == pytest.approx([100], abs=0.005)


def test_a_node_is_followed_to_a_new_address(rig):
    rig.boot([100.0])
    rig.run(50)
    rig.network.address = STRANGER
    rig.run(60)
    assert (len(rig.of("pass")), len(rig.node().outbox)) == (1, 0)


def test_all_that_was_counted_with_no_access_point_and_no_listener_follows(rig):
    pulses = [200.0 + 170 * i for i in range(10)]
    rig.boot(pulses)
    rig.run(100)
    rig.network.is_there = False
    rig.run(1800)
    assert 80 <= rig.network.joins <= 100
    rig.restart_listener()
    rig.network.is_there = True
    rig.run(120)
    stored = sorted((one.enter + one.exit) / 2 - EPOCH for one in rig.stored_passes())
    assert stored == pytest.approx(pulses, abs=0.15)  # The crystal's rate is known only from now.
    told = (one.decoded.message for one in rig.frames)
    spans = (range(m.first, m.whole_end()) for m in told if isinstance(m, messages.History))
    assert set().union(*spans) >= set(range(2000))
    assert {one["fault"] for one in rig.of("fault")} == {"silent"}


def test_a_rotation_loses_no_pass_and_ends_with_the_former_key_refused(rig):
    pulses, former = [50.0, 150.0, 250.0, 350.0], rig.keys
    rig.boot(pulses)
    rig.run(100)
    rig.keys = former.rotated()
    rig.station.guard.use(rig.keys)
    rig.run(100)
    rig.boot(pulses, boot=2)
    rig.run(100)
    assert rig.port.rejects.counts["forged"] == 0
    rig.station.guard.use(Keyring(rig.keys._secret, rig.keys.nodes))
    rig.run(100)
    assert middles(rig) == pytest.approx(pulses, abs=0.005)
    rig.boot([450.0], boot=3, secret=former.node_secret(1))
    rig.run(100)
    assert (len(rig.of("pass")), rig.port.rejects.counts["forged"] > 0) == (4, True)


@pytest.mark.parametrize(
    "name", ["udp://", "udp://7447", "udp://:0", "udp://:65536", "udp://[::]:1"]
)
def test_a_malformed_name_is_refused(name):
    with pytest.raises(UserError, match="write it as udp://:PORT"):
        UdpSocket(name, time.monotonic, queue.Queue(8))


def test_a_port_that_another_program_has_is_waited_for():
    inbox, other = queue.Queue(8), socket.socket(type=socket.SOCK_DGRAM)
    other.bind(("127.0.0.1", 0))
    name = f"udp://127.0.0.1:{other.getsockname()[1]}"
    with closing(UdpSocket(name, time.monotonic, inbox)) as udp:
        assert "no program has the port" in udp.absence
        assert not inbox.get(timeout=30).connected
        other.close()
        assert inbox.get(timeout=30).connected
