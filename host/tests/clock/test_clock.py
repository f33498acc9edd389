import copy
import random
import time

import numpy as np
import pytest

from benchmarks.rigs.clock_trial import run_trial
from radhost.clock.boots import Boots, unwrap
from radhost.clock.fit import ClockFit
from radhost.clock.host import HostClock
from radhost.links.probes import Prober
from radproto.messages import Reply
from radproto.packet import Packet

UNIX = 1.8e9


def test_99_percent_of_event_times_are_within_1_ms():
    trials = [run_trial(seed) for seed in range(6)]
    live = np.abs(np.concatenate([trial.live for trial in trials]))
    assert len(live) > 5000
    assert np.mean(live <= 1e-3) >= 0.99
    assert np.mean(np.abs(np.concatenate([trial.hindsight for trial in trials])) <= 1e-3) >= 0.99
    assert 0.8 < np.mean(live <= 2 * np.concatenate([trial.stated for trial in trials])) < 0.999


def test_a_one_way_link_syncs_too():
    trials = [run_trial(seed, two_way=False) for seed in range(3)]
    assert np.quantile(np.abs(np.concatenate([trial.live for trial in trials])), 0.9) < 1e-3


def exchange(fit, times, skew=80e-6, floor_s=0.0):
    rng = random.Random(1)
    for t in times:
        host = UNIX + t * (1 + skew)
        fit.sent(t, host + floor_s + rng.uniform(0, 0.016))
        fit.heard(t, host - floor_s - rng.uniform(0, 0.016))
    return lambda t: fit.to_host(t).time - UNIX - t * (1 + skew)


def test_a_long_delay_that_is_the_same_both_ways_cancels():
    assert abs(exchange(ClockFit(), range(300), floor_s=0.2)(299)) < 5e-4


def test_frames_that_sat_in_a_buffer_do_not_move_the_clock():
    fit = ClockFit()
    for t in range(0, 100, 10):
        fit.sent(t, UNIX + 200)
    assert abs(exchange(fit, np.arange(200, 210, 0.05))(209)) < 5e-4


def test_an_event_from_before_the_first_contact_owns_up_to_its_error():
    fit = ClockFit()
    error = exchange(fit, np.arange(3600, 3601, 0.025))(0)
    assert 0.1 < abs(error) < 2 * fit.to_host(0).error


def test_a_fit_forgets():
    fit = ClockFit()
    exchange(fit, range(0, 86400, 2))
    assert fit.to_host(86000).error < 1e-3 < fit.to_host(100).error


def test_times_unwrap_in_both_directions():
    assert unwrap(2**40 - 3000, near=2000) == -3000
    assert unwrap(5, near=2**40 - 5) == 2**40 + 5


def test_a_reused_boot_number_starts_a_new_fit():
    boots = Boots()

    def reply(uptime_s, host_s):
        packet = Packet(Reply.KIND, 1, 9, uptime_s * 10_000, b"")
        return boots.observe(packet, Reply(), host_s + 0.001, host_s - 0.001)

    old = reply(500, UNIX)
    assert reply(502, UNIX + 2) is old
    assert reply(1, UNIX + 10).to_host(10_000).time == pytest.approx(UNIX + 10, abs=1e-4)


def test_steady_time_ignores_a_step_of_the_wall_clock(monkeypatch):
    clock, real = HostClock(), time.time
    monkeypatch.setattr(time, "time", lambda: real() - 3600)
    assert clock.utc_offset() == pytest.approx(-3600, abs=0.01)
    assert real() - 0.01 < clock.monotonic() < real() + 0.01


def test_no_probe_holds_a_ctrl_c():
    prober = Prober(115200, random.Random(1))
    assert not any(3 in prober.probe(i) for i in range(5000))


def test_replies_never_take_more_than_a_quarter_of_the_line():
    prober = Prober(9600, random.Random(1))
    for node in range(10):
        prober.new_clock(node, 0)
    prober.probe(0)
    assert prober.due_at() == pytest.approx(4 * 10 * 24 / 960)


def test_a_time_does_not_depend_on_what_was_asked_before():
    busy, idle = ClockFit(), ClockFit()
    for start in range(0, 900, 100):
        for fit in (busy, idle):
            exchange(fit, range(start, start + 100, 2))
        for t in (start + 90, start - 400, start):
            busy.roughly(t, 150)
            assert busy.to_host(t) == copy.deepcopy(idle).to_host(t)


@pytest.mark.parametrize("probed", [None, UNIX + 0.999], ids=["one way", "a reply"])
def test_a_rough_time_is_not_from_a_fit_to_frames_that_prove_to_have_been_buffered(probed):
    fit = ClockFit()
    for t in (-0.3, -0.2, -0.1, 0):
        fit.sent(t, UNIX + 0.9)
    assert fit.roughly(0, 150).time == pytest.approx(UNIX + 0.9, abs=0.01)
    fit.sent(1, UNIX + 1.001)
    if probed:
        fit.heard(1, probed)
    assert fit.roughly(0, 150).time == pytest.approx(UNIX, abs=0.01)
