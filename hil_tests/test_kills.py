"""`radhost listen` is killed, and its disk fills, while plain, keyed and radio nodes keep it busy.

Set RADHOST_KILLS for a longer run.
"""

import os
import random
import resource
import select
import shutil
import signal
import sqlite3
import time
from collections import Counter
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

from hil_tests.rigs import TIMEOUT_S, Radhost
from host.tests.rigs.outage_rig import KEYS, acknowledged
from radhost.events.observations import Observations
from radhost.model.pulses import PulseTrain
from radhost.sim.air import Air, Impairments
from radhost.sim.emulate import pseudo_terminal
from radhost.sim.radio_boards import GatewayBoard, NodeBoard
from radhost.sim.radio_link import RadioLink
from radhost.sim.virtual import VirtualNode
from radhost.store.database import Store
from radnode.settings import Settings
from radproto.radio import Channel

KILLS = int(os.environ.get("RADHOST_KILLS", "10"))
PLAIN, KEYED, RADIO = 1, 2, 3
PASSES_PER_S = {PLAIN: 15, KEYED: 15, RADIO: 0.5}
LONGEST_STEP_S = 0.2
MOST_BACKLOG = 30


class ShortestWaits(random.Random):
    """A radio node draws its back-off as a byte. By chance it would have a test wait a minute."""

    def getrandbits(self, count):
        return 0 if count == 8 else super().getrandbits(count)


class Throttled:
    """A capture that drops pulses during a backlog, so a slow machine overflows no outbox."""

    def __init__(self, node):
        self._capture, self._outbox = node.capture, node.outbox

    def __getattr__(self, name):
        return getattr(self._capture, name)

    def drain(self, detector):
        deaf = SimpleNamespace(pulses=lambda *_: None)
        self._capture.drain(deaf if len(self._outbox) > MOST_BACKLOG else detector)


class BusySite:
    """Its time stands still when it is not run."""

    def __init__(self, folder, stack):
        self.folder = folder
        self._air = air = Air(Impairments(), 1)
        self._ports = {
            node: stack.enter_context(pseudo_terminal(folder / str(node))) for node in PASSES_PER_S
        }
        usual = {"threshold": 1, "window_ms": 10, "hold_ms": 0, "outbox": 256}
        self._wired = {
            node: VirtualNode(Settings({"node": node, **usual}), 1, self._train(node), 0, secret)
            for node, secret in ((PLAIN, None), (KEYED, KEYS.node_secret(KEYED)))
        }
        for virtual in self._wired.values():
            virtual.node.capture = Throttled(virtual.node)
        rng, radio = ShortestWaits(1), RadioLink(channel=Channel("us915")).settings()
        settings = Settings({"role": "gateway", **radio})
        self._gateway = GatewayBoard(air, settings, rng, partial(self._write, RADIO))
        settings = Settings({"node": RADIO, **usual, **radio})
        self._radio = NodeBoard(air, settings, 1, self._train(RADIO), KEYS.node_secret(RADIO), rng)
        boards = {**self._wired, RADIO: self._radio}
        self.outboxes = {node: board.node.outbox for node, board in boards.items()}

    def listen(self):
        return Radhost(self.folder, "listen", *self._ports)

    def run(self, until):
        last = time.monotonic()
        deadline = last + TIMEOUT_S
        while not until():
            assert last < deadline, {node: len(box) for node, box in self.outboxes.items()}
            select.select(self._ports.values(), [], [], 0.005)
            now = time.monotonic()
            self.step(min(now - last, LONGEST_STEP_S))
            last = now

    def run_for(self, seconds):
        end = self._air.now + seconds
        self.run(lambda: self._air.now >= end)

    def run_to_acknowledgement(self, node):
        before = acknowledged(self.outboxes[node])
        self.run(lambda: acknowledged(self.outboxes[node]) != before)

    def step(self, seconds):
        self._gateway.write(self._read(RADIO))
        self._air.run_until(self._air.now + seconds)
        for node, virtual in self._wired.items():
            self._write(node, virtual.run_to(round(self._air.now * 1e6), self._read(node)))

    def assert_acknowledged_is_stored(self):
        """Looks into a copy, so that the next listener finds the files as the last left them."""
        for _ in range(20):
            self.step(0.01)  # An acknowledgement that has left still counts.
        copy = self.folder / "copy"
        shutil.rmtree(copy, ignore_errors=True)
        copy.mkdir()
        for path in self.folder.glob("radhost.db*"):
            shutil.copy(path, copy)
        with closing(sqlite3.connect(copy / "radhost.db")) as database:
            assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
            stored = set(database.execute("SELECT node, seq FROM events"))
        sent = {(node, seq) for node, box in self.outboxes.items() for seq in acknowledged(box)}
        assert sent <= stored

    def deliver_the_rest(self):
        """Checks that each pass so far is then stored once. Gives their names, and the records."""
        # Every pass is an enter and then an exit.
        exits = {node: set(range(1, box.issued, 2)) for node, box in self.outboxes.items()}
        assert all(exits.values())
        with self.listen() as listener:
            listener.wait_for("port", len(self._ports))
            self.run_to_acknowledgement(KEYED)
            for virtual in self._wired.values():
                virtual.node.outbox.hurry()  # An unlucky event's wait has doubled up to a minute.
            self.run(lambda: all(exits[n] <= acknowledged(self.outboxes[n]) for n in exits))
            assert listener.stop()[0] == 0
        with closing(Store(self.folder / "radhost.db", writable=False)) as store:
            entries = Observations.whole(store).log.entries.values()
        stored = Counter((one.event.node, one.event.seq) for one in entries)
        wanted = {(node, seq) for node, seqs in exits.items() for seq in seqs}
        assert {stored[name] for name in wanted} == set(stored.values()) == {1}
        return wanted, listener.of("pass")

    def _train(self, node):
        return PulseTrain(0.01 + np.arange(5000 + 100 * KILLS) / PASSES_PER_S[node])

    def _read(self, node):
        with suppress(BlockingIOError):
            return os.read(self._ports[node], 1 << 16)
        return b""

    def _write(self, node, data):
        with suppress(BlockingIOError):
            os.write(self._ports[node], data)


