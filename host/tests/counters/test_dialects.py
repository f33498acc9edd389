"""Each protocol against a mock of its counter, in simulated time."""

import itertools
import random

import numpy as np
import pytest

from host.tests.counters.mock_counters import MockGq, MockMightyOhm, MockRadPro, esp_status
from radhost.counters.counts import Counts, between_totals
from radhost.counters.espgeiger import EspGeiger
from radhost.counters.gq import Gq
from radhost.counters.lone_highs import LoneHighFilter
from radhost.counters.mightyohm import MightyOhm
from radhost.counters.radpro import RadPro

STEPS = 50  # In a second.
PASS = [0, 1, 0, 0, 2, 0, 40, 300, 700, 90, 12, 1, 0, 0]


def playing(counts, then=0):
    return itertools.chain(counts, itertools.repeat(then)).__next__


def converse(dialect, counter, seconds, start=0, wire=lambda said, now: said):
    told = []
    for step in range(start * STEPS, (start + seconds) * STEPS):
        now = 100 + step / STEPS
        said = wire(counter.step(dialect.command(now), now), now - 100)
        told += counts.seconds if (counts := dialect.take(said, now)) else ()
    return told


def holds(told, wanted):
    return any(told[at : at + len(wanted)] == wanted for at in range(len(told)))


@pytest.mark.parametrize(
    ("dialect", "counter"),
    [
        (MightyOhm, MockMightyOhm),
        (Gq, MockGq),
        (Gq, lambda cps: MockGq(cps, b"GMC-300Re 2.10", is_beating=True)),
        (Gq, lambda cps: MockGq(cps, b"GMC-SERe 1.05")),
        (Gq, lambda cps: MockGq(cps, b"GMC-500+Re 2.42", 4)),
        (Gq, lambda cps: MockGq(cps, b"GMC-800Re1.08", 4, is_beating=True)),
        (RadPro, MockRadPro),
        (RadPro, lambda cps: MockRadPro(cps, total=2**32 - 500)),
        (RadPro, lambda cps: MockRadPro(cps, power=b"ERROR")),
    ],
)
def test_every_second_of_a_pass_is_read_exactly(dialect, counter):
    assert holds(converse(dialect(), counter(playing([0, 0, 0, *PASS])), 20), PASS)


@pytest.mark.parametrize(
    ("dialect", "counter"),
    [
        (MightyOhm, MockMightyOhm),
        (Gq, MockGq),
        (Gq, lambda cps: MockGq(cps, b"GMC-600+Re 1.14", 4)),
        (RadPro, MockRadPro),
    ],
)
def test_a_wrong_bit_or_a_lost_byte_makes_no_high_second_and_costs_little(dialect, counter):
    rng, spoiled = random.Random(0), []

    def wire(said, now):
        if not said or now < max(spoiled[-1:], default=6) + 3.5 or rng.random() < 0.5:
            return said
        spoiled.append(now)
        at = rng.randrange(len(said))
        wrong = bytes([said[at] ^ 1 << rng.randrange(8)]) * (rng.random() < 0.8)
        return said[:at] + wrong + said[at + 1 :]

    told = converse(dialect(), counter(itertools.cycle([0, 0, 1]).__next__), 2000, wire=wire)
    assert len(spoiled) > 300
    assert max(told) <= 6  # Chance brings a tube such a second about once a week.
    assert len(told) >= 2000 - 5 - len(spoiled)


@pytest.mark.parametrize("rate", [0.3, 5, 100, 400])
@pytest.mark.parametrize(("dialect", "counter"), [(MightyOhm, MockMightyOhm), (Gq, MockGq)])
def test_true_counts_are_hardly_ever_doubted(dialect, counter, rate):
    counts = np.random.default_rng(0).poisson(rate, 600).tolist()
    assert len(converse(dialect(), counter(playing(counts)), 600)) >= 600 - 5


@pytest.mark.parametrize(
    ("heard", "believed"),
    [
        ([256, 0], [0]),
        ([3, 4096, 3], [3, 3]),
        ([8192, 8, 0], [0]),
        ([8, 8192, 0], [0]),
        ([100, 9, 0], [100, 9, 0]),
        ([10, 3000, 3000, 0], [10, 3000, 3000, 0]),
    ],
)
def test_a_high_second_is_believed_only_beside_another(heard, believed):
    guard = LoneHighFilter()
    told = [
        one for now, count in enumerate([0, 0, 1] * 10 + heard) for one in guard.take(count, now)
    ]
    assert told[30:] == believed


def test_a_mightyohms_second_must_show_in_its_cpm():
    dialect = MightyOhm()

    def take(cps, cpm):
        counts = dialect.take(b"CPS, %d, CPM, %d, uSv/hr, 0.11, SLOW\r\n" % (cps, cpm), 0)
        return counts and counts.seconds

    assert [take(90, 20), take(1, 20), take(9, 21), take(9, 30)] == [None, (1,), None, (9,)]


