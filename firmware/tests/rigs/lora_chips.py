"""LoRa chips on an SPI bus, as far as a driver can tell. This file runs on MicroPython too.

`Chip` is what both families do, and how they fail. `Sx126x` adds commands and `Sx127x` registers.
A chip is on the air only while every one of its settings is the channel's.
"""

IDLE, RECEIVING, SENDING = "idle", "receiving", "sending"


class Pin:
    IN, OUT, PULL_UP, PULL_DOWN, IRQ_RISING, IRQ_FALLING = range(6)

    def __init__(self, sense=None, drive=None):
        self.sense, self.drive, self.handler = sense, drive, None

    def __call__(self, level=None):
        return self.sense() if level is None else self.drive(level)

    def init(self, mode, value=None):
        if value is not None:
            self.drive(value)

    def irq(self, handler, trigger=None):
        self.handler = handler


class Chip:
    def __init__(self, antenna, channel):
        self.antenna, self.air, self.channel = antenna, antenna.air, channel
        self.dead_bus = None  # The byte that every read gives. A reset does not mend this.
        self.spoils_next = False  # Its CRC.
        self.strays = 0  # Packets sent with wrong settings.
        self.is_in_reset = False
        self.pins = {
            "cs_pin": Pin(drive=self.select),
            "reset_pin": Pin(drive=self.drive_reset),
            "irq_pin": Pin(sense=self.irq_level),
            "busy_pin": Pin(sense=self.busy_level),
        }
        self.heard = bytearray()
        self.era = 0  # Of the present mode.
        antenna.on_catch = self.catch
        self.power_on()

    def power_on(self):
        self.never_finishes = self.is_stuck_busy = False
        self.flags = self.busy_until = 0
        self.enter(IDLE)

    def drive_reset(self, level):
        self.is_in_reset = not level
        self.power_on()

    def irq_level(self):
        return self.is_interrupting() if self.dead_bus is None else self.dead_bus != 0

    def busy_level(self):
        return self.is_stuck_busy or self.is_in_reset or self.air.now < self.busy_until

    def enter(self, mode):
        self.mode, self.since = mode, self.air.now
        self.era += 1

    def raise_flags(self, flags):
        pin = self.pins["irq_pin"]
        was_high = pin()
        self.flags |= flags
        if pin() and not was_high and pin.handler:
            pin.handler(pin)

    def is_tuned(self):
        """Frequency, sf, width, coding rate, preamble, CRC, sync word and low-rate optimisation."""
        c = self.channel
        is_slow = (1 << c.sf) >= 16 * c.bandwidth_khz
        return self.tuning() == (c.frequency_khz, c.sf, c.bandwidth_khz, 5, 8, 1, 0x12, is_slow)

    def transmit(self, data):
        self.enter(SENDING)
        era, airtime_s = self.era, self.channel.airtime_us(len(data)) / 1e6
        if self.is_tuned():
            self.antenna.transmit(bytes(data), airtime_s)
        else:
            self.strays += 1

        def finish():
            if self.era == era and not self.never_finishes:
                self.enter(IDLE)
                self.raise_flags(self.TX_DONE)

        self.air.at(self.air.now + airtime_s, finish)

    def catch(self):
        caught, channel = self.antenna.caught.popleft(), self.channel
        # It must hear the last five symbols of the preamble.
        needed_s = channel.airtime_us(len(caught.data), 5) / 1e6
        is_listening = self.mode == RECEIVING and self.since <= caught.end - needed_s
        if is_listening and self.dead_bus is None and self.is_tuned():
            self.keep(caught)
            self.raise_flags(self.RX_DONE | (self.BAD_CRC if self.spoils_next else 0))
            self.spoils_next = False

    def select(self, level):
        if level and self.heard:
            self.obey(self.heard)
        self.heard = bytearray()

    def obey(self, command):
        pass

    def exchange(self, byte):
        if self.dead_bus is not None or self.is_in_reset:
            return self.dead_bus or 0
        self.heard.append(byte)
        return self.answer(self.heard)

    def write(self, data):
        for byte in data:
            self.exchange(byte)

    def readinto(self, into, filler=0):
        for at in range(len(into)):
            into[at] = self.exchange(filler)

    def write_readinto(self, data, into):
        for at in range(len(into)):
            into[at] = self.exchange(data[at])


