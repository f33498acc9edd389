"""What is special to the modems: their serial lines, their set-up, and noise."""

import random
import tracemalloc
from base64 import b64encode

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware.tests.rigs.radio_rig import FAST, Site
from radnode.ticks import MASK
from radproto import ebyte
from radproto.ebyte import Ebyte
from radproto.framing import frame
from radproto.radio import MOST_BYTES, Channel
from radproto.reyax import Reyax
from radproto.reyax_lines import MOST_HELD, take_line, unarmour

MODEMS = ["ebyte", "reyax"]


class Buffer:
    """A stream as the host has it."""

    def __init__(self):
        self.waiting, self.written = b"", b""

    def read(self):
        data, self.waiting = self.waiting, b""
        return data

    def write(self, data):
        self.written += data
        return len(data)


class Bench:
    def __init__(self, kind):
        self.stream, self.now = Buffer(), 0
        arguments = self.stream, FAST, 115200
        self.radio = Ebyte(*arguments) if kind == "ebyte" else Reyax(*arguments, 14)

    def feed(self, data, after_us=100):
        self.stream.waiting += data
        self.now += after_us
        return list(iter(lambda: self.radio.poll(self.now), None))

    def feed_in_pieces(self, data, sizes):
        heard = []
        for size in sizes:
            heard += self.feed(data[:size])
            data = data[size:]
        return heard + self.feed(data) + self.feed(b"", 10_000)


def said(kind, data, rssi=-90):
    if kind == "ebyte":
        return frame(data) + (b"" if rssi is None else bytes([256 + rssi]))
    text = b64encode(data).rstrip(b"=")
    return b"+RCV=7,%d,%b,%d,-3\r\n" % (len(text), text, rssi)


packets = st.binary(min_size=1, max_size=MOST_BYTES)
cuts = st.lists(st.integers(0, 70), max_size=30)
scraps = [b"+", b"+RCV=", b"+RCV=0,", b"240,", b"4,QUJD", b",", b"-5", b"\r\n", b"\x00", b"="]
scraps += [b"+OK", b"+ERR=", b"+READY", b"+BAND=", b"903000000", b"\xff", b"9" * 40]
noise = st.lists(st.sampled_from(scraps) | st.binary(max_size=40), max_size=30).map(b"".join)


@pytest.mark.parametrize("kind", MODEMS)
@given(st.lists(st.tuples(packets, st.integers(-150, -1)), max_size=4), cuts)
def test_packets_pass_however_the_bytes_are_cut(kind, sent, sizes):
    heard = Bench(kind).feed_in_pieces(b"".join(said(kind, *each) for each in sent), sizes)
    assert [(reception.data, reception.rssi) for reception in heard] == sent


@pytest.mark.parametrize("kind", MODEMS)
@given(noise, cuts, packets)
def test_noise_raises_nothing_and_the_next_packet_is_heard(kind, junk, sizes, data):
    bench = Bench(kind)
    bench.feed_in_pieces(junk, sizes)
    for _ in range(3):
        bench.feed(b"", 150_000)
    assert [reception.data for reception in bench.feed_in_pieces(said(kind, data), [])] == [data]


@given(noise)
def test_a_line_is_taken_or_little_is_kept(junk):
    line, rest = take_line(junk)
    assert junk.endswith(rest)
    assert len(rest) <= (len(junk) - line.size if line else MOST_HELD)


