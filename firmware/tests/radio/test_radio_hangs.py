"""A radio that fails is noticed, reset and used again, and never holds up the loop for long."""

from itertools import pairwise

import pytest

from firmware.tests.rigs.lora_chips import IDLE, RECEIVING, SENDING
from firmware.tests.rigs.radio_rig import CHIPS, Site

# The real driver sleeps for 21 ms as it starts an SX126x with a TCXO.
LONGEST_CALL_S = 0.022

CHIP_FAULTS = {
    "browned out": lambda chip: chip.power_on(),
    "left reception": lambda chip: chip.enter(IDLE),
    "never finishes": lambda chip: setattr(chip, "never_finishes", True),
    "stuck busy": lambda chip: setattr(chip, "is_stuck_busy", True),
}
MODEM_FAULTS = {
    "browned out": lambda modem: modem.restart(),
    "restarted unheard": lambda modem: modem.settings.update(BAND="915000000"),
    "hung": lambda modem: setattr(modem, "is_hung", True),
}
FAULTS = [("reyax", fault) for fault in MODEM_FAULTS] + [
    (kind, fault)
    for kind in CHIPS
    for fault in CHIP_FAULTS
    if fault != "stuck busy" or "sx126" in kind
]


def break_down(kind, fault, station):
    (MODEM_FAULTS if kind == "reyax" else CHIP_FAULTS)[fault](station.device)


def unplug(kind, station, level):
    if kind == "reyax":
        station.device.is_powered = False
    else:
        station.device.dead_bus = level


def plug_in(kind, station):
    if kind == "reyax":
        station.device.is_powered = True
    else:
        station.device.dead_bus = None


def assert_mended(site, timeout_s=15):
    a, b = site.stations
    site.run_until(lambda: a.radio.is_up, timeout_s, loop_s=0.01)
    site.carry(a, b, b"there")
    site.carry(b, a, b"back")
    assert a.longest_call_s < LONGEST_CALL_S


@pytest.mark.parametrize(("kind", "fault"), [each for each in FAULTS if "never" not in each[1]])
def test_a_fault_is_found_by_a_radio_that_only_listens(kind, fault):
    site = Site(kind, kind)
    a = site.stations[0]
    break_down(kind, fault, a)
    site.run_until(lambda: a.radio.resets, 12.1 if kind == "reyax" else 1.1, loop_s=0.01)
    assert not a.radio.is_up
    assert not a.radio.ready()
    assert_mended(site)
    assert a.radio.resets == 1


@pytest.mark.parametrize("after_s", [None, 0.002, 0.03], ids=["before", "waiting", "on the air"])
@pytest.mark.parametrize(("kind", "fault"), FAULTS)
def test_a_fault_at_any_point_of_a_send(kind, fault, after_s):
    site = Site(kind, kind)
    a = site.stations[0]
    if after_s is None:
        break_down(kind, fault, a)
    a.send(bytes(100))
    if after_s is not None:
        site.run(after_s)
        break_down(kind, fault, a)
    site.run(15, loop_s=0.01)
    assert_mended(site)
    # Between loading a packet and sending it, a chip is idle anyway.
    assert a.radio.resets == (0 if (fault, after_s) == ("left reception", 0.002) else 1)
    if after_s is None and kind != "reyax":
        assert a.device.strays == 0


@pytest.mark.parametrize("kind", CHIPS)
def test_a_transmitter_that_sticks_is_stopped_within_a_tenth_of_a_second(kind):
    site = Site(kind)
    (a,) = site.stations
    a.device.never_finishes = True
    a.send(bytes(100))
    site.run_until(lambda: a.device.mode == SENDING)
    site.run_until(lambda: a.device.mode != SENDING, a.radio.airtime_us(100) / 1e6 + 0.102)


@pytest.mark.parametrize("level", [0x00, 0xFF])
@pytest.mark.parametrize("is_sending", [False, True])
@pytest.mark.parametrize("kind", ["reyax", *CHIPS])
def test_a_radio_that_comes_loose_goes_down_and_comes_back(kind, is_sending, level):
    site = Site(kind, kind)
    a = site.stations[0]
    if is_sending:
        a.send(bytes(100))
        site.run(0.002)
    unplug(kind, a, level)
    site.run_until(lambda: not a.radio.is_up, 1.2 if is_sending else 320, loop_s=0.05)
    site.run(5, loop_s=0.01)
    assert not a.radio.is_up
    plug_in(kind, a)
    assert_mended(site)


