"""Passwords, certificates and MACs; and what either end does with what it must not take."""

import logging
import signal
import subprocess
import time

import pytest

from host.tests.rigs.mqtt_rig import FIXTURES, Gateway, Listener, Onlooker, a_pass, tool, wait_until
from radhost.cli import main
from radhost.links.keys import Keyring
from radhost.listen.mqtt import reorder, sender
from radhost.listen.mqtt.messages import LARGEST, Signer

keep, broker, gateway, centre = FIXTURES
PASSWORD = "s3cr/t?#@:x"
SITE_KEY, OTHER_KEY = bytes(range(32)), bytes(32)


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    folder = tmp_path_factory.mktemp("certificates")
    signed = "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:false"
    for name, more in {
        "ca": "-addext keyUsage=keyCertSign",
        "server": f"{signed} -addext subjectAltName=IP:127.0.0.1",
        "client": signed,
    }.items():
        new = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
        arguments = f"{new} -subj /CN={name} -keyout {name}.key -out {name}.pem {more}".split()
        subprocess.run([tool("openssl"), *arguments], cwd=folder, check=True, capture_output=True)
    return folder


def message(n, node=1, keyed=False, secret=None, stream="a" * 16, **changes):
    packet, sent = a_pass(n, node).hex(), time.time() - 99 + n
    frame = {"stream": stream, "n": n, "packet": packet, "sent": sent, "keyed": keyed}
    frame["tag"] = Signer(lambda: secret and Keyring(secret)).mac(frame)
    return {"v": 1, "frame": frame | changes}


def test_a_password_works_from_each_place_and_is_never_shown_or_stored(
    tmp_path, broker, keep, monkeypatch, caplog
):
    caplog.set_level(logging.DEBUG, "radhost")
    broker.start(broker.passwords(ann=PASSWORD))
    place = f"127.0.0.1:{broker.port}"
    (tmp_path / "password").write_text(f"{PASSWORD}\n")
    folder = tmp_path / "made"
    folder.mkdir()
    fusing = keep(Listener(folder / "c.db", f"mqtt://ann:{PASSWORD}@{place}"))
    north = keep(Gateway(folder / "n.db", f"mqtt://ann@{place}?password_file={tmp_path}/password"))
    monkeypatch.setenv("RADHOST_MQTT_USER", "ann")
    monkeypatch.setenv("RADHOST_MQTT_PASSWORD", PASSWORD)
    south = keep(Gateway(folder / "s.db", broker.url))
    north.hear(a_pass(1))
    south.hear(a_pass(1, node=2))
    fusing.wait_for("pass", 2)
    assert {frame.arrival.port for frame in fusing.frames()} == {f"{broker.url}/radhost"}
    assert "s3cr" not in str([one.output() for one in (fusing, north, south)])
    assert "connecting" in caplog.text
    assert "s3cr" not in caplog.text
    assert not [path for path in folder.iterdir() if b"s3cr" in path.read_bytes()]


def test_a_wrong_password_ends_a_listener_only_if_it_has_nothing_else_to_hear(
    tmp_path, broker, keep, capsys
):
    broker.start(broker.passwords(ann="right"))
    url = f"mqtt://ann:{PASSWORD}@127.0.0.1:{broker.port}"
    assert main(["listen", url, "--db", str(tmp_path / "a.db"), "--duration", "60"]) == 2
    out, err = capsys.readouterr()
    advice = "it refused (Not authorized); check the user and the password"
    assert err == f"radhost: {broker.url}/radhost: {advice}\n"
    assert "s3cr" not in out
    both = keep(Listener(tmp_path / "b.db", "loop://", url, publish=url))
    both.wait_for("port", 2, detail=f"{advice}; trying again")
    both.close()


def test_tls_with_a_private_authority_and_client_certificates(tmp_path, broker, keep, certificates):
    files = {"cafile": "ca.pem", "certfile": "server.pem", "keyfile": "server.key"}
    broker.start(*(f"{k} {certificates / v}" for k, v in files.items()), "require_certificate true")
    place, ca = f"127.0.0.1:{broker.port}", f"ca={certificates}/ca.pem"
    options = f"{ca}&cert={certificates}/client.pem&key={certificates}/client.key"
    for n, (url, words) in enumerate(
        [
            (f"mqtts://{place}", "its certificate is not trusted"),
            (f"mqtts://localhost:{broker.port}?{options}", "Hostname mismatch"),
            (f"mqtts://{place}?{ca}", "may need a client certificate"),
            (f"mqtt://{place}", "may need mqtts://"),
        ]
    ):
        refused = keep(Gateway(tmp_path / f"{n}.db", url))
        assert not refused.wait_for_words(words)["connected"]
        refused.close()
    fusing = keep(Listener(tmp_path / "centre.db", f"mqtts://{place}?{options}"))
    keep(Gateway(tmp_path / "north.db", f"mqtts://{place}?{options}")).hear(*map(a_pass, range(99)))
    fusing.wait_for("pass", 99)