class Sx126x(Chip):
    """On a board with a TCXO, and with the antenna's switch on DIO2."""

    TX_DONE, RX_DONE, BAD_CRC = 0x01, 0x02, 0x40

    def power_on(self):
        super().power_on()
        self.given = {}  # The last arguments of each command.
        self.registers = {0x740: 0x14, 0x741: 0x24}
        self.buffer = bytearray(256)
        self.errors = 0x20  # The oscillator has not started.
        self.has_clock = self.is_calibrated = False
        self.pin_mask = self.rx_at = self.rx_size = self.rssi = self.snr = 0

    def word(self, command, at, size=2):
        return int.from_bytes(self.given.get(command, bytes(8))[at : at + size], "big")

    def is_interrupting(self):
        return bool(self.flags & self.pin_mask)

    def raise_flags(self, flags):
        self.has_clock = self.mode != IDLE  # After a packet it falls back to its RC oscillator.
        super().raise_flags(flags & self.word(0x08, 0))

    def tuning(self):
        khz = (self.word(0x86, 0, 4) * 32_000 + (1 << 24)) >> 25
        band = 0xD7DB if khz < 900_000 else 0xE1E9
        is_lora = self.word(0x8A, 0, 1) == 1 and self.word(0x8C, 2, 1) == 0
        has_antenna = self.word(0x9D, 0, 1) == 1 and 0x95 in self.given
        if not (is_lora and has_antenna and self.is_calibrated and self.word(0x98, 0) == band):
            return None
        sf, width, rate, is_slow = self.given[0x8B]
        sync = self.registers[0x740] & 0xF0 | self.registers[0x741] >> 4
        preamble, crc = self.word(0x8C, 0), self.word(0x8C, 4, 1)
        return khz, sf, {4: 125, 5: 250, 6: 500}[width], 4 + rate, preamble, crc, sync, is_slow

    def keep(self, caught):
        self.rx_at, self.rx_size = (self.rx_at + self.rx_size) & 255, len(caught.data)
        for at, byte in enumerate(caught.data):
            self.buffer[(self.rx_at + at) & 255] = byte
        self.rssi, self.snr = -2 * caught.rssi, int(4 * caught.snr) & 255

    def answer(self, heard):
        command, at = heard[0], len(heard) - 1
        if command == 0x1D and at >= 4:
            return self.registers.get((heard[1] << 8 | heard[2]) + at - 4, 0)
        if command == 0x1E and at >= 3:
            return self.buffer[(heard[1] + at - 3) & 255]
        results = {
            0x12: (self.flags >> 8, self.flags & 255),
            0x13: (self.rx_size, self.rx_at),
            0x14: (self.rssi, self.snr, self.rssi),
            0x17: (0, self.errors),
        }
        if command in results and at >= 2:
            return results[command][at - 2]
        return 0x82 | {IDLE: 2 + self.has_clock, RECEIVING: 5, SENDING: 6}[self.mode] << 4

    def obey(self, heard):
        command, data = heard[0], bytes(heard[1:])
        self.given[command] = data
        if command == 0x02:
            self.flags &= ~self.word(0x02, 0)
        elif command == 0x07:
            self.errors = 0
        elif command == 0x08:
            self.pin_mask = self.word(0x08, 2)
        elif command == 0x0D:
            for at, byte in enumerate(data[2:]):
                self.registers[self.word(0x0D, 0) + at] = byte
        elif command == 0x0E:
            self.buffer[data[0] : data[0] + len(data) - 1] = data[1:]
        elif command in (0x89, 0x98):
            self.is_calibrated |= command == 0x89 and self.start_clock() and self.mode == IDLE
            self.busy_until = max(self.busy_until, self.air.now) + 0.0035
            self.has_clock = False
        elif command == 0x80:
            self.enter(IDLE)
            self.has_clock = data[0] == 1 and self.start_clock()
        elif command == 0x82 and self.start_clock():
            assert data == b"\xff\xff\xff", "only continuous reception is modelled"
            self.enter(RECEIVING)
            self.rx_at, self.rx_size = self.word(0x8F, 1, 1), 0
        elif command == 0x83 and self.start_clock():
            at = self.word(0x8F, 0, 1)
            self.transmit(self.buffer[at : at + self.word(0x8C, 3, 1)])

    def start_clock(self):
        if 0x97 not in self.given:
            self.errors |= 0x20
        elif not self.has_clock:
            self.has_clock = True
            self.busy_until = self.air.now + self.word(0x97, 1, 3) * 15.625e-6
        return self.has_clock