@pytest.mark.parametrize("kind", MODEMS)
@pytest.mark.parametrize("pattern", [None, b"A", b"+", b"+RCV=0,240,", b"+READY\r\n", b"\x01"])
def test_endless_noise_makes_no_packet_and_takes_no_more_memory(kind, pattern):
    bench, rng = Bench(kind), random.Random(1)
    bench.stream.write = len
    tracemalloc.start()
    try:
        for _ in range(500):
            assert not bench.feed(pattern * (64 // len(pattern)) if pattern else rng.randbytes(200))
        assert tracemalloc.get_traced_memory()[1] < 8000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("kind", MODEMS)
@pytest.mark.parametrize("baud", [1200, 9600, 57600])
def test_an_age_holds_the_time_on_both_serial_lines(kind, baud):
    site = Site(kind, kind, baud=baud)
    for size in (1, MOST_BYTES):
        _, short_us = site.carry(*site.stations, bytes(size))
        # An Ebyte's pause to see the end of a packet is not counted, as its length is hearsay.
        assert 0 <= short_us <= 3500 + (kind == "ebyte") * 30e6 / baud


@pytest.mark.parametrize("kind", MODEMS)
@pytest.mark.parametrize("gives_rssi", [True, False])
def test_a_host_may_poll_only_as_bytes_come_and_ten_times_a_second(kind, gives_rssi):
    site = Site(kind, kind, waits=False)
    node, host = site.stations
    host.is_stalled, host.device.gives_rssi = True, gives_rssi

    def drain():
        while host.poll():
            pass

    host.device.on_output = drain
    for tenth in range(100):
        site.air.at(tenth / 10, drain)
    for size in (1, 60, MOST_BYTES):
        assert 0 <= site.carry(node, host, bytes(size))[1] <= 3500
        assert 0 <= site.carry(host, node, bytes(size))[1] <= 103_500
    assert host.radio.resets == 0


@pytest.mark.parametrize("kind", MODEMS)
def test_a_poll_with_an_earlier_time_cuts_no_wait_short(kind):
    site = Site(kind, kind)
    a, b = site.stations
    a.send(bytes(100))
    site.run(0.01)
    a.radio.poll((a.ticks() - 500_000) & MASK)
    assert not a.radio.ready()
    site.run(0.2)
    assert (len(b.heard), a.radio.resets) == (1, 0)


@pytest.mark.parametrize("kind", MODEMS)
def test_a_stream_may_refuse_bytes_or_take_only_some(kind):
    site = Site(kind, kind)
    a, b = site.stations
    write, takes = a.device.write, iter([None, 0, 30, 30, 500])
    a.device.write = lambda data: (most := next(takes)) and write(data[:most])
    site.carry(a, b, bytes(range(100)))
    assert len(a.bursts) == 1


def test_an_ebyte_with_no_rssi_waits_for_one_only_once():
    bench = Bench("ebyte")
    assert bench.feed(frame(b"first")) == []
    (first,) = bench.feed(b"", 3000)
    (second,) = bench.feed(frame(b"second"), 100_000)
    assert (first.rssi, second.rssi) == (None, None)
    # If one comes after all, the next is waited for.
    assert len(bench.feed(frame(b"third"))) == 1
    assert bench.feed(b"\xa0" + frame(b"fourth")) == []
    assert bench.feed(b"\xa1")[0].rssi == -95


def test_an_ebyte_has_the_channels_of_its_kind():
    channel = ebyte.make_channel("eu868")
    assert (channel.frequency_khz, channel.sf, channel.bandwidth_khz) == (868_125, 11, 500)
    for wrong in ({"sf": 12}, {"bandwidth_khz": 125}, {"frequency_khz": 868_100}):
        with pytest.raises(ValueError, match="an Ebyte"):
            ebyte.make_channel("eu868", **wrong)


def test_a_reyax_is_sent_the_commands_of_its_guide():
    bench = Bench("reyax")
    answers = b"+BAND=915000000 +OK +PARAMETER=9,7,1,12 +OK +CRFOP=22 +OK +MODE=0"
    for answer in (b"", *answers.split()):
        assert not bench.radio.is_up
        bench.feed(answer + b"\r\n")
    bench.radio.send(b"\x00,\r\n", bench.now)
    bench.feed(b"")
    assert bench.stream.written.decode().split("\r\n") == [
        *("AT+BAND?", "AT+BAND=903000000", "AT+PARAMETER?", "AT+PARAMETER=7,9,1,12"),
        *("AT+CRFOP?", "AT+CRFOP=14", "AT+MODE?", "AT+SEND=0,6,ACwNCg", ""),
    ]


def test_a_reyax_is_told_only_what_it_has_forgotten():
    site = Site("reyax")
    (a,) = site.stations
    a.device.settings["CRFOP"], a.device.writes = "014", []
    site.run(60, loop_s=0.05)
    a.device.restart()
    site.run(1)
    assert a.radio.is_up
    assert a.device.writes == ["BAND"]


@pytest.mark.parametrize("stray", [b"\xff", b"AT+SEND=0,9,half"])
def test_stray_bytes_before_the_first_command_cost_no_reset(stray):
    site = Site("reyax", waits=False)
    (a,) = site.stations
    a.device.write(stray)
    site.settle()
    assert a.radio.resets == 0


def test_a_reyax_that_answers_before_its_packet_has_left_is_not_hurried():
    site = Site("reyax", "reyax")
    a, b = site.stations
    a.device.answers_early = True
    for _ in range(5):
        site.run_until(a.radio.ready)
        a.send(bytes(MOST_BYTES))
    site.run(1)
    assert (len(b.heard), a.radio.resets) == (5, 0)


@pytest.mark.parametrize(("error", "resets"), [(12, 0), (19, 0), (10, 1), (17, 1)])
def test_only_errors_of_sending_fail_a_send(error, resets):
    site = Site("reyax", "reyax")
    a, b = site.stations
    a.send(bytes(100))
    site.run(0.03)
    a.device.say(b"+ERR=%d\r\n" % error)
    site.run(1)
    site.carry(a, b, b"next")
    assert a.radio.resets == resets


def test_a_reyax_that_refuses_a_setting_stays_down():
    site = Site("reyax", waits=False)
    (a,) = site.stations
    del a.device.settings["CRFOP"]
    for _ in range(400):
        site.run(0.01, loop_s=0.01)
        assert not a.radio.ready()
    assert a.radio.resets > 2


def test_a_strangers_packet_cannot_speak_for_the_modem():
    site = Site("reyax", "reyax")
    a, _ = site.stations
    forged = b"\r\n+READY\r\n" + said("reyax", b"forged") + b"+ERR=15\r\n"
    site.air.antenna().transmit(forged, 0.05)
    site.run(1)
    assert (a.heard, a.radio.resets) == ([], 0)


def test_a_line_that_breaks_off_does_not_hide_a_restart():
    site = Site("reyax")
    (a,) = site.stations
    a.device.say(b"+RCV=0,240,QUJD")
    a.device.restart()
    site.run(0.5)
    assert (a.radio.resets, a.radio.is_up) == (1, True)


@pytest.mark.parametrize("text", [b"", b"A", b"QUJD=", b"QU JD", b"QUJ!", b"QR"])
def test_only_true_armour_is_a_packet(text):
    assert unarmour(text) is None


@pytest.mark.parametrize(("width", "highest"), [(125, 9), (250, 10), (500, 11)])
def test_a_reyax_has_the_channels_of_its_guide(width, highest):
    Site("reyax", channel=Channel("us915", highest, None, width))
    with pytest.raises(ValueError, match=f"up to sf {highest}"):
        Reyax(Buffer(), Channel("us915", highest + 1, None, width), 115200, 14)
