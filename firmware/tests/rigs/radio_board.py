"""Runs on MicroPython: a board with a LoRa chip or a modem, in a time of its own."""

import gc
import sys

import micropython

from firmware.tests.rigs import lora_chips, lora_stand_in

MASK = 0x3FFFFFFF
gc.disable()  # For the reason in hil_tests/device/fast_board.py.


class Air:
    """The `time` module too, and the antenna of the one radio."""

    def __init__(self):
        self.air, self.now, self.us, self.tick = self, 0, 0, MASK - 150_000
        self.agenda, self.caught, self.sent = [], self, []

    def at(self, t, action):
        self.agenda.append((t, action))

    def transmit(self, data, _airtime_s):
        self.sent.append(data)

    def deliver(self, data):
        self.data, self.end, self.rssi, self.snr = data, self.now, -120, -3.25
        self.on_catch()

    def popleft(self):
        return self

    def sleep_us(self, us):
        us = max(us, 50)
        self.us, self.tick = self.us + us, (self.tick + us) & MASK
        self.now = self.us / 1e6
        for due in [each for each in self.agenda if each[0] <= self.now]:
            self.agenda.remove(due)
            due[1]()

    def sleep_ms(self, ms):
        self.sleep_us(1000 * ms)

    def ticks_us(self):
        return self.tick

    def ticks_ms(self):
        return self.us // 1000

    def ticks_diff(self, end, start):
        return (end - start) & MASK


class Uart:
    """With a modem that hears its own packets, and that has the settings it is asked for."""

    ANSWERS = (b"+BAND=868100000", b"+PARAMETER=7,7,1,12", b"+CRFOP=14", b"+MODE=0")

    def __init__(self, number, _baud, **options):
        if number > 1:
            raise ValueError("no such UART")
        self.waiting = b""

    def any(self):
        return len(self.waiting)

    def read(self, size):
        data, self.waiting = self.waiting[:size], self.waiting[size:]
        return data

    def txdone(self):
        return True

    def write(self, data):
        if data.startswith(b"AT+SEND="):
            self.waiting += b"+OK\r\n+\xff\r\n+RCV=" + data[8:-2] + b",-120,-3\r\n"
        elif data.startswith(b"AT+"):
            self.waiting += next(one for one in self.ANSWERS if data[2:-3] in one) + b"\r\n"
        else:
            self.waiting += data + b"\x88"
        return len(data)


class Machine:
    UART = Uart
    NAMES = {3: "cs_pin", 15: "reset_pin", 20: "irq_pin", 2: "busy_pin"}  # noqa: RUF012

    def __init__(self):
        self.fit(lora_stand_in.PlainChip, None)

    def fit(self, chip_type, channel):
        self.chip = chip_type(air, channel)
        self.pins = {number: self.chip.pins[name] for number, name in self.NAMES.items()}

    def SPI(self, number, **_options):
        if number > 1:
            raise ValueError("no such SPI")
        return self.chip

    class Pins:
        IN, OUT, IRQ_RISING = lora_chips.Pin.IN, lora_chips.Pin.OUT, lora_chips.Pin.IRQ_RISING

        def __call__(self, name, *_mode):
            number = 25 if name == "LED" else name
            if number not in range(30):
                raise ValueError("invalid pin")
            return machine.pins.setdefault(number, lora_chips.Pin())

    Pin = Pins()


air = Air()
machine = Machine()
sys.modules.update({"time": air, "machine": machine})


def run(radio, ms):
    heard = []
    for _ in range(ms):
        air.sleep_ms(1)
        if reception := radio.poll(air.tick):
            heard.append((reception.data, reception.rssi, reception.snr))
    return heard


def idle_without_heap(radio):
    micropython.heap_lock()
    try:
        for _ in range(10):
            radio.poll(air.tick)
    finally:
        micropython.heap_unlock()


def exercise(values, chip_type=None):
    """Gives what came back of two packets, and the resets. The ticks wrap in the first send."""
    from radnode.board.radio import open_radio
    from radnode.settings import Settings

    settings = Settings(values)
    if chip_type:
        machine.fit(chip_type, settings.lora().channel())
    air.tick, air.sent = MASK - 150_000, []
    radio, heard = open_radio(settings), []
    run(radio, 100)
    for data in (bytes(range(128)), bytes(range(128, 256))):
        radio.send(data, (air.tick + radio.lead_us) & MASK)
        heard += run(radio, 600)
        if chip_type:
            air.deliver(air.sent[-1])
            heard += run(radio, 2)
    idle_without_heap(radio)
    resets = radio.resets
    if chip_type:
        machine.chip.power_on()
        run(radio, 1300)
        assert (radio.is_up, radio.resets) == (True, resets + 1)
    radio.close()
    return heard, resets


def refusal(values):
    from radnode.board.radio import open_radio
    from radnode.settings import Settings, SettingsError

    try:
        open_radio(Settings(values)).close()
    except SettingsError as error:
        return str(error)
    return ""
