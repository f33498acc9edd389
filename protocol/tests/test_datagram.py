import hmac
import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from radproto import datagram, gateway
from radproto.fields import ProtocolError

VECTORS = json.loads((Path(__file__).parent.parent / "vectors_v2.json").read_text())
UPLINK = VECTORS["uplink"]
KEY = datagram.Key(bytes.fromhex(VECTORS["node_key"]))
MESSAGES = [(kind, bytes.fromhex(body)) for kind, body in UPLINK["messages"]]


def vector(name):
    return bytes.fromhex(VECTORS[name])


def test_the_second_case_of_rfc_4231():
    digest = datagram.Key(b"Jefe").digest(b"what do ya want for nothing?")
    assert digest.hex() == "5bdcc146bf60754e6a042426089575c75a003f089d2739839dec58b964ec3843"


@given(st.binary(max_size=64), st.binary(max_size=300))
def test_a_mac_is_the_start_of_the_standard_librarys_hmac(secret, data):
    key, mac = datagram.Key(secret), hmac.digest(secret, data, "sha256")[:8]
    assert key.mac(data) == mac
    assert key.vouches(data, mac)
    assert not any(key.vouches(data, mac[:size]) for size in range(8))


def test_a_nodes_key():
    assert datagram.node_secret(datagram.Key(vector("site_key")), VECTORS["node"]) == vector(
        "node_key"
    )


@pytest.mark.parametrize(
    ("name", "key", "first"),
    [("keyed", KEY, 0x41), ("open", datagram.Key(datagram.OPEN_KEY), 0x40)],
)
def test_golden_uplinks(name, key, first):
    header = 3, UPLINK["boot"], UPLINK["sent"], UPLINK["count"], bytes.fromhex(UPLINK["challenge"])
    data = datagram.seal_uplink(key, first, *header, UPLINK["held"], MESSAGES)
    assert data.hex() == UPLINK[name]
    read = datagram.Uplink(data)
    assert (read.node, read.boot, read.sent, read.count, read.challenge) == header
    assert (read.held_s, read.messages(), read.is_keyed) == (12, MESSAGES, name == "keyed")
    assert read.is_from(key)


@pytest.mark.parametrize(("name", "message"), [("receipt", ""), ("request", "12050001020000")])
def test_golden_orders(name, message):
    anchor, message = bytes.fromhex(UPLINK["keyed"])[-8:], bytes.fromhex(message)
    order = datagram.seal_order(KEY, 3, UPLINK["count"], anchor, message)
    assert datagram.downlink(vector("challenge"), [order]) == vector(name)
    [read] = datagram.orders_for(vector(name), 3)
    assert (read.message, read.answers(KEY, anchor)) == (message, True)
    assert not read.answers(KEY, bytes(8))
    assert datagram.orders_for(vector(name), 4) == datagram.orders_for(vector(name)[:-1], 3) == []


def test_golden_beacon_and_call():
    challenge = vector("challenge")
    assert datagram.downlink(challenge, []) == vector("beacon")
    assert datagram.call(challenge, 3) == vector("call")
    assert datagram.challenge_in(vector("call")) == datagram.challenge_in(vector("beacon"))
    assert [datagram.is_call_to(vector("call"), node) for node in (3, 4)] == [True, False]
    assert datagram.challenge_in(bytes.fromhex(UPLINK["keyed"])) is None


def test_golden_gateway_messages():
    heard, status = VECTORS["heard"], VECTORS["gateway_status"]
    read = gateway.parse(7, bytes.fromhex(heard["body"]) + b"later")
    assert (read.age, read.rssi(), read.snr(), read.data.hex()) == (1085, -97, -2.25, "c0ffee")
    assert read.pack().hex() == heard["body"]
    assert vars(gateway.parse(8, bytes.fromhex(status["body"]))) == status["fields"]
    with pytest.raises(ProtocolError):
        gateway.parse(7, bytes.fromhex(heard["body"])[:-1])


@pytest.mark.parametrize(
    ("given_", "kept"),
    [((None, None), (None, None)), ((5, 40.0), (0, 31.5)), ((-300, -40), (-254, -32))],
)
def test_a_signal_that_is_unknown_or_out_of_range(given_, kept):
    heard = gateway.Heard()
    heard.set_signal(*given_)
    assert (heard.rssi(), heard.snr()) == kept


@pytest.mark.parametrize("tail", [b"\x01", b"\x01\x07short"])
def test_a_message_that_is_cut_short_spoils_its_datagram(tail):
    with pytest.raises(ProtocolError):
        datagram.Uplink(bytes.fromhex(UPLINK["keyed"])[:-8] + tail + bytes(8)).messages()
