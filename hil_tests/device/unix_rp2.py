"""Stands in for `rp2` on the unix port. It does what the two PIO programs are shown to do in
test_pio_programs.py, and follows the DMA channels as they were set up."""

import time

import uctypes

MICROSECONDS = 0x40054028


def word_at(address):
    return uctypes.bytearray_at(address, 4)


class PIO:
    JOIN_RX, JOIN_TX, OUT_LOW, OUT_HIGH = range(4)

    def __init__(self, _number):
        pass

    def remove_program(self, _program):
        pass


def asm_pio(**options):
    return lambda _function: options


class DMA:
    channels = [None] * 12

    def __init__(self):
        if None not in DMA.channels:
            raise OSError("EBUSY")
        self.channel = DMA.channels.index(None)
        DMA.channels[self.channel] = self
        self.registers = [(self, register) for register in range(16)]
        self.ctrl, self.offset = {}, 0

    def pack_ctrl(self, *, chain_to, ring_size, **fields):
        """Both are required: their defaults are wrong on an RP2350 before MicroPython 1.26."""
        assert fields.get("enable", True) or chain_to == self.channel
        return dict(fields, chain_to=chain_to, ring_size=ring_size)

    def config(self, write, count, ctrl, read=None, trigger=False):
        self.read, self.write, self.count, self.ctrl = read, write, count, ctrl

    def active(self, _on):
        pass

    def close(self):
        DMA.channels[self.channel] = None

    def chained(self):
        return DMA.channels[self.ctrl["chain_to"]]

    def paced_by(request):
        [channel] = [c for c in DMA.channels if c and c.ctrl.get("treq_sel") == request]
        return channel


class StateMachine:
    def __init__(self, number, program, in_base=None, sideset_base=None, freq=None):
        self.request = number // 4 * 8 + number % 4
        self.tx_fifo = (0x50200010, 0x50300010)[number // 4] + number % 4 * 4
        self.program, self.input, self.output = program, in_base, sideset_base

    def active(self, on):
        if self.input and on:
            self.x = 0
            self.counter = DMA.paced_by(self.request + 4)
            self.stamper = stamper = self.counter.chained()
            assert stamper.chained() is self.counter
            assert (self.counter.read, stamper.read) == (self.tx_fifo + 0x10, MICROSECONDS)
            self.ring_size = 1 << stamper.ctrl["ring_size"]
            assert uctypes.addressof(stamper.write) % self.ring_size == 0
        if self.input:
            self.input.irq(self.edge if on else None)
        elif on:
            time.drive(self.output.number, self.played(time.now))

    def edge(self, _pin):
        self.x = (self.x - 1) & (1 << self.program["push_thresh"]) - 1
        self.counter.write[0] = self.x
        at = self.stamper.offset
        self.stamper.write[at : at + 4] = (time.ticks_us() & 0xFFFFFFFF).to_bytes(4, "little")
        self.stamper.offset = (at + 4) % self.ring_size

    def played(self, t):
        feeder = DMA.paced_by(self.request)
        assert feeder.write == self.tx_fifo
        rewinder = feeder.chained()
        assert rewinder.chained() is rewinder
        for address in rewinder.read:
            for i in range(feeder.count if address else 0):
                t += int.from_bytes(word_at(address + 4 * i), "little") + 3
                yield t
