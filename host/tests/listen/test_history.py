"""History by wire reaches the database whole, whatever happens to the wire or the listener."""

import random
from contextlib import closing

import numpy as np
import pytest

from firmware.tests.rigs.told import by_second, told
from hil_tests import oracle
from radhost.events.interpreter import HistoryEvent, Interpreter
from radhost.links.keys import Keyring
from radhost.listen.station import Station
from radhost.model.pulses import PulseTrain
from radhost.sim.crystal import Crystal
from radhost.sim.replay import replay
from radhost.sim.serial_world import PORT, SerialWorld
from radhost.sim.virtual import NodeOptions
from radhost.store.database import Store
from radnode.settings import Settings

EPOCH = 1.8e9


class Wire:
    def __init__(self, store, is_keyed):
        self.store = store
        self.keys = Keyring(bytes(range(32)), {1: "keyed"}) if is_keyed else None
        self.world = SerialWorld(self.station(0), EPOCH, 1, 0.016)
        self.times_us = oracle.poisson(1, (4000, 1))
        self.boot()

    def boot(self):
        secret = self.keys and self.keys.node_secret(1)
        pulses = (self.times_us / 1e6).tolist()
        self.world.boot(Settings({"node": 1, "threshold": 20}), 7, Crystal(), pulses, secret)

    def station(self, now):
        station = Station(self.store, None, EPOCH + now, random.Random(now), keys=self.keys)
        station.connect(PORT, 115200)
        return station

    def events(self):
        events = map(Interpreter().read, self.store.frames())
        return [event for event in events if isinstance(event, HistoryEvent)]

    def assert_whole(self):
        """Gives how many seconds were stored more than once."""
        sent, end = [event.message for event in self.events()], int(self.world.now) - 3
        counts, live = told(sent, end)
        assert (counts.tolist(), live.min()) == (by_second(self.times_us, end).tolist(), 1)
        return sum(one.seconds for one in sent) - max(one.whole_end() for one in sent)


@pytest.fixture(params=["plain", "keyed"])
def wire(request):
    with closing(Store(None, writable=True)) as store:
        yield Wire(store, request.param == "keyed")


def test_each_second_is_stored_once_within_three_and_timed_by_the_clock_fit(wire):
    wire.world.run_until(100)
    assert wire.assert_whole() == 0
    for event in wire.events()[2:]:
        history = event.whole(0)
        assert history.start - EPOCH == pytest.approx(event.message.first, abs=0.01)
        assert event.frame.arrival.arrived - history.start < 3
        assert (history.node, event.is_unusual) == (1, False)
    assert {record["type"] for record in wire.world.records} <= {"status", "rejects"}


def test_an_hour_with_no_listener_is_made_good_by_the_next(wire):
    wire.world.run_until(200)
    wire.world.station = None
    wire.world.run_until(3760)
    wire.world.station = wire.station(3760)
    wire.world.run_until(3770)
    assert wire.assert_whole() < 45


def test_a_listener_that_is_killed_again_and_again_is_not_sent_the_ring_again(wire):
    for now in range(300, 500, 20):
        wire.world.run_until(now)
        wire.world.station = wire.station(now)
    wire.world.run_until(520)
    assert wire.assert_whole() < 10 * 40


def test_a_wire_that_comes_and_goes_either_way_loses_nothing(wire):
    rng, world = random.Random(1), wire.world
    while world.now < 900:
        world.uplink_works, world.downlink_works = rng.random() < 0.6, rng.random() < 0.6
        world.run_until(world.now + rng.expovariate(1 / 8))
    world.uplink_works = world.downlink_works = True
    world.run_until(world.now + 10)
    assert wire.assert_whole() < 900


def test_a_one_way_wire_carries_each_second_once():
    with closing(Store(None, writable=True)) as store:
        wire = Wire(store, is_keyed=False)
        wire.world.downlink_works = False
        wire.world.run_until(300)
        assert wire.assert_whole() == 0


def test_a_wiped_board_that_repeats_its_boot_number_has_its_gaps_filled(wire):
    world = wire.world
    world.run_until(500)
    wire.boot()
    known = len(wire.events())
    for works, until in [(True, 560), (False, 600), (True, 620)]:
        world.uplink_works = works
        world.run_until(until)
    counts = told([event.message for event in wire.events()[known:]], 115)[0]
    assert counts.tolist() == by_second(wire.times_us, 615)[500:].tolist()


def joined(histories, start, seconds):
    counts, live = np.zeros(seconds, int), np.zeros(seconds)
    for one in histories:
        span = slice(int(one.start) - start, int(one.end) - start)
        counts[span] += one.counts
        live[span] += one.live
    return counts, live


@pytest.mark.parametrize(("rate", "seconds"), [(0.3, 20_000), (4, 5000), (30, 2000), (20_000, 4)])
def test_a_replay_gives_every_pulse_of_a_log_on_its_own_time_base(rate, seconds):
    times_us = oracle.poisson(2, (seconds, rate)) + 400_000
    train = PulseTrain(1_700_000_000 + times_us / 1e6)
    options = NodeOptions(threshold=10, window_s=0.01, hold_s=0)
    counts, live = joined(replay({5: train}, options, None).histories(), 1_700_000_000, seconds + 1)
    assert counts.tolist() == by_second(times_us, seconds + 1).tolist()
    covered = np.diff(np.arange(seconds + 2).clip(times_us[0] / 1e6, times_us[-1] / 1e6))
    assert live == pytest.approx(covered, abs=1 / 255)


def test_a_replay_gives_the_live_share_of_a_log_that_is_all_gaps():
    starts = np.append(1.3 * np.arange(3000), 200_000)
    spans = np.column_stack([starts, starts + 1])
    train = PulseTrain(np.sort(np.concatenate([starts + 0.25, starts + 0.55])), spans)
    histories = list(replay({1: train}, NodeOptions(threshold=10), None).histories())
    counts, live = joined(histories, 0, 200_001)
    assert counts.tolist() == np.bincount(train.times.astype(int)).tolist()
    assert np.abs(live - np.diff(train.live_time(np.arange(200_002.0)))).max() <= 1 / 255


def test_a_replay_gives_no_data_while_a_tube_was_dead():
    alive = oracle.poisson(3, (2000, 1)) / 1e6
    train = PulseTrain(np.concatenate([alive, alive + 2600]))
    counts, live = joined(replay({1: train}, NodeOptions(), None).histories(), 0, 4600)
    assert counts.sum() == len(train.times)
    assert live.sum() == pytest.approx(2 * (alive[-1] - alive[0]), abs=0.02)
    assert not live[2000:2600].any()