@pytest.fixture
def site(tmp_path, keys_path):
    KEYS.save(keys_path)
    with ExitStack() as stack:
        yield BusySite(tmp_path, stack)


def test_killed_again_and_again_it_loses_and_doubles_no_acknowledged_pass(site):
    # Storing an event takes some milliseconds, as on an SD card. Else no kill would fall within it.
    with closing(Store(site.folder / "radhost.db", writable=True)) as store:
        slowly = "SELECT length(randomblob(2000000))"
        store._db.execute(f"CREATE TRIGGER slow AFTER INSERT ON events BEGIN {slowly}; END")
    rng, printed = random.Random(1), []
    for kill in range(KILLS):
        with site.listen() as listener:
            listener.wait_for("port", 3)
            site.run_for(rng.uniform(0, 0.4))
            if node := (None, RADIO, PLAIN, KEYED)[kill % 4]:
                site.run_to_acknowledgement(node)  # The worst moment.
            assert listener.stop(signal.SIGKILL) == (-signal.SIGKILL, "")
        printed += listener.of("pass")
        site.assert_acknowledged_is_stored()
    assert all(acknowledged(outbox) for outbox in site.outboxes.values())
    passes, records = site.deliver_the_rest()
    # A pass that is stored just before a kill is never printed. But none is printed twice.
    times_printed = Counter((record["node"], record["seq"]) for record in printed + records)
    assert set(times_printed.values()) == {1}
    print(f"{len(passes)} passes, {len(passes - set(times_printed))} of them not printed")


@contextmanager
def files_held_to(size):
    """A process that is started meanwhile keeps the limit. To it, the disk is full there."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_a_full_disk_gives_one_line_and_no_acknowledgement_until_there_is_room(site, monkeypatch):
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    # With no database yet, in mid-run, and at a start on the database that this left.
    for room, gets_going in ((0, False), (600_000, True), (0, False)):
        with files_held_to(room):
            listener = site.listen()
        with listener:
            if gets_going:
                listener.wait_for("port", 3)
                site.run(lambda process=listener.process: process.poll() is not None)
            code, message = listener.finish()
        assert (code, message.count("\n"), bool(listener.of("pass"))) == (2, 1, gets_going)
        assert message.startswith("radhost: radhost.db: ")
        assert "free some space" in message
        if gets_going:
            site.assert_acknowledged_is_stored()
    site.deliver_the_rest()
