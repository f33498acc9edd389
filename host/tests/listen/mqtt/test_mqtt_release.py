"""What release 0.4.0 sent through a broker, and left on disk, is still read and still written.

That release wrote everything in release_0.4/, as processes joined by Mosquitto, under the site key
00 01 … 1f. The publisher `north` made frames 1 to 9:

- messages.txt has every topic and payload of the time in which it published 1 to 4.
- centre.db.mqtt holds 5 and 6 in its reorder buffer, since the ACL let it ask for none before.
- north.db.mqtt holds 7 to 9 in its outbox, among seven records that are in no database.
"""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from host.tests.rigs.mqtt_rig import FIXTURES, Onlooker, wait_until
from radhost.links.keys import Keyring

keep, broker, gateway, centre = FIXTURES
RELEASE = Path(__file__).with_name("release_0.4")
MESSAGES = [line.split(" ", 1) for line in (RELEASE / "messages.txt").read_text().splitlines()]
KEYS = Keyring(bytes(range(32)))
KINDS = "status", "enter", "progress", "pass"
FITTED = {
    "t",
    "enter",
    "until",
    "exit",
    "mean",
    "clock_error",
}  # Each listener fits its own clocks.


def sent(topic):
    return [payload.encode() for name, payload in MESSAGES if name == f"radhost/north/{topic}"]


def heard(onlooker, topic):
    return [one.payload for one in onlooker.messages if one.topic == f"radhost/north/{topic}"]


@pytest.fixture
def restore(tmp_path, broker):
    def restore(name):
        dump = (RELEASE / f"{name}.sql").read_text()
        with closing(sqlite3.connect(tmp_path / name)) as db:
            db.executescript(dump.replace("mqtt://127.0.0.1:18830", broker.url))

    return restore


@pytest.mark.parametrize("topics", [[f"{kind}/1" for kind in KINDS], ["again"]], ids=str)
def test_its_frames_are_read_and_their_macs_hold(broker, centre, keep, keys_path, topics):
    KEYS.save(keys_path)
    north, fusing = keep(Onlooker(broker.start())), centre(keys_path=keys_path)
    north.send("radhost/north/state", sent("state")[1])
    fusing.wait_for("port", detail="online")
    assert wait_until(lambda: heard(north, "ask"))[:1] == sent("ask")
    for topic in topics:
        north.send(f"radhost/north/{topic}", *sent(topic))
    for kind in KINDS:
        published = json.loads(*sent(f"{kind}/1"))
        printed = fusing.wait_for(kind)
        assert printed.keys() == published.keys() - {"v", "listener", "frame"}
        assert all(printed[name] == published[name] for name in printed.keys() - FITTED)
    # A frame whose MAC failed would have been numbered apart from the state, whose MAC held.
    fusing.close()
    with closing(sqlite3.connect(f"{fusing.database}.mqtt")) as db:
        assert db.execute("SELECT proof FROM streams").fetchall() == [("proven",)]


def test_its_outbox_is_sent_whole_and_its_ask_gets_its_answer(
    tmp_path, broker, gateway, keep, restore
):
    restore("north.db")
    restore("north.db.mqtt")
    with closing(sqlite3.connect(tmp_path / "north.db.mqtt")) as db:
        waiting = db.execute("SELECT topic, payload FROM outbox").fetchall()
    onlooker, north = keep(Onlooker(broker.start())), gateway(keys=KEYS)
    north.wait_until_acknowledged(9)
    onlooker.send("radhost/north/ask", *sent("ask"))
    assert wait_until(lambda: heard(onlooker, "again")) == sent("again")
    published = [
        (one.topic.removeprefix("radhost/north/"), one.payload) for one in onlooker.messages
    ]
    assert len(waiting) == 10
    assert [one for one in published if one[0] not in ("state", "ask", "again")] == waiting


def test_its_reorder_buffer_is_released_though_the_publisher_is_gone(
    broker, centre, keep, keys_path, restore
):
    KEYS.save(keys_path)
    restore("centre.db.mqtt")
    north, fusing = keep(Onlooker(broker.start())), centre(keys_path=keys_path)
    assert wait_until(lambda: heard(north, "ask"))[:1] == sent("ask")
    north.send("radhost/north/again", *sent("again"))
    fusing.wait_for("pass", 3)
    assert [record["seq"] for record in fusing.of("pass")] == [2, 3, 4]


def test_the_same_frames_are_published_as_it_published_them(
    tmp_path, broker, gateway, keep, restore
):
    restore("north.db")
    restore("north.db.mqtt")
    with closing(sqlite3.connect(tmp_path / "north.db.mqtt")) as db:
        db.executescript(
            "DELETE FROM outbox; DELETE FROM numbers; UPDATE cursor SET frame = 0, arrived = NULL"
        )
    with closing(sqlite3.connect(tmp_path / "north.db")) as db:
        db.executescript("DELETE FROM events WHERE frame > 4; DELETE FROM frames WHERE id > 4")
    onlooker, north = keep(Onlooker(broker.start())), gateway(keys=KEYS)
    north.wait_for("port", connected=True)
    north.close()
    wait_until(lambda: sent("state")[-1] in heard(onlooker, "state"))
    for kind in KINDS:
        assert heard(onlooker, f"{kind}/1") == sent(f"{kind}/1")
