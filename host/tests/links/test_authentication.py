"""Forged, altered and recorded frames, against the real node and the real listener."""

import random

import pytest

from host.tests.rigs.link_rig import EPOCH, KEYED, RadioRig, WireRig, rig_for
from radhost.links.guard import Guard, Ticket
from radhost.links.keys import Keyring
from radhost.links.wire import downlink
from radhost.listen.station import Station
from radhost.sim.air import Caught
from radhost.sim.serial_world import PORT
from radhost.store.database import Store
from radnode.node.session import Session
from radproto import datagram, messages
from radproto.fields import ProtocolError
from radproto.framing import frame
from radproto.packet import Packet

EXIT = messages.Exit(seq=900, enter=10_000, duration=5_000, counts=50, peak=20)
KEYS = Keyring(bytes(range(32)), {1: "keyed", 2: "keyed", 3: "open", 4: "revoked"})


@pytest.fixture(params=KEYED)
def rig(request):
    return rig_for(request.param)


def refused(rig):
    return {reason: count for reason, count in rig.port.rejects.counts.items() if count}


def stored(rig):
    return rig.store.last_frame()


def uplink(guard, node=1, secret="own", sent=20_000, boot=1, challenged_at=0.0, held_s=0):
    session = Session(node, boot, KEYS.node_secret(node) if secret == "own" else secret)
    session.open(datagram.downlink(guard.challenge(challenged_at), []))
    session.pass_time(1000 * held_s)
    return session.seal(sent, [(EXIT.KIND, EXIT.pack())])[0]


def verdict(guard, data, at=1.0, port="a", is_on_air=True):
    found = guard.admit(datagram.Uplink(data), port, at, is_on_air)
    return "let in" if isinstance(found, Ticket) else found


@pytest.mark.parametrize("restart", ["neither", "node", "listener", "database", "both"])
def test_a_recording_makes_no_event_and_reaches_no_clock(rig, restart):
    rig.boot([70.0, 80.0])
    rig.run(100)
    recording = rig.recorded_up[-25:]
    assert len(rig.of("pass")) == 2
    if restart in ("node", "both"):
        rig.boot(boot=2)
    if restart in ("listener", "database", "both"):
        rig.restart_listener(forgetting=restart != "listener")
    rig.run(60)
    rig.switch_off()
    rig.run(2)
    rig.set_open(True, False)  # So that no beacon collides with the recording.
    frames, before = stored(rig), sum(refused(rig).values())
    for one in recording:
        rig.play_up(one)
    rig.run(11)
    # Clocks are fitted to stored frames alone.
    assert (stored(rig), len(rig.of("pass")), len(rig.of("enter"))) == (frames, 2, 2)
    assert sum(refused(rig).values()) - before >= len(recording)
    assert refused(rig).items() <= rig.of("rejects")[-1].items()


@pytest.mark.parametrize("restarts", [False, True])
def test_frames_that_the_host_never_heard_cannot_be_played_later(rig, restarts):
    rig.boot([70.0])
    rig.run(65)
    rig.set_open(False, True)
    known = len(rig.recorded_up)
    rig.run(15)
    rig.switch_off()
    withheld = rig.recorded_up[known:]
    if restarts:
        rig.restart_listener()
    rig.run(20)
    frames = stored(rig)
    for one in withheld:
        rig.play_up(one)
    assert (stored(rig), rig.of("enter"), rig.of("pass")) == (frames, [], [])
    assert refused(rig)["unproven"] >= 2


@pytest.mark.parametrize("reboots", [False, True])
def test_recorded_acks_acknowledge_no_later_event(rig, reboots):
    rig.boot([70.0, 140.0])
    rig.run(100)
    recording = rig.recorded_down[-60:]
    assert len(rig.node().outbox) == 0
    if reboots:  # Wiped, so that its boot and sequence numbers are those of the recording.
        rig.boot([140.0])
    rig.set_open(False, False)
    rig.run(45)
    for one in recording:
        rig.play_down(one)
    assert len(rig.node().outbox) == 2


def test_a_recorded_request_is_not_obeyed_again(rig):
    obeyed = []

    def answer(request, now):
        obeyed.append(request.token)
        return messages.Response(token=request.token)

    rig.boot()
    rig.node().answer = answer
    rig.run_until(lambda: rig.of("status"))
    recordings = []
    for token in (1, 2):
        known = len(rig.recorded_down)
        rig.send(messages.Request(token=token, code=2))
        rig.run(1.5)
        recordings.append(rig.recorded_down[known:])
    rig.set_open(False, False)
    for one in recordings[0]:
        rig.play_down(one)
    rig.boot()
    rig.node().answer = answer
    rig.run(60)
    for one in recordings[0] + recordings[1]:
        rig.play_down(one)
    assert obeyed == [1, 2]


