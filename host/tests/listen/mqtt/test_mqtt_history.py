"""History through a real Mosquitto: batched, repaired, keyed, and beside the last release."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import closing, contextmanager

import pytest

from hil_tests import last_release
from host.tests.rigs.mqtt_rig import (
    FIXTURES,
    Listener,
    Onlooker,
    Output,
    a_pass,
    packet,
    some_history,
    wait_until,
)
from host.tests.rigs.station_rig import EPOCH, Host
from radhost.events.interpreter import HistoryEvent, Interpreter
from radhost.links.keys import Keyring
from radhost.listen.mqtt import publisher, sender
from radproto.messages import Enter

keep, broker, gateway, centre = FIXTURES
KEYS = Keyring(bytes(range(32)), {1: "keyed", 3: "revoked"})


def seconds_in(frames):
    """The UTC start and the counts of each piece of history."""
    found = []
    for event in map(Interpreter().read, frames):
        if isinstance(event, HistoryEvent):
            found.append((event, event.frame.arrival.utc_offset))
    pieces = [(e.whole(0), utc) for e, utc in found]
    return [one.start + utc for one, utc in pieces], [one.counts.tolist() for one, _ in pieces]


def test_a_real_nodes_counts_reach_the_centre_at_their_times(tmp_path, broker, gateway, centre):
    gateway().close()
    with closing(Host(tmp_path / "north.db")) as host:
        host.world.utc_offset = time.time() - EPOCH - 3700
        host.boot(pulses=[0.7 * n for n in range(1, 140)], threshold=50)
        host.world.run_until(120)
        starts, counts = seconds_in(host.store.frames())
    assert sum(map(sum, counts)) == 139
    broker.start()
    fusing = centre()
    gateway()
    wait_until(lambda: len(fusing.history()) == len(starts))
    error_s = max(status["clock_error"] for status in host.of("status"))
    assert seconds_in(fusing.frames()) == (pytest.approx(starts, abs=error_s), counts)
    assert not fusing.of("fault")


def test_a_large_site_sends_few_messages_and_none_waits_long(broker, gateway, centre, keep):
    onlooker = keep(Onlooker(broker.start(), "radhost/north/history"))
    north, fusing = gateway(), centre()
    began = time.monotonic()
    for node in range(1, 301, 10):
        north.hear(*(some_history(0, node + at) for at in range(10)))
        time.sleep(0.03)
    heard = time.monotonic()
    wait_until(lambda: len(fusing.history()) == 300)
    assert time.monotonic() - heard < 3
    wait_until(lambda: sum(len(one["frames"]) for one in onlooker.under("radhost")) == 300)
    assert len(onlooker.messages) <= 4 + (heard - began) / publisher.BATCH_S + 1


def test_history_that_follows_an_enter_does_not_wait_for_its_batch(
    broker, gateway, centre, monkeypatch
):
    monkeypatch.setattr(publisher, "BATCH_S", 3600)
    broker.start()
    north, fusing = gateway(), centre()
    north.hear(some_history(0))
    wait_until(fusing.history)
    north.hear(some_history(1), packet(Enter(seq=0, enter=40_000), 4), some_history(2))
    wait_until(lambda: len(fusing.history()) == 3)


def test_an_outage_and_a_restart_in_it_lose_no_history(broker, gateway, centre):
    sent, north = [some_history(n) for n in range(250)], gateway()
    north.hear(*sent[:130], a_pass(0))
    north.close()
    north = gateway()
    north.hear(*sent[130:])
    broker.start()
    fusing = centre()
    wait_until(lambda: fusing.history() == sent)
    fusing.wait_for("pass")


@pytest.mark.parametrize("mishap", ["overflow", "amnesia"])
def test_history_that_the_broker_loses_is_asked_for_again(
    broker, gateway, centre, keep, monkeypatch, mishap
):
    monkeypatch.setattr(sender, "STATE_S", 0.1)
    broker.start("max_queued_messages 2")
    sent, north, fusing = [some_history(n) for n in range(901)], gateway(), centre()
    north.hear(sent[0])
    wait_until(fusing.history)
    fusing.close()
    if mishap == "amnesia":
        broker.close()
        broker.start()
    north.hear(*sent[1:])
    wait_until(lambda: north.relay.publisher.outbox.last_acknowledged_history() == 901)
    onlooker = keep(Onlooker(broker, "radhost/north/ask"))
    fusing = centre()  # No frame follows the loss, so only the state can show it.
    wait_until(lambda: fusing.history() == sent and onlooker.messages)
    assert not fusing.of("fault")


def test_history_needs_the_mac_and_the_key_that_its_node_needs(
    broker, gateway, centre, keep, keys_path
):
    KEYS.save(keys_path)
    onlooker = keep(Onlooker(broker.start(), "radhost/north/history"))
    north, fusing = gateway(keys=KEYS), centre(keys_path=keys_path)
    north.hear(some_history(0), some_history(0, node=3), keyed=True)
    north.hear(some_history(1))
    wait_until(fusing.history)
    batch = wait_until(lambda: onlooker.under("radhost"))[0]
    onlooker.send("radhost/north/history", batch)
    batch["frames"] = [batch["frames"][0] | {"packet": some_history(2).hex()}]
    onlooker.send("radhost/north/history", batch)
    north.hear(some_history(3), keyed=True)
    wait_until(lambda: len(fusing.history()) > 1)
    fusing.close()
    assert fusing.history() == [some_history(0), some_history(3)]
    counts = fusing.of("rejects")[-1]
    assert (counts["untagged"], counts["forged"], counts["revoked"]) == (1, 1, 1)


def test_history_does_not_loop_and_an_earlier_boots_is_no_twin(tmp_path, broker, gateway, keep):
    onlooker = keep(Onlooker(broker.start()))
    both = keep(Listener(tmp_path / "both.db", broker.url, publish=f"{broker.url}?name=both"))
    north = gateway()
    north.hear(some_history(0, boot=2))
    wait_until(lambda: onlooker.under("radhost/north/history"))
    north.hear(some_history(40, boot=1), a_pass(1, node=2))
    wait_until(lambda: len(both.history()) == 2 and onlooker.under("radhost/both/pass"))
    both.close()
    wait_until(lambda: not onlooker.under("radhost/both/state")[-1]["online"])
    assert not onlooker.under("radhost/both/history")
    assert not both.of("fault")


class Released(Output):
    """The last release's `radhost listen`, as a process."""

    def __init__(self, out):
        self._out = out

    def output(self):
        return [json.loads(line) for line in self._out.read_text().split("\n")[:-1]]


