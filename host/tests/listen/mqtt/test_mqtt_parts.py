"""The parts of the MQTT link that need no broker."""

import math
import sqlite3
from contextlib import closing, suppress
from operator import itemgetter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from radhost.cli import main
from radhost.errors import UserError
from radhost.links.keys import Keyring
from radhost.listen.mqtt import gaps, messages, reorder, spool
from radhost.listen.mqtt.address import parse_address
from radhost.listen.mqtt.gaps import GapTracker
from radhost.listen.mqtt.messages import Signer
from radhost.listen.mqtt.reorder import Incoming, ReorderBuffer
from radhost.listen.mqtt.spool import Spool

# A message of version 1, under the site key 00 01 … 1f. Later releases must read it.
FRAME_V1 = b"""{"v": 1, "type": "pass", "frame": {"stream": "0123456789abcdef", "n": 7,
"packet": "2201000100803801000007007011010000881300000900000000000000", "sent": 1800000000.25,
"keyed": true, "rssi": -90, "snr": 7.5, "tag": "f93171fac86168e9c28d7939935a99fc"}}"""
SIGNER = Signer(lambda: Keyring(bytes(range(32))))


@pytest.mark.parametrize(
    ("url", "label", "user", "password"),
    [
        ("mqtt://host", "mqtt://host:1883/radhost", None, None),
        ("MQTTS://ann@Host/a/b/", "mqtts://host:8883/a/b", "ann", None),
        ("mqtt://a%40b:p%25%3A@[::1]:7", "mqtt://[::1]:7/radhost", "a@b", "p%:"),
        ("mqtt://ann:1/2?3#4@5@host?name=n", "mqtt://host:1883/radhost", "ann", "1/2?3#4@5"),
    ],
)
def test_a_url_is_understood(url, label, user, password):
    address = parse_address(url)
    assert (address.label, address.user, address.password) == (label, user, password)
    assert "password" not in repr(address)


@pytest.mark.parametrize(
    ("url", "words"),
    [
        *((f"{start}ann:hunter2@h", "write a") for start in ("mqt://", "mqtt:/", "ws://", "")),
        *(
            (f"mqtt://ann:hunter2{end}", "write a")
            for end in ("", "@", "@h:0", "@h:1e9", "@[", "@a b")
        ),
        ("mqtt://:hunter2@h", "needs a user"),
        ("mqtt://h?password=hunter2", "the options are"),
        ("mqtt://ann@h?password_file=hunter2", "No such file"),
        ("mqtt://ann:hunter2@h?password_file=x", "not both"),
        ("mqtt://ann:hunter2@h/a/#", "prefix"),
        ("mqtt://ann:hunter2@h?name=a/b", "a name is"),
        ("mqtt://ann:hunter2@h?ca=x", "mqtts://"),
        ("mqtts://ann:hunter2@h?ca=absent", "absent: No such file"),
        ("mqtts://ann:hunter2@h?ca=text", "no PEM certificate"),
        ("mqtts://ann:hunter2@h?cert=text", "not a PEM certificate and its key"),
        ("mqtts://ann:hunter2@h?key=text", "needs its cert"),
    ],
)
@pytest.mark.parametrize("where", [[], ["loop://", "--publish"]], ids=["source", "target"])
def test_a_bad_url_gets_one_line_without_its_password(
    url, words, where, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "text").write_text("words")
    url = url.replace("@h", "@127.0.0.1").replace("//h", "//127.0.0.1")
    assert main(["listen", *where, url, "--duration", "0.1"]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert words in err
    assert "hunter2" not in err
    assert [path.name for path in tmp_path.iterdir()] == ["text"]


def test_version_1_is_read_and_its_mac_holds():
    [fields] = messages.frames_in(messages.decode(FRAME_V1))
    frame = messages.read_frame(fields)
    assert itemgetter("n", "sent", "keyed", "rssi")(frame) == (7, 1800000000.25, True, -90)
    assert SIGNER.check(frame, fields["tag"]) == "proven"


@settings(max_examples=100)
@given(
    st.sampled_from(["stream", "n", "packet", "sent", "keyed", "tag"]),
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text("0aé\ud800")
    | st.lists(st.none()),
)
def test_no_change_to_what_is_signed_passes_the_mac(name, value):
    fields = messages.decode(FRAME_V1)["frame"]
    with suppress(messages.BadPayload):
        changed = fields | {name: value}
        mac = SIGNER.check(messages.read_frame(changed), changed["tag"])
        assert (mac == "proven") == (changed == fields)


@settings(max_examples=100)
@given(st.lists(st.integers(1, 30)))
def test_the_gap_tracker_agrees_with_a_set(arrivals):
    numbers, seen = GapTracker.starting_at(1), set()
    for n in arrivals:
        assert numbers.add(n, float(n)) == (n not in seen)
        seen.add(n)
        missing = sorted(set(range(1, max(seen))) - seen)
        assert [n for first, last in numbers.gaps for n in range(first, last + 1)] == missing
        assert numbers.blocked_at == min(missing, default=math.inf)


def test_a_publisher_that_was_put_back_to_a_backup_is_not_taken_for_copies():
    numbers = GapTracker(50, newest=100.0)
    assert [numbers.add(*one) for one in [(20, 40.0), (20, 101.0), (21, 100.5)]] == [0, 1, 1]


def test_gaps_and_made_up_streams_take_bounded_room(tmp_path, monkeypatch):
    monkeypatch.setattr(gaps, "MOST_GAPS", 5)
    numbers = GapTracker(0)
    for n in range(2, 100, 2):
        numbers.add(n, n)
    assert numbers.gaps == [[1, 1], [3, 3], [5, 5], [7, 7], [9, 97]]

    monkeypatch.setattr(reorder, "MOST_STREAMS", 3)
    frame = messages.read_frame(messages.decode(FRAME_V1)["frame"])
    with closing(Spool(tmp_path / "a.db")) as file:
        buffer = ReorderBuffer(file, "broker")
        buffer.add([Incoming("waiting", frame, "untagged"), Incoming("true", frame, "proven")])
        for n in range(9):
            state = messages.read_state({"stream": f"{n:016x}", "last": 5, "online": True}, "false")
            buffer.add([Incoming("false", state, "untagged")])
        asked = [name for name, _ in ReorderBuffer(file, "broker").asks(0)]
    assert sorted(asked) == ["false", "true", "waiting"]


def test_a_spool_that_is_not_ours_is_left_alone(tmp_path):
    Spool(tmp_path / "new.db").close()
    with closing(sqlite3.connect(tmp_path / "new.db.mqtt")) as db:
        db.execute("PRAGMA user_version = 2")
    (tmp_path / "text.db.mqtt").write_text("some notes, of more than a few bytes")
    for name, words in [("new.db", "needs a newer radhost"), ("text.db", "not a database")]:
        with pytest.raises(UserError, match=words):
            Spool(tmp_path / name)


@pytest.mark.parametrize("is_new", [True, False])
def test_two_listeners_cannot_share_a_spool(tmp_path, monkeypatch, is_new):
    monkeypatch.setattr(spool, "LOCK_TIMEOUT_S", 0.01)
    if not is_new:
        Spool(tmp_path / "a.db").close()
    with closing(Spool(tmp_path / "a.db")), pytest.raises(UserError, match="its own --db"):
        Spool(tmp_path / "a.db")