class Sx127x(Chip):
    """On a module with only PA_BOOST wired."""

    TX_DONE, RX_DONE, BAD_CRC = 0x08, 0x50, 0x20  # A reception has a valid header too.

    def power_on(self):
        super().power_on()
        self.registers = bytearray(128)
        defaults = (
            b"\x01\x09\x06\x6c\x07\x80\x09\x4f\x0e\x80\x1d\x72\x1e\x70\x21\x08\x39\x12\x42\x12"
        )
        for at in range(0, len(defaults), 2):
            self.registers[defaults[at]] = defaults[at + 1]
        self.fifo = bytearray(256)
        self.rx_end = 0

    def is_interrupting(self):
        return bool(self.flags & (0x40, 0x08, 0x04, 0)[self.registers[0x40] >> 6])

    def tuning(self):
        r = self.registers
        if not (r[0x01] & 0x80 and r[0x09] & 0x80) or r[0x1D] & 1:
            return None
        khz = ((r[6] << 16 | r[7] << 8 | r[8]) * 1000 + 8192) >> 14
        width, rate = {7: 125, 8: 250, 9: 500}[r[0x1D] >> 4], 4 + (r[0x1D] >> 1 & 7)
        preamble, crc = r[0x20] << 8 | r[0x21], r[0x1E] >> 2 & 1
        return khz, r[0x1E] >> 4, width, rate, preamble, crc, r[0x39], r[0x26] >> 3 & 1

    def keep(self, caught):
        """Each packet goes after the last, for as long as the chip stays in this mode."""
        r = self.registers
        r[0x10], r[0x13] = self.rx_end, len(caught.data)
        for byte in caught.data:
            self.fifo[self.rx_end] = byte
            self.rx_end = (self.rx_end + 1) & 255
        r[0x19], r[0x1A] = int(4 * caught.snr) & 255, caught.rssi + 157

    def answer(self, heard):
        r, address, value = self.registers, heard[0] & 0x7F, heard[-1]
        if len(heard) == 1:
            return 0
        if address == 0:
            at, r[0x0D] = r[0x0D], (r[0x0D] + 1) & 255
            if heard[0] & 0x80:
                self.fifo[at] = value
            return self.fifo[at]
        address += len(heard) - 2
        if heard[0] & 0x80:
            self.set_register(address, value)
        elif address == 0x01 and r[0x01] & 7:
            return r[0x01] & 0xF8 | {IDLE: 1, SENDING: 3, RECEIVING: 5}[self.mode]
        return self.flags if address == 0x12 else r[address]

    def set_register(self, address, value):
        r = self.registers
        if address == 0x12:
            self.flags &= ~value
        elif address != 0x01:
            r[address] = value
        else:
            # It changes between FSK and LoRa only in its sleep.
            r[0x01] = value & 0x7F | r[0x01] & 0x80 if value & 7 else value
            self.enter(RECEIVING if value & 7 == 5 else IDLE)
            self.rx_end = r[0x0F]
            if value & 7 == 3:
                self.transmit(self.fifo[r[0x0E] : r[0x0E] + r[0x22]])
