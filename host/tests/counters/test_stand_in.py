"""Counts through the real node logic and a real station, in simulated time."""

import random
from contextlib import closing

import numpy as np
import pytest

from radhost.counters.counts import Counts, between_totals
from radhost.counters.stand_in import StandIn
from radhost.events.interpreter import HistoryEvent
from radhost.links.port import Chunk
from radhost.listen.station import Station
from radhost.model.site import Node, Site
from radhost.sim.counted_node import CountedSettings
from radhost.store.database import Store

EPOCH = 1.8e9
QUIET = [0, 0, 1] * 40


class Bench:
    def __init__(self, store, **listed):
        self.now, self.records, self.history = EPOCH, [], {}
        site = Site({1: Node(0, 0, **listed)})
        parts = store, site, EPOCH, random.Random(0)
        self._station = Station(*parts, on_event=self._note, false_per_month=1)
        self._station.connect("counter", 115200)
        self._stand_in = StandIn(CountedSettings(1, site), 7, lambda: self.now)

    def wait(self, seconds):
        end = self.now + seconds
        while self.now < end:
            self.now = min(self.now + 1, end)
            self._carry(self._stand_in.answer(self._station.output(self.now).get("counter", b"")))
            self.records += self._station.review(self.now, 0)

    def tell(self, *seconds):
        self._carry(self._stand_in.take(Counts(self.now, seconds, len(seconds) or 60)))
        self._carry(self._stand_in.answer(self._station.output(self.now).get("counter", b"")))

    def play(self, counts, second_s=1.0):
        for count in counts:
            self.wait(second_s)
            self.tell(count)

    def play_minutes(self, totals):
        for total in totals:
            self.wait(60)
            self.tell(*between_totals(0, total, 60))

    def of(self, kind):
        return [one for one in self.records if one["type"] == kind]

    def faults(self):
        return [one["fault"] for one in self.of("fault")]

    def _carry(self, data):
        while data:
            acks, records = self._station.receive([Chunk("counter", self.now, data)], 0)
            self.records += records
            data = self._stand_in.answer(acks["counter"]) if acks else b""

    def _note(self, event):
        """Keeps the live seconds, by when each began."""
        if isinstance(event, HistoryEvent) and (told := event.whole(-EPOCH)):
            for at, (count, live) in enumerate(zip(told.counts, told.live, strict=True)):
                self.history.pop(round(told.start + at), None)
                self.history |= {round(told.start + at): count} if live == 1 else {}


@pytest.fixture
def bench():
    with closing(Store(None, writable=True)) as store:
        yield lambda **listed: Bench(store, **listed)


def test_a_source_gives_a_pass_an_alarm_and_exact_history_at_their_true_times(bench):
    site, counts = bench(), [*QUIET, 3, 20, 60, 25, 2, *QUIET]
    site.play(counts)
    [one] = site.of("pass")
    assert (one["enter"] - EPOCH, one["exit"] - EPOCH) == pytest.approx((121, 124), abs=0.5)
    assert one["counts"] == pytest.approx(105, abs=3)
    assert 121 < site.of("alarm")[0]["raised"] - EPOCH <= 123
    assert [site.history[second] for second in range(240)] == counts[:240]
    assert site.faults() == []


@pytest.mark.parametrize("threshold", [2, 6, 13, 50])
def test_a_node_enters_only_if_some_second_reached_its_threshold(bench, threshold):
    site, rng = bench(threshold=threshold), random.Random(0)
    for _ in range(300):
        site.wait(1)
        site.now += (jitter := rng.uniform(0, 0.4))
        site.tell(rng.choice([threshold - 1, rng.randrange(threshold)]))
        site.now -= jitter
    assert site.of("enter") == []
    site.play([threshold, 0])
    assert len(site.of("enter")) == 1


def test_seconds_that_come_in_a_heap_are_not_added_up(bench):
    site = bench(threshold=6)
    site.play([5] * 10)
    site.wait(6)
    for _ in range(6):
        site.tell(5)
    site.play([5] * 10)
    assert (site.of("enter"), set(site.history.values())) == ([], {5})


@pytest.mark.parametrize("second_s", [0.99, 1.01])
def test_a_counters_drift_is_no_fault_and_does_not_add_up(bench, second_s):
    site = bench()
    site.play(QUIET * 4, second_s)
    ended = site.now
    site.play([50, *QUIET[:9]], second_s)
    assert site.of("enter")[0]["t"] == pytest.approx(ended - 0.4, abs=0.8)
    assert site.faults() == []


def test_a_missed_second_is_no_data(bench):
    site = bench()
    site.play([2] * 20)
    site.wait(1)
    site.play([2] * 20)
    assert set(range(38)) - site.history.keys() == {20}
    assert site.faults() == ["no_data"]


@pytest.mark.parametrize("away_s", [200, 3 * 86400])
def test_a_silent_counter_is_a_silent_node_and_a_gap_until_it_is_back(bench, away_s):
    site = bench()
    site.play(QUIET)
    site.wait(40)
    assert site.faults() == ["silent"]
    site.now += away_s - 40
    site.play([*QUIET, 50, 50, *QUIET[:9]])
    assert site.faults() == ["silent", "no_data"]
    assert site.of("outage")[-1]["end"] == pytest.approx(EPOCH + 121 + away_s, abs=1)
    assert [second for second in site.history if 120 <= second < 120 + away_s] == []
    assert site.of("enter")[0]["t"] == pytest.approx(EPOCH + 240 + away_s, abs=0.5)
    assert len({one["id"] for one in site.of("alarm")}) == 1


def test_a_counter_that_reports_only_zeros_has_a_dead_tube(bench):
    site = bench()
    site.play(QUIET + [0] * 150)
    assert site.faults() == ["dead_tube"]
    assert max(site.history) < 122


def test_minutes_of_background_are_quiet_and_a_raised_one_is_an_alarm_with_no_enter(bench):
    site = bench()
    site.tell()
    totals = np.random.default_rng(0).poisson(20, 30).tolist()
    site.play_minutes(totals)
    assert (site.of("alarm"), site.faults()) == ([], [])
    assert [one["interval"] for one in site.of("status")] == [60] * 31
    assert sum(site.history[second] for second in range(29 * 60)) == sum(totals[:29])
    site.play_minutes([150, 20])
    assert site.of("alarm")[0]["start"] - EPOCH == pytest.approx(1800, abs=60)
    assert site.of("enter") == []
    site.wait(220)
    assert site.faults() == ["silent"]