@pytest.mark.parametrize("kind", ["reyax", *CHIPS])
def test_an_absent_radio_is_tried_less_and_less_often_but_for_ever(kind):
    site = Site(kind, kind, waits=False)
    a = site.stations[0]
    unplug(kind, a, 0)
    times = []
    while len(times) < 14:
        site.run_until(lambda: a.radio.resets > len(times), 65, loop_s=0.05)
        times.append(site.air.now)
        assert not a.radio.is_up
    gaps = [later - earlier for earlier, later in pairwise(times)]
    assert gaps[0] < 3.5
    assert all(60 <= gap < 64 for gap in gaps[-3:])
    plug_in(kind, a)
    assert_mended(site, 65)
    # One good packet, and the next fault is met as promptly as the first.
    break_down(kind, "hung" if kind == "reyax" else "browned out", a)
    a.send(b"lost")
    site.run_until(lambda: not a.radio.is_up)
    assert_mended(site, 0.5)


@pytest.mark.parametrize("kind", CHIPS)
def test_a_chip_that_listens_but_is_deaf_is_started_afresh(kind):
    site = Site(kind, kind)
    a, b = site.stations
    a.device.power_on()
    a.device.enter(RECEIVING)
    if kind.startswith("real-sx127"):
        a.device.registers[0x01] = 0x85
    b.send(b"unheard")
    site.run(1)
    assert a.heard == []
    site.run(320, loop_s=0.05)
    assert_mended(site)
    assert a.radio.resets == 0


def glitch(site, station):
    pin = station.device.pins["irq_pin"]
    levels, sense = iter([True]), pin.sense
    pin.sense = lambda: next(levels, None) or sense()
    site.run(0.002)


@pytest.mark.parametrize("kind", CHIPS)
def test_a_glitch_on_the_interrupt_pin_costs_no_packet(kind):
    site = Site(kind, kind)
    a, b = site.stations
    glitch(site, b)
    a.send(bytes(100))
    site.run(0.03)
    glitch(site, a)
    assert a.device.mode == SENDING
    site.run(0.1)
    assert (b.packets(), a.radio.resets, b.radio.resets) == ([bytes(100)], 0, 0)


@pytest.mark.parametrize("kind", CHIPS)
def test_a_brown_out_is_not_hidden_by_a_glitch(kind):
    site = Site(kind, kind)
    a = site.stations[0]
    site.run(0.1)
    a.device.power_on()
    glitch(site, a)
    assert a.radio.resets == 1
    assert_mended(site)


@pytest.mark.parametrize("kind", CHIPS)
def test_a_bad_crc_spoils_only_its_own_packet(kind):
    site = Site(kind, kind)
    a, b = site.stations
    b.device.spoils_next = True
    a.send(b"spoilt on the way")
    site.carry(a, b, b"sound")
    assert b.packets() == [b"sound"]
    assert b.radio.resets == 0


@pytest.mark.parametrize("kind", CHIPS)
def test_two_packets_in_one_stall_are_not_taken_for_one(kind):
    site = Site(kind, kind)
    a, b = site.stations
    b.is_stalled = True
    for data in (b"the first", b"second"):
        a.send(data)
        site.run_until(a.radio.ready)
    b.is_stalled = False
    site.run(0.01)
    assert b.heard == []
    site.carry(a, b, b"third")


@pytest.mark.parametrize("kind", [kind for kind in CHIPS if "sx126" in kind])
def test_an_sx126x_keeps_a_packet_that_begins_before_the_last_is_read(kind):
    site = Site(kind)
    airtime_s = site.stations[0].radio.airtime_us(40) / 1e6
    for count in range(5):
        start = site.air.now + count * (airtime_s + 1e-4)
        site.air.antenna().transmit(bytes([count]) * 40, airtime_s, start)
    site.run(1, loop_s=0.007)
    assert site.stations[0].packets() == [bytes([count]) * 40 for count in range(5)]


@pytest.mark.parametrize("kind", CHIPS)
def test_a_lost_interrupt_costs_only_precision(kind):
    site = Site(kind, kind)
    a, b = site.stations
    b.device.pins["irq_pin"].handler = None
    _, short_us = site.carry(a, b, bytes(50))
    assert 0 <= short_us < 8000


@pytest.mark.parametrize("kind", CHIPS)
def test_closing_frees_the_interrupt_and_holds_the_chip_in_reset(kind):
    (a,) = Site(kind).stations
    assert a.device.pins["irq_pin"].handler
    a.radio.close()
    assert a.device.pins["irq_pin"].handler is None
    assert a.device.is_in_reset
