"""A pass raises each of its alarms once, whatever happens to the database meanwhile."""

import random
import sqlite3
from contextlib import closing

import pytest

from host.tests.rigs.station_rig import EPOCH, from_node
from radhost.alarms.trigger import Trigger
from radhost.links.port import Chunk
from radhost.listen.audience import Audience
from radhost.listen.station import Station
from radhost.listen.storage import Storage
from radhost.store.writer import StoreError
from radproto.messages import Enter, Exit, Progress

SUMMARY = {"duration": 20_000, "counts": 400, "peak": 200, "mean": 1 << 15}
EVENTS = [
    Enter(seq=0, enter=10_000),
    Progress(seq=1, enter=10_000, **SUMMARY),
    Exit(seq=2, enter=10_000, **SUMMARY),
]
NEXT_PASS = Progress(seq=4, enter=60_000, **SUMMARY)  # Its enter was lost.


class Watch(Audience):
    """Events come a minute apart with one stamp, so no two sessions agree on a time."""

    def __init__(self, path):
        self.path, self.raised, self._now = path, [], EPOCH
        self.storage = Storage(path, carries_on=True)
        self.begin_session(is_restart=True)

    def begin_session(self, is_restart):
        if is_restart:
            self._trigger = Trigger({"enter", "pass"})
        store = self.storage.open()
        self._trigger.take_up(store)
        self._station = Station(store, None, self._now, random.Random(1), audiences=[self])
        self._station.connect("tty", 115200)

    def take(self, records, now, utc_offset, is_late=False):
        self.raised += filter(None, map(self._trigger.kind_of, records))
        return records

    def hear(self, *events):
        for event in events:
            self._now += 60
            self._station.receive([Chunk("tty", self._now, from_node(event, sent=90_000))], 0)
            self._station.poll(self._now + 2, 0)


def damage(watch):
    watch.storage.close()
    with closing(sqlite3.connect(watch.path)) as db:
        [(page,)] = db.execute("SELECT rootpage FROM sqlite_master WHERE name = 'events'")
    with watch.path.open("r+b") as file:
        file.seek((page - 1) * 1024)
        file.write(bytes(1024))
    assert watch.storage.tolerates(StoreError(watch.path, "SQLITE_CORRUPT", "a page is zeroed"))


def delete(watch):
    watch.storage.close()
    watch.path.unlink()


@pytest.fixture
def watch(tmp_path):
    one = Watch(tmp_path / "site.db")
    with closing(one.storage):
        yield one


@pytest.mark.parametrize("heard", [1, 2, 3])
@pytest.mark.parametrize(
    ("trouble", "is_restart"), [(damage, True), (damage, False), (delete, False)]
)
def test_a_new_database_raises_no_pass_again(watch, trouble, is_restart, heard):
    watch.hear(*EVENTS[:heard])
    trouble(watch)
    watch.begin_session(is_restart)
    watch.begin_session(is_restart=True)
    watch.hear(*EVENTS[heard - 1 :])  # The last acknowledgement was lost.
    assert watch.raised == ["enter", "pass"]
    watch.hear(NEXT_PASS)
    assert watch.raised == ["enter", "pass", "enter"]


def test_nor_does_a_restart_that_meets_another_programs_lock(watch):
    watch.hear(EVENTS[0])
    watch.begin_session(is_restart=True)
    with closing(sqlite3.connect(watch.path)) as other:
        other.execute("BEGIN IMMEDIATE")
        watch.hear(*EVENTS[1:])
    assert watch.raised == ["enter", "pass"]
