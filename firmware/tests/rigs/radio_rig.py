"""Every kind of radio on the simulated air, each polled as a node's loop would."""

import builtins
import os
import random
import struct
from functools import cache
from pathlib import Path
from types import ModuleType, SimpleNamespace

from firmware.tests.rigs import lora_chips, lora_stand_in
from radhost.sim.air import Air, Impairments, SimulatedRadio
from radhost.sim.modems import EbyteModem, ReyaxModem
from radnode.radio.chip import ChipRadio
from radnode.settings import Settings
from radnode.ticks import MASK
from radproto.ebyte import Ebyte
from radproto.radio import Channel
from radproto.reyax import Reyax

# A checkout of micropython-lib. Its drivers are not ours to ship.
CHECKOUT = os.environ.get("RADHOST_LORA")
DRIVER_FILES = {
    "modem": "lora",
    "sync_modem": "lora-sync",
    "sx126x": "lora-sx126x",
    "sx127x": "lora-sx127x",
}
REAL_CHIPS = ["real-sx1261", "real-sx1262", "real-sx1276", "real-sx1277"] if CHECKOUT else []
CHIPS = ["sx1262", "sx1276", *REAL_CHIPS]
KINDS = ["simulated", "ebyte", "reyax", *CHIPS]
FAST = Channel("us915")
PINS = {"sck_pin": 10, "mosi_pin": 11, "miso_pin": 12, "cs_pin": 3, "reset_pin": 15, "irq_pin": 20}
LOOP_S = 0.001


class Station:
    def __init__(self, kind, air, channel, first_tick, baud):
        self.air, self.first_tick = air, first_tick
        self.antenna = air.antenna()
        self.heard = []  # When, and what.
        self.bursts = []  # When each began, and how long it took.
        self.longest_call_s = 0.0
        self.is_stalled = False
        transmit = self.antenna.transmit

        def note(data, airtime_s, start=None):
            transmit(data, airtime_s, start)
            self.bursts.append((self.antenna.busy_until - airtime_s, airtime_s))

        self.antenna.transmit = note
        if kind == "simulated":
            self.radio = SimulatedRadio(self.antenna, channel, self.ticks, random.Random(1))
        elif kind == "ebyte":
            self.device = EbyteModem(self.antenna, channel, baud)
            self.radio = Ebyte(self.device, channel, baud)
        elif kind == "reyax":
            self.device = ReyaxModem(self.antenna, channel, baud)
            self.radio = Reyax(self.device, channel, baud, 14)
        else:
            self.radio = self._open_chip(kind, channel)

    def _open_chip(self, kind, channel):
        name = kind.removeprefix("real-")
        is_sx126x = name.startswith("sx126")
        if name == kind:
            chip_type, module = lora_stand_in.PlainChip, lora_stand_in
        else:
            chip_type = lora_chips.Sx126x if is_sx126x else lora_chips.Sx127x
            module = real_drivers(self.air)[name[:5] + "x"]
        chip = self.device = chip_type(self.antenna, channel)
        values = {"role": "gateway", "radio": name, **PINS}
        values |= {key: getattr(channel, key) for key in ("region", "sf", "bandwidth_khz")}
        lora = Settings(values | ({"busy_pin": 2, "tcxo_mv": 1800} if is_sx126x else {})).lora()
        return ChipRadio(getattr(module, name.upper()), chip, chip.pins, lora, self.ticks)

    def ticks(self):
        return (self.first_tick + round(self.air.now * 1e6)) & MASK

    def poll(self):
        began = self.air.now
        reception = self.radio.poll(self.ticks())
        self.longest_call_s = max(self.longest_call_s, self.air.now - began)
        if reception:
            self.heard.append((began, reception))
        return reception

    def send(self, data, lead_us=None):
        """Gives the true time of its stamp."""
        lead_us = self.radio.lead_us if lead_us is None else lead_us
        stamp = self.air.now + lead_us / 1e6
        self.radio.send(data, (self.ticks() + lead_us) & MASK)
        return stamp

    def packets(self):
        return [reception.data for _, reception in self.heard]


class Site:
    """Stations that are up, with unrelated clocks."""

    def __init__(self, *kinds, channel=FAST, first_tick=0, baud=115200, waits=True):
        self.air = Air(Impairments(), seed=1)
        self.stations = [
            Station(kind, self.air, channel, first_tick - 7_654 * at, baud)
            for at, kind in enumerate(kinds)
        ]
        if waits:
            self.settle()

    def run(self, seconds, loop_s=LOOP_S):
        end = self.air.now + seconds
        while self.air.now < end:
            self.air.run_until(self.air.now + loop_s)
            for station in self.stations:
                if not station.is_stalled:
                    station.poll()

    def run_until(self, condition, timeout_s=15, loop_s=LOOP_S):
        end = self.air.now + timeout_s
        while not condition():
            assert self.air.now < end, "it never happened"
            self.run(loop_s / 2, loop_s)

    def settle(self):
        self.run_until(lambda: all(station.radio.ready() for station in self.stations))

    def carry(self, sender, receiver, data):
        """Gives the reception, and by how many microseconds its age falls short."""
        self.settle()
        count, stamp = len(receiver.heard), sender.send(data)
        self.run_until(lambda: len(receiver.heard) > count)
        when, reception = receiver.heard[-1]
        assert reception.data == data
        return reception, round((when - stamp) * 1e6) - reception.age_us


def driver_path(name):
    return Path(CHECKOUT, "micropython/lora", DRIVER_FILES[name], "lora", name + ".py")


def real_drivers(air):
    """Unchanged, in the air's time, and with MicroPython's ways where CPython's differ."""

    def sleep_us(us):
        air.run_until(air.now + max(us, 20) / 1e6)

    def pack_into(layout, into, at, *values):
        sizes = [struct.calcsize(code) for code in layout.lstrip(">")]
        cut = [value % 256**size for value, size in zip(values, sizes, strict=True)]
        struct.pack_into(layout, into, at, *cut)

    def import_module(name, *_):
        if name not in modules:
            raise ImportError(name)
        return modules[name]

    def is_instance(value, kind):
        return type(value) is not bool and isinstance(value, kind)

    modules = {
        "machine": SimpleNamespace(Pin=lora_chips.Pin),
        "micropython": SimpleNamespace(const=lambda value: value, schedule=None),
        "struct": SimpleNamespace(**vars(struct) | {"pack_into": pack_into}),
        "time": SimpleNamespace(
            ticks_ms=lambda: int(air.now * 1e3),
            ticks_us=lambda: int(air.now * 1e6),
            ticks_diff=lambda end, start: end - start,
            sleep_ms=lambda ms: sleep_us(1000 * ms),
            sleep_us=sleep_us,
        ),
    }
    for name in DRIVER_FILES:
        module = modules[name] = ModuleType(name)
        ways = {"__import__": import_module, "isinstance": is_instance}
        module.__builtins__ = vars(builtins) | ways
        exec(_compiled(name), vars(module))
    return modules


@cache
def _compiled(name):
    return compile(driver_path(name).read_text(), name, "exec")