@pytest.fixture(scope="module")
def released():
    folders = last_release.folders()
    env = os.environ | {"PYTHONPATH": os.pathsep.join(folders)}
    where = [sys.executable, "-c", "import radhost; print(radhost.__file__)"]
    assert subprocess.check_output(where, env=env, text=True).startswith(tuple(folders))

    @contextmanager
    def listen(folder, *arguments):
        command = [sys.executable, "-m", "radhost", "listen", *map(str, arguments), "--json"]
        with (
            (folder / "out").open("w") as out,
            subprocess.Popen(command, cwd=folder, env=env, stdout=out) as process,
        ):
            try:
                yield Released(folder / "out")
                process.send_signal(signal.SIGINT)
                assert process.wait() == 0
            finally:
                process.kill()

    return listen


def test_the_last_release_subscribes_with_no_gap_and_no_fault(
    tmp_path, broker, gateway, centre, keep, keys_path, released, monkeypatch
):
    monkeypatch.setattr(sender, "STATE_S", 0.1)
    KEYS.save(keys_path)
    onlooker, north = keep(Onlooker(broker.start())), gateway(keys=KEYS)
    with released(tmp_path, broker.url, "--keys", keys_path) as old:
        old.wait_for("port", detail="online")
        for seq in range(5):
            north.hear(*(some_history(3 * seq + n) for n in range(3)), a_pass(seq), keyed=True)
            old.wait_for("pass", seq=seq, keyed=True)
        wait_until(lambda: "history" in onlooker.under("radhost/north/state")[-1])
        assert not onlooker.under("radhost/north/ask")
        fusing = centre(keys_path=keys_path)  # It asks for both streams, and both are answered.
        wait_until(lambda: len(fusing.history()) == 15)
        north.relay.express.send({"type": "alarm", "id": 1, "final": False})
        north.hear(a_pass(5), keyed=True)
        old.wait_for("pass", seq=5)
    assert [one["seq"] for one in old.of("pass")] == list(range(6))
    assert not old.of("fault") + old.of("rejects")