def test_a_mightyohms_lines_may_come_in_pieces_together_or_after_junk():
    dialect, line = MightyOhm(), b"CPS, 1, CPM, 20, uSv/hr, 0.11, SLOW\r\n"
    assert dialect.take(b"mightyohm.com Geiger Counter 1.00\r\n" + line[:9], 1) is None
    assert dialect.take(line[9:] + b"\xff" * 9000 + line[:6] + line, 2) == Counts(2, (1, 1))


def test_a_gq_is_found_at_the_old_baud_rate_and_again_after_a_restart():
    dialect, counter = Gq(), MockGq(playing([], 2), b"GMC-300Re 3.20")

    def wire(said, now):
        return said if dialect.baud == 57600 else b"\xfe" * len(said)

    assert converse(dialect, counter, 8, wire=wire)[-3:] == [2, 2, 2]
    counter.is_beating = False
    assert converse(dialect, counter, 3, 8, wire) == []
    assert converse(dialect, counter, 6, 11, wire)[-3:] == [2, 2, 2]


def test_a_rad_pro_that_is_off_or_restarts_gives_no_counts_for_that_time():
    dialect, counter = RadPro(), MockRadPro(playing([], 3))
    assert set(converse(dialect, counter, 5)) == {3}
    counter.power, counter.cps = b"OK 0", playing([])
    assert (converse(dialect, counter, 3, 5), dialect.advice) == ([], "it is switched off")
    counter.power, counter.cps = b"OK 1", playing([], 3)
    assert converse(dialect, counter, 3, 8) == [3, 3]
    counter.cps = playing([0, 0], 3)
    assert converse(dialect, counter, 5, 11, lambda said, now: said * (now >= 13)) == [3, 3]
    counter.total = 7
    assert converse(dialect, counter, 3, 16) == [3, 3]


def test_a_rad_pros_late_reply_crowds_no_second():
    dialect, told = RadPro(), []
    for second, late in enumerate([0, 0, 0.6, 0, 0, 0.3, 0]):
        assert dialect.command(second) == b"GET devicePower\r\n"
        for reply in [1, *[round(100 * (second + late))] * 3]:
            counts = dialect.take(b"OK %d\r\n" % reply, second + late)
            dialect.command(second + late)
        told += counts.seconds if counts else ()
    assert told == [100] * 6


@pytest.mark.parametrize(("rise", "seconds"), [(0, 60), (19, 60), (61, 60), (6000, 7), (5, 1)])
def test_a_total_is_shared_out_whole_and_as_evenly_as_can_be(rise, seconds):
    shares = between_totals(2**32 - 3, (rise - 3) % 2**32, seconds)
    assert (sum(shares), len(shares)) == (rise, seconds)
    assert max(shares) - min(shares) <= 1


def test_an_espgeigers_counts_are_timed_by_its_uptime():
    counter = EspGeiger()
    assert counter.take_status(esp_status(120, 165), 1000) == Counts(1000, (), 60)
    late = counter.take_status(esp_status(180, 225), 1068)
    assert (late.end, late.seconds) == (pytest.approx(1060, abs=0.1), (1,) * 60)
    assert counter.take_status(esp_status(180, 225), 1069) is None
    assert counter.take_status(esp_status(300, 465), 1180).seconds == (2,) * 120


@pytest.mark.parametrize(
    ("uptime", "total", "now"), [(20, 5, 1060), (180, 5, 1060), (130, 900, 1200)]
)
def test_an_espgeiger_that_restarts_begins_a_new_total(uptime, total, now):
    counter = EspGeiger()
    counter.take_status(esp_status(120, 165), 1000)
    assert counter.take_status(esp_status(uptime, total), now).seconds == ()
    assert counter.take_status(esp_status(uptime + 60, total + 60), now + 60).seconds == (1,) * 60


@pytest.mark.parametrize(
    "junk",
    [b"", b"\xff", b"[1]", b"7", b"[" * 9999, b'{"ut": 9}', esp_status(150, -1)]
    + [esp_status(150, total) for total in ("900", True, 1e99, None)],
    ids=lambda junk: repr(junk[-20:]),
)
def test_an_espgeigers_unreadable_status_costs_nothing(junk):
    counter = EspGeiger()
    counter.take_status(esp_status(120, 165), 1000)
    assert counter.take_status(junk, 1030) is None
    assert counter.take_status(esp_status(180, 225), 1060).seconds == (1,) * 60


def test_an_espgeiger_says_why_it_gives_no_counts():
    counter = EspGeiger()
    counter.take_status(esp_status(120, 165), 1000)
    assert counter.take_status(esp_status(180, 165, ser_ok=0), 1060) is None
    assert "does not answer" in counter.problem
    assert counter.take_status(esp_status(240, 170, ser_ok=1), 1120).seconds == ()
    assert counter.take_status(esp_status(840, 370), 1720) is None
    assert "shorten its MQTT interval" in counter.problem