def test_what_the_acl_refuses_is_kept_and_holds_nothing_up(broker, gateway, keep, monkeypatch):
    monkeypatch.setattr(sender, "FIRST_RETRY_S", 0.1)
    broker.start(broker.acl("topic read #", "topic write radhost/north/pass/2"))
    onlooker, north = keep(Onlooker(broker, "radhost/north/pass/+")), gateway()
    north.hear(*map(a_pass, range(30)), a_pass(0, node=2))
    assert "Not authorized" in north.wait_for("fault", fault="unpublished")["detail"]
    assert [record["node"] for record in wait_until(lambda: onlooker.under("radhost"))] == [2]
    broker.acl("topic readwrite #")
    broker.process.send_signal(signal.SIGHUP)
    wait_until(lambda: len(onlooker.messages) == 31)


@pytest.mark.parametrize("limit", ["max_packet_size", "message_size_limit"])
def test_a_track_too_large_for_the_broker_holds_nothing_up(
    broker, gateway, centre, limit, monkeypatch
):
    monkeypatch.setattr(sender, "STATE_S", 0.1)
    monkeypatch.setattr(reorder, "ASK_S", 0.1)
    broker.start(f"{limit} 2000")
    north = gateway()
    north.relay.publisher.outbox.add_records([{"type": "track", "id": 1, "path": [0] * 2000}])
    north.hear(*map(a_pass, range(15)))
    north.wait_until_acknowledged(15)
    assert "too large" in north.wait_for("fault", fault="unpublished")["detail"]
    centre().wait_for("pass", 15)


def test_bad_messages_are_counted_and_told_seldom(broker, centre, keep):
    stranger, fusing = keep(Onlooker(broker.start(), "none")), centre()
    bad = {
        "not JSON": [b"\xff\xfe\xfd", b"[" * 100_000, b"1" * 5000],
        "not radhost's": [[], {"temperature": 20}],
        "too large": [b" " * (LARGEST + 1)],
        "from a newer radhost": [message(1) | {"v": 2}],
        "malformed": [
            *(message(1, sent=sent) for sent in (float("nan"), 1e300, "now")),
            *(message(1, packet=packet) for packet in ("2", "ff" * 301, None)),
            message(1) | {"frames": 3},
            message(1, rssi=1 << 70),
        ],
    }
    for payload in [*(one for each in bad.values() for one in each), b" " * (2 << 20)]:
        stranger.send("radhost/x/pass/1", payload)
    for payload in (message(1, packet="22"), message(2, packet="ff" * 30), message(3)):
        stranger.send("radhost/x/pass/1", payload)
    fusing.wait_for("pass")
    fusing.close()
    assert fusing.wait_for_words("not an event, a status or history: 2")
    told = [one for one in fusing.of("fault") if "brought messages" in one["detail"]]
    assert len(told) <= 2
    assert ", ".join(f"{why}: {len(each)}" for why, each in bad.items()) in told[-1]["detail"]
    assert len(fusing.frames()) == 1


def test_only_a_good_mac_speaks_for_a_keyed_node(broker, gateway, centre, keep, keys_path):
    keys = Keyring(SITE_KEY, {1: "keyed", 2: "open", 3: "revoked"})
    keys.save(keys_path)
    stranger, fusing = keep(Onlooker(broker.start(), "none")), centre(keys_path=keys_path)
    north = gateway(keys=keys)
    north.hear(a_pass(50), a_pass(50, node=4), keyed=True)
    fusing.wait_for("pass", 2, keyed=True)
    stream = north.relay.publisher.outbox.stream
    raised = message(4, secret=SITE_KEY)
    raised["frame"]["keyed"] = True
    for payload in [
        message(1, keyed=True),
        message(2, node=4),  # It was heard under its key before.
        message(1, secret=SITE_KEY),  # Its publisher heard it untagged.
        message(2, node=3, keyed=True, secret=SITE_KEY),
        message(1, keyed=True, secret=OTHER_KEY),
        message(2, keyed=True, secret=SITE_KEY, sent=time.time()),
        message(3, keyed=True, secret=SITE_KEY, packet=a_pass(9).hex()),
        raised,
        message(3, node=2, keyed=True),
        message(3, stream=stream),  # It takes no number from north.
    ]:
        stranger.send("radhost/x/pass/1", payload)
    assert fusing.wait_for("pass", node=2)["keyed"] is False
    north.hear(a_pass(51), keyed=True)
    fusing.wait_for("pass", seq=51)
    fusing.close()
    counts = fusing.of("rejects")[-1]
    assert (counts["untagged"], counts["forged"], counts["revoked"]) == (3, 4, 1)
    assert len(fusing.frames()) == 4

    keyless = centre()
    north.hear(a_pass(52), keyed=True)
    keyless.wait_for("rejects")
    assert len(keyless.frames()) == 4


def test_a_recorded_message_sent_again_is_not_stored(broker, gateway, centre, keep):
    stranger = keep(Onlooker(broker.start(), "radhost/north/pass/+"))
    north, fusing = gateway(), centre()
    north.hear(a_pass(0))
    fusing.wait_for("pass")
    fusing.close()
    fusing = centre()
    stranger.send("radhost/north/pass/1", wait_until(lambda: stranger.messages)[0].payload)
    north.hear(a_pass(1))
    fusing.wait_for("pass", seq=1)
    assert len(fusing.frames()) == 2
