"""Counts by the second, from the pin to the wire, against plain arithmetic on the same pulses."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from firmware.tests.rigs.bench import BOOT, NODE, Bench
from firmware.tests.rigs.told import by_second, told
from hil_tests import oracle
from radhost.links.wire import downlink
from radnode.detect import history as counting
from radnode.node.history_sender import HistorySender
from radnode.ticks import MASK
from radproto import messages
from radproto.messages import EARLIEST, UNFINISHED, Enter, History, HistoryRequest

lengths_us = st.sampled_from([0, 1, 999_999, 1_000_000]) | st.integers(0, 40_000_000)
steps = st.tuples(
    st.sampled_from(["pulses", "pulses", "pulses", "skip", "spoil"]),
    lengths_us,
    st.sampled_from([0, 1, 2, 7, 30, 400]),
)


@settings(max_examples=300)
@given(st.lists(steps, max_size=50), st.integers(0, MASK), st.integers(12, 230))
def test_any_pulses_gaps_and_spoiling_are_told_as_they_were(steps, first_tick, room):
    history, now, times = counting.History(first_tick), 0, []
    sender, sent = HistorySender(history, lambda: None), []
    seconds = sum(length for _, length, _ in steps) // 1_000_000 + 1
    edges = 1_000_000 * np.arange(seconds + 1)
    live_us, spoiled, spoiled_to = np.zeros(seconds), np.zeros(seconds, bool), 0
    for i, (what, length, count) in enumerate(steps):
        if what == "spoil":
            history.spoil(length // 1000)
            first = max((now // 1000 - length // 1000) // 1000, spoiled_to)
            spoiled_to = now // 1_000_000 + 1
            spoiled[first:spoiled_to] = True
        elif what == "skip":
            now += length
            history.skip(first_tick + now & MASK)
        else:
            new = np.sort(np.random.default_rng(i).integers(now, now + length + 1, count)).tolist()
            history.pulses([first_tick + t & MASK for t in new], 0, count)
            live_us += np.diff(edges.clip(now, now + length))
            now, times = now + length, times + new
            history.advance(first_tick + now & MASK)
        while count == 7 and sender.waiting_s():
            sent.append(sender.fresh(room))
    sender.waiting_s()
    while not (sent and sent[-1].form & UNFINISHED):
        sent.append(sender.fresh(room, with_present=True))
    counts, live = told(sent, history.second + 1)
    assert history.second == now // 1_000_000
    assert counts.tolist() == (by_second(times, seconds) * ~spoiled)[: len(counts)].tolist()
    assert live == pytest.approx((live_us * ~spoiled)[: len(live)] / 1e6, abs=1.001 / 255)
    assert (live[counts > 0] > 0).all()
    assert all(len(one.data) <= room or one.seconds == 1 for one in sent)


@pytest.mark.parametrize(("rate", "kept_s"), [(0.3, 9000), (1, 3600), (4, 2400), (30, 1200)])
def test_the_ring_keeps_the_newest_and_says_that_the_rest_is_gone(rate, kept_s):
    times = oracle.poisson(1, (3 * kept_s, rate))
    bench = Bench(threshold=200)
    bench.play(times, step_us=50_000_000)
    bench.heard.clear()
    request = HistoryRequest(first=0, seconds=messages.ALL_SECONDS)
    bench.to_node = downlink(NODE, BOOT, request)
    bench.wait(3)
    sent, end = sorted(bench.sent(History), key=lambda one: one.first), times[-1] // 1_000_000
    assert kept_s <= end - sent[0].first < 1.3 * kept_s
    assert sent[0].form & EARLIEST
    counts = told(sent, end)[0]
    assert (counts == by_second(times, end))[sent[0].first :].all()


def test_each_second_leaves_within_three_and_only_once_if_nobody_answers():
    times = oracle.poisson(2, (600, 1))
    bench = Bench(threshold=20, answers=False, first_tick=MASK - 300_000_000)
    bench.play(times, per_step=1, step_us=100_000)
    heard = [one for one in bench.heard if isinstance(one.message, History)]
    assert max(one.packet.sent / 1e4 - one.message.first for one in heard) < 2.2
    assert all(a.whole_end() == b.first for a, b in pairwise(bench.sent(History)))
    assert told(bench.sent(History), 590)[0].tolist() == by_second(times, 590).tolist()


def test_a_sudden_source_is_told_with_its_enter_and_again_as_it_climbs():
    times = np.arange(20_300_000, 30_000_000, 2000)
    bench = Bench(threshold=5)
    bench.play(times, per_step=1)
    bench.wait(10)
    [enter] = [one for one in bench.heard if isinstance(one.message, Enter)]
    partial = [one for one in bench.heard if getattr(one.message, "form", 0) & UNFINISHED]
    assert partial[0].packet.sent == enter.packet.sent
    first_second = [told([one.message], 21) for one in partial if one.packet.sent < 210_000]
    counts = [int(counts[20]) for counts, _ in first_second]
    assert counts[:2] == [5, 30]
    assert counts[-1] > 350 / 1.5
    assert first_second[0][1][20] == pytest.approx(0.308, abs=1 / 255)
    # Once the rate is steady, there is one message a second.
    assert sum(220_000 <= one.packet.sent < 300_000 for one in partial) == 8
    counts, live = told(bench.sent(History), 36)
    assert (counts.tolist(), live.min()) == (by_second(times, 36).tolist(), 1)


def test_a_dead_tube_is_no_data_back_to_its_last_pulse():
    alive = oracle.poisson(3, (100, 1))
    times = np.concatenate([alive, alive + 400_000_000])
    bench = Bench(monitored=True, threshold=20, background_cps=1)
    bench.play(times, per_step=1, step_us=100_000)
    counts, live = told(bench.sent(History), 490)
    died, revived = alive[-1] // 1_000_000, times[len(alive)] // 1_000_000
    assert not live[died + 1 : revived].any()
    assert live[:died].all()
    assert live[revived + 1 :].all()
    assert (counts == by_second(times, 490) * live).all()


def test_noise_is_no_data_and_saturation_keeps_its_counts():
    def second_ten(gap_us):
        bench = Bench(monitored=True, tube="sbm-20", lockout_us=0, threshold=20)
        bench.play(np.arange(10_000_000, 11_000_000, gap_us), step_us=100_000)
        bench.wait(8)
        counts, live = told(bench.sent(History), 16)
        assert live[:9].all()
        assert live[13:].all()
        faults = np.bitwise_or.reduce([one.faults for one in bench.sent(messages.Status)])
        return faults, counts[10], live[10]

    faults, *kept = second_ten(50)
    assert (faults & messages.NOISE, kept) == (messages.NOISE, [0, 0])
    assert second_ten(400) == (messages.SATURATED, 2500, 1)


def test_a_self_test_is_no_data():
    bench = Bench(threshold=20)
    for is_testing, seconds in [(False, 10.5), (True, 20), (False, 10)]:
        bench.node.is_testing = is_testing
        bench.wait(seconds)
    expected = [1] * 10 + [0.5] + [0] * 19 + [0.5] + [1] * 5
    assert told(bench.sent(History), 36)[1] == pytest.approx(expected, abs=1 / 255)


def test_an_overrun_leaves_the_rate_of_its_second_right():
    times = np.arange(1_000_000, 4_000_000, 500)
    bench = Bench(threshold=20)
    bench.play(times[:2200])
    bench.fire(times[2200:3600])
    bench.node.step()
    bench.play(times[3600:])
    bench.wait(9)
    counts, live = told(bench.sent(History), 4)
    assert counts[2] == 2000 - bench.capture.lost < 1500
    assert counts[2] / live[2] == pytest.approx(2000, rel=0.01)