def test_a_keyed_node_obeys_nothing_plain():
    rig = WireRig("keyed wire")
    rig.boot([5.0])
    rig.node().answer = lambda *_: pytest.fail("it obeyed")
    rig.set_open(True, False)
    rig.run(8)
    known = len(rig.recorded_up)
    for message in (messages.Ack(seq=0, following=1), messages.Request(), messages.Probe(token=5)):
        rig.play_down(downlink(1, 1, message))
    rig.run(1)
    sent = b"".join(rig.recorded_up[known:])
    assert len(rig.node().outbox) == 2
    assert sent
    assert bytes([messages.Reply.KIND, 7, 5]) not in sent


def test_a_recorded_probe_gets_no_second_reply():
    rig = WireRig("keyed wire")
    rig.boot()
    rig.run(5)
    assert any(one.arrival.probed for one in rig.frames)
    rig.set_open(True, False)
    rig.run(0.1)
    known = len(rig.frames)
    for one in rig.recorded_down[-40:-10]:
        rig.play_down(one)
    rig.run(0.1)
    assert not any(isinstance(one.decoded.message, messages.Reply) for one in rig.frames[known:])


@pytest.mark.parametrize("has_key_file", [True, False])
def test_a_keyed_node_is_never_accepted_without_its_tag(has_key_file):
    rig = WireRig("keyed wire")
    rig.boot()
    rig.run(5)
    rig.switch_off()
    rig.run(1)
    rig.keys = rig.keys if has_key_file else None  # Then only the database remembers.
    rig.restart_listener()
    frames = stored(rig)
    rig.play_up(frame(Packet(EXIT.KIND, 1, 1, 60_000, EXIT.pack()).pack()))
    rig.play_up(frame(uplink(rig.station.guard, secret=None, challenged_at=EPOCH + rig.now)))
    assert (stored(rig), refused(rig)) == (frames, {"untagged": 2})


def test_a_plain_packet_on_the_air_is_not_a_nodes():
    rig = RadioRig("lora")
    rig.transmit(Packet(EXIT.KIND, 9, 1, 60_000, EXIT.pack()).pack())
    assert (stored(rig), rig.port.foreign) == (0, 1)


def test_a_stolen_node_cannot_speak_for_another(rig):
    rig.boot([30.0], secret=rig.keys.node_secret(2))
    rig.run(60)
    assert stored(rig) == 0
    assert set(refused(rig)) == {"forged"}
    assert rig.of("rejects")[-1]["claimed"] == 1


def test_a_node_that_cannot_hear_the_host_is_named(rig):
    rig.set_open(True, False)
    rig.boot([5.0])
    rig.run(90)
    assert [(one["fault"], one["node"]) for one in rig.of("fault")] == [("unproven", 1)]


def test_a_node_with_no_key_needs_no_way_back():
    rig = RadioRig("open lora")
    rig.set_open(True, False)
    rig.boot([5.0])
    rig.run(20)
    assert len(rig.of("pass")) == 1


