"""A simulated LoRa chip or modem on the emulated Pico's own SPI bus, pins and UART."""

import json
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from rp2040py.gpio_pin import GPIOPinState

from firmware.tests.rigs import lora_chips
from firmware.tests.rigs.radio_rig import DRIVER_FILES, PINS, Station, driver_path
from hil_tests.pico import Pico
from radhost.device.flashing import bundle
from radhost.sim.air import Air, Impairments
from radhost.sim.modems import EbyteModem, ReyaxModem
from radnode.settings import Settings

BUSY_PIN, MARK_PIN = 2, 21
SPI_BYTE_S = 4e-6
BAUD = 115200
WIRING = {
    "sx1262": {},  # The hat's.
    "sx1276": PINS,
    "ebyte": {"uart": 0, "sf": 7},
    "reyax": {"uart": 0},
}
SIZES = (1, 30, 180, 30, 30, 30)

# It sends back each packet. Its times are in microseconds from a mark on a pin.
PROGRAM = """
import gc, json, time
from machine import Pin
from radnode.board.hardware import ticks
from radnode.settings import Settings

def heap():
    gc.collect()
    return gc.mem_alloc()

def step(what):
    time.sleep_ms(1)
    now = ticks()
    reception = radio.poll(now)
    longest[what] = max(longest[what], ticks() - now)
    return reception, now

def idle(polls):
    garbage, began = heap(), ticks()
    for _ in range(polls):
        radio.poll(ticks())
    return (ticks() - began) // polls, gc.mem_alloc() - garbage

longest = {"start": 0, "receive": 0, "load": 0, "send": 0}
stamps, before = [], heap()
try:
    import lora
    driver = heap() - before
except ImportError:
    driver = 0
from radnode.board.radio import open_radio
radio = open_radio(Settings(%r))
while not radio.ready():
    step("start")
step("start")
used, idling = heap() - before, idle(100)
Pin(%d, Pin.OUT).on()
mark = ticks()
for _ in range(%d):
    reception = None
    while not reception:
        reception, now = step("receive")
    stamps.append(now - reception.age_us - mark)
    now = ticks()
    radio.send(reception.data, now + radio.lead_us)
    longest["load"] = max(longest["load"], ticks() - now)
    while not radio.ready():
        step("send")
print(json.dumps([driver, used, idling, longest, stamps, radio.resets]))
radio.close()
"""


class PicoAir(Air):
    """In the emulator's time."""

    now = property(lambda self: self.pico.now_s, lambda *_: None)

    def __init__(self, pico):
        super().__init__(Impairments(), seed=1)
        self.pico = pico
        self.after_each = lambda: None

    def at(self, t, action):
        self.pico.at(t, lambda: (action(), self.after_each()))

    def every(self, period_s: float, action: Callable[[], object]):
        self.at(self.now + period_s, lambda: (action(), self.every(period_s, action)))


def echo(uf2: Path, kind: str) -> dict[str, Any]:
    """Has a Pico send back some packets. Gives its heap, its times, and how short each age was."""
    pico = Pico(uf2, flash_without_main(uf2))
    values = {"role": "gateway", "radio": kind, "region": "us915"} | WIRING[kind]
    air, channel, is_chip = PicoAir(pico), Settings(values).lora().channel(), kind.startswith("sx")
    if is_chip:
        pico.copy(compiled_driver(kind))
    (_wire_chip if is_chip else _wire_modem)(pico, air, kind, channel)
    peer = Station("simulated" if is_chip else kind, air, channel, 0, BAUD)
    packets = [bytes(range(size)) for size in SIZES]
    marks, stamps, began = [], [], air.now

    def step():
        peer.poll()
        assert air.now < (stamps[-1] if stamps else began) + 2, f"stuck after {len(stamps)} packets"
        if marks and len(stamps) == len(peer.heard) < len(packets) and peer.radio.ready():
            stamps.append(peer.send(packets[len(stamps)], lead_us=40_000))

    pico.at_next_change(MARK_PIN, lambda: marks.append(pico.now_s))
    air.every(0.00097, step)
    printed = pico.run(PROGRAM % (values, MARK_PIN, len(packets)), timeout_s=900)
    pico.wait(0.1)
    driver, heap, (idle_us, garbage), longest_us, seen, resets = json.loads(printed)
    assert (peer.packets(), resets) == (packets, 0)
    short_us = [
        round(us - (stamp - marks[0]) * 1e6) for us, stamp in zip(seen, stamps, strict=True)
    ]
    found = {"driver": driver, "heap": heap, "idle": idle_us, "garbage": garbage}
    return found | longest_us | {"short": short_us}


@cache
def flash_without_main(uf2):
    pico = Pico(uf2)
    files = bundle.build(_target())
    pico.copy({path: data for path, data in files.items() if path != "main.py"})
    return pico.saved_flash()


def compiled_driver(chip):
    paths = [driver_path(name) for name in DRIVER_FILES if name[:2] != "sx" or name[:5] in chip]
    paths.append(driver_path("modem").with_name("__init__.py"))
    files = {}
    for path in paths:
        files |= bundle.module(f"lora/{path.name}", path.read_bytes(), _target())
    return {name.removeprefix("lib/"): data for name, data in files.items()}  # lib/ exists.


def _target():
    return bundle.Target(bundle.compiler_mpy(), "armv6m", has_viper=True)


def _wire_chip(pico, air, kind, channel):
    chip = (lora_chips.Sx126x if kind == "sx1262" else lora_chips.Sx127x)(air.antenna(), channel)
    spi, irq_level = pico.mcu.spi[1], False

    def show():
        nonlocal irq_level
        if chip.irq_level() != irq_level:  # The emulator takes every setting of a pin for an edge.
            irq_level = not irq_level
            pico.set_pin(PINS["irq_pin"], irq_level)
        pico.set_pin(BUSY_PIN, chip.busy_level())
        if chip.busy_until > air.now:
            pico.at(chip.busy_until + 1e-6, lambda: pico.set_pin(BUSY_PIN, chip.busy_level()))

    def follow(name):
        def on_change(state, _before):
            if state in (GPIOPinState.LOW, GPIOPinState.HIGH):
                chip.pins[name](state == GPIOPinState.HIGH)
                show()

        pico.mcu.gpio[PINS[name]].add_listener(on_change)

    def exchange(byte):
        pico.at(air.now + SPI_BYTE_S, lambda: spi.complete_transmit(chip.exchange(byte)))

    air.after_each, spi.on_transmit = show, exchange
    follow("cs_pin")
    follow("reset_pin")


def _wire_modem(pico, air, kind, channel):
    modem = (EbyteModem if kind == "ebyte" else ReyaxModem)(air.antenna(), channel, BAUD)
    uart = pico.mcu.uart[0]
    uart.on_byte = lambda byte: modem.write(bytes([byte]))
    air.every(0.0002, lambda: [uart.feed_byte(byte) for byte in modem.read() or b""])
