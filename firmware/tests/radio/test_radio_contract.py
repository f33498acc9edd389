"""What every `radnode.interfaces.Radio` must do."""

import random

import pytest

from firmware.tests.rigs.radio_rig import CHIPS, KINDS, Site
from radnode.ticks import MASK
from radproto.radio import MOST_BYTES, Channel

# An age is never too large. It is short by a loop at each end, and by a modem's own delays.
MOST_SHORT_US = 3500


@pytest.fixture(params=KINDS)
def kind(request):
    return request.param


def pair(kind, **options):
    site = Site(kind, kind, **options)
    return site, *site.stations


def test_every_byte_value_passes_both_ways(kind):
    site, a, b = pair(kind)
    awkward = [bytes(MOST_BYTES), b"\xff" * MOST_BYTES, b"\r\n+READY\r\n,+RCV=0,1,A,0,0\r\n"]
    for data in (bytes(range(128)), bytes(range(128, 256)), *awkward):
        site.carry(a, b, data)
        site.carry(b, a, data)
    site.run(1)
    assert len(a.heard) == len(b.heard) == 5
    assert a.radio.resets == b.radio.resets == 0


def test_every_size_has_a_true_age_and_no_more_airtime_than_is_stated(kind):
    site, a, b = pair(kind)
    assert a.radio.most_bytes == MOST_BYTES
    for size in range(1, MOST_BYTES + 1):
        _, short_us = site.carry(a, b, random.Random(size).randbytes(size))
        assert 0 <= short_us <= MOST_SHORT_US
        assert len(a.bursts) == size
        assert 0.85 < round(a.bursts[-1][1] * 1e6) / a.radio.airtime_us(size) <= 1


@pytest.mark.parametrize(
    "channel",
    [Channel(), Channel(sf=9), Channel("us915", sf=9), Channel(bandwidth_khz=250)],
    ids=lambda channel: f"sf{channel.sf}-{channel.bandwidth_khz}",
)
def test_other_channels(kind, channel):
    site, a, b = pair(kind, channel=channel)
    for size in (1, 37, MOST_BYTES):
        _, short_us = site.carry(a, b, bytes(size))
        assert 0 <= short_us <= MOST_SHORT_US
        assert round(a.bursts[-1][1] * 1e6) <= a.radio.airtime_us(size)


@pytest.mark.parametrize("lead_us", [0, 1, 999, 20_000, 3_000_000])
def test_nothing_leaves_before_its_time(kind, lead_us):
    site, a, b = pair(kind)
    stamp = a.send(b"x", lead_us)
    assert not a.radio.ready()
    site.run_until(lambda: b.heard)
    # A modem must first be given the packet.
    assert 0 <= round(a.bursts[0][0] - stamp, 6) < 0.004
    assert a.radio.resets == 0


def test_an_age_is_not_too_large_when_the_loops_stall(kind):
    site, a, b = pair(kind, channel=Channel())
    rng = random.Random(3)
    for count in range(1, 40):
        site.settle()
        stamp = a.send(bytes(count))
        while len(b.heard) < count:
            assert site.air.now < stamp + 1
            site.run(1e-9, loop_s=rng.choice((0.0002, 0.001, 0.02)))
        when, reception = b.heard[-1]
        assert 0 <= round((when - stamp) * 1e6) - reception.age_us < 50_000


def test_packets_sent_whenever_it_is_ready_stay_whole_and_in_order(kind):
    site, a, b = pair(kind)
    packets = [bytes([size]) * size for size in (180, 1, 1, 180, 180, 90)]
    for data in packets:
        site.run_until(a.radio.ready)
        assert site.air.now >= a.antenna.busy_until
        a.send(data)
    site.run(0.5)
    assert b.packets() == packets


def test_it_is_deaf_while_it_sends_and_listens_afterwards(kind):
    site, a, b = pair(kind)
    a.send(bytes(100))
    b.send(bytes(100))
    site.run(0.5)
    assert len(a.bursts) == len(b.bursts) == 1
    assert a.heard == b.heard == []
    site.carry(a, b, b"there")
    site.carry(b, a, b"back")


@pytest.mark.parametrize("rssi", [-70, -124])
def test_it_reports_the_signal(kind, rssi):
    site, a, b = pair(kind)
    a.antenna.rssi = rssi
    reception, _ = site.carry(a, b, b"x")
    assert reception.rssi == rssi
    assert reception.snr == (None if kind == "ebyte" else {-70: 10, -124: -7}[rssi])


def test_ticks_may_wrap_at_any_moment(kind):
    for wrap_ms in range(0, 160, 3):
        site, a, b = pair(kind, first_tick=MASK - 1000 * wrap_ms)
        for sender, receiver in ((a, b), (b, a), (a, b)):
            _, short_us = site.carry(sender, receiver, bytes(20))
            assert 0 <= short_us <= MOST_SHORT_US
        assert a.radio.resets == b.radio.resets == 0


def test_it_idles_through_a_whole_turn_of_the_clock(kind):
    site, a, b = pair(kind)
    for _ in range(4):
        site.run(290, loop_s=0.25)
        _, short_us = site.carry(a, b, b"still here")
        assert 0 <= short_us <= MOST_SHORT_US
    assert a.radio.resets == b.radio.resets == 0


def test_once_closed_it_is_off_the_air(kind):
    site, a, b = pair(kind)
    b.radio.close()
    b.send(b"late")
    site.run(0.2)
    assert a.heard == []
    a.send(b"anyone?")
    site.run(0.2)
    assert b.heard == []
    assert not b.radio.is_up


@pytest.mark.parametrize("channel", [Channel(), Channel(sf=12), Channel("us915", sf=10)])
def test_every_chip_hears_every_other(channel):
    site = Site(*[kind for kind in CHIPS if not kind.endswith("sx1277")], channel=channel)
    for sender in site.stations:
        site.settle()
        sender.send(b"all")
        site.run(1)
    assert {len(station.heard) for station in site.stations} == {len(site.stations) - 1}