def test_no_altered_bit_of_an_uplink_is_let_in():
    guard = Guard(KEYS)
    data = uplink(guard)
    for bit in range(8 * len(data)):
        altered = bytearray(data)
        altered[bit // 8] ^= 1 << bit % 8
        try:
            assert verdict(guard, bytes(altered)) in ("forged", "untagged")
        except ProtocolError:
            assert bit < 8
    assert verdict(guard, data) == "let in"


def test_no_altered_bit_of_an_order_is_obeyed():
    guard, session = Guard(KEYS), Session(1, 1, KEYS.node_secret(1))
    data, _ = session.seal(100, [(EXIT.KIND, EXIT.pack())])
    ticket = Ticket(datagram.Uplink(data), datagram.Key(KEYS.node_secret(1)))
    for message in (None, messages.Request(token=1, code=2)):
        order = ticket.order(message)
        for bit in range(8 * len(order)):
            altered = bytearray(order)
            altered[bit // 8] ^= 1 << bit % 8
            assert session.open(datagram.downlink(guard.challenge(0), [bytes(altered)])) == ([], [])
        assert sum(map(len, session.open(datagram.downlink(guard.challenge(0), [order])))) == 1


@pytest.mark.parametrize(
    ("keys", "node", "secret", "is_on_air", "expected"),
    [
        (KEYS, 1, "own", True, "let in"),
        (KEYS, 9, "own", True, "let in"),  # Flashed from another copy of the key file.
        (KEYS, 4, "own", True, "revoked"),
        (KEYS, 4, None, False, "revoked"),
        (KEYS, 3, None, True, "let in"),
        (KEYS, 9, None, True, "untagged"),
        (KEYS, 9, None, False, "let in"),
        (None, 9, None, True, "let in"),
        (None, 1, "own", True, "no_key"),
        (Keyring(bytes(32)), 1, "own", True, "forged"),
    ],
)
def test_who_is_let_in(keys, node, secret, is_on_air, expected):
    guard = Guard(keys)
    assert verdict(guard, uplink(guard, node, secret), is_on_air=is_on_air) == expected


@pytest.mark.parametrize(
    ("held_s", "at", "expected"),
    [
        (0, 14, "let in"),
        (0, 16, "unproven"),
        (60_000, 60_020, "let in"),
        (70_000, 65_535, "unproven"),
    ],
)
def test_a_first_uplink_must_come_when_its_challenge_says_it_was_made(held_s, at, expected):
    guard = Guard(KEYS)
    assert verdict(guard, uplink(guard, held_s=held_s), at) == expected


def test_holding_back_each_frame_a_little_longer_does_not_walk_the_clock():
    guard = Guard(KEYS)
    late = [(uplink(guard, sent=10_000 * t), t + 10 * t) for t in range(4)]
    assert [verdict(guard, *one) for one in late] == ["let in", "let in", "unproven", "unproven"]


def test_a_copy_from_a_second_gateway_is_no_reject():
    guard = Guard(KEYS)
    data = uplink(guard)
    assert [verdict(guard, data, port=port) for port in "aba"] == ["let in", None, "replayed"]


def test_a_wiped_board_may_repeat_its_boot_number():
    guard = Guard(KEYS)
    old = uplink(guard, sent=9_000_000)
    assert verdict(guard, old) == "let in"
    assert verdict(guard, uplink(guard, sent=100, challenged_at=60), at=61) == "let in"
    assert verdict(guard, old, at=62) == "unproven"


def test_a_revocation_holds_at_once():
    guard = Guard(KEYS)
    assert verdict(guard, uplink(guard)) == "let in"
    guard.use(Keyring(bytes(range(32)), {1: "revoked"}))
    assert verdict(guard, uplink(guard, sent=30_000), at=2) == "revoked"


def test_no_key_reaches_the_database_or_a_record(tmp_path):
    rig = WireRig("keyed wire")
    rig.store = Store(tmp_path / "site.db", writable=True)
    rig.world.station = rig.station = Station(
        rig.store, None, EPOCH, random.Random(), keys=rig.keys
    )
    rig.station.connect(PORT, 115200)
    rig.boot([3.0])
    rig.run(10)
    rig.store.close()
    kept = (tmp_path / "site.db").read_bytes() + repr(rig.records).encode()
    assert len(rig.of("pass")) == 1
    for secret in (bytes(range(32)), rig.keys.node_secret(1)):
        assert secret[:8] not in kept
        assert secret[:8].hex().encode() not in kept


def test_a_gateway_cannot_walk_a_clock_back_by_small_steps():
    guard = Guard(KEYS)
    early = [(uplink(guard, sent=600_000 * (1 + n)), 60 * n - 14 * n) for n in range(3)]
    assert [verdict(guard, *one) for one in early] == ["let in", "let in", "unproven"]


def test_an_old_challenge_opens_no_window_for_a_frame_that_was_heard():
    guard, held_s = Guard(KEYS), 65_000
    data = uplink(guard, held_s=held_s)
    verdicts = [verdict(guard, data, held_s + late) for late in range(-34, 80)]
    assert verdicts[0] == "let in"
    assert set(verdicts[1:]) == {"replayed"}


def test_a_gateway_cannot_keep_a_frame_for_later():
    rig = RadioRig("lora")
    rig.boot([70.0])
    rig.run(65)
    rig.set_open(False, True)
    rig.run(15)
    rig.switch_off()
    rig.run(100)
    withheld, board = rig.recorded_up[-1], rig.world.gateways[PORT]
    board.antenna.caught.append(Caught(withheld.data, withheld.end, -90, 5.0))
    board.wake_soon()
    rig.run(1)
    assert (rig.of("pass"), refused(rig)["unproven"]) == ([], 1)


def request_to(session, token=1):
    data, _ = session.seal(100, [(EXIT.KIND, EXIT.pack())])
    ticket = Ticket(datagram.Uplink(data), datagram.Key(KEYS.node_secret(1)))
    return [
        datagram.downlink(bytes(4), [ticket.order(m)])
        for m in (messages.Request(token=token), None)
    ]


def test_a_request_is_answered_only_a_few_times_however_often_it_is_played():
    session = Session(1, 1, KEYS.node_secret(1))
    for token in (1, 2):
        request, _ = request_to(session, token)
        assert sum(len(session.open(request)[1]) for _ in range(50)) == 5


def test_a_request_that_was_held_back_lapses_where_an_ack_does_not():
    session = Session(1, 1, KEYS.node_secret(1))
    request, ack = request_to(session)
    for _ in range(1202):
        session.pass_time(500)
    assert session.open(request) == ([], [])
    assert len(session.open(ack)[0]) == 1
