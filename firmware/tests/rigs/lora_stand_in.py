"""Stands in for the calls of micropython-lib's drivers. This file runs on MicroPython too.

It keeps their signatures, units and traps. The same tests run on the real drivers, where
RADHOST_LORA names a checkout of micropython-lib.
"""

from firmware.tests.rigs.lora_chips import IDLE, RECEIVING, Chip


class PlainChip(Chip):
    """With no bus: the stand-in sets its attributes."""

    TX_DONE, RX_DONE, BAD_CRC = 1, 2, 4

    def power_on(self):
        super().power_on()
        self.settings, self.kept = None, []

    def is_interrupting(self):
        return self.flags != 0 and self.settings is not None  # The pin is one of them.

    def tuning(self):
        return self.settings

    def keep(self, caught):
        self.kept.append(caught)


class RxPacket(bytearray):
    pass


class _Driver:
    def __init__(self, chip, irq, reset, has_crc):
        self._chip, self._has_crc, self._callback = chip, has_crc, None
        reset.init(reset.OUT, value=0)
        reset(1)
        if chip.dead_bus is not None:
            raise RuntimeError("no such chip")
        irq.irq(self._interrupt)

    def _interrupt(self, _pin):
        if self._callback:
            self._callback()

    def _obeys(self):
        if self._chip.is_stuck_busy:
            raise RuntimeError("BUSY timeout")
        return self._chip.dead_bus is None

    def set_irq_callback(self, callback):
        self._callback = callback

    def configure(self, cfg):
        khz, sf, width, rate = cfg["freq_khz"], cfg["sf"], cfg["bw"], cfg["coding_rate"]
        preamble, crc = cfg.get("preamble_len", 12), self._has_crc or cfg.get("crc_en")
        is_slow = (1 << sf) >= 16 * width
        self._chip.settings = khz, sf, width, rate, preamble, crc, cfg["syncword"], is_slow

    def is_idle(self):
        return self._chip.mode == IDLE if self._obeys() else False

    def standby(self):
        self._enter(IDLE)
        self._interrupt(None)

    def _enter(self, mode):
        if self._obeys():
            self._chip.enter(mode)
            self._chip.flags, self._chip.kept = 0, []

    def start_recv(self, timeout_ms=None, continuous=False):
        assert continuous
        self._enter(RECEIVING)

    def poll_recv(self):
        chip = self._chip
        if self.is_idle():
            self._enter(RECEIVING)
        flags, chip.flags = chip.flags, 0
        if not self._obeys() or flags != chip.RX_DONE:
            return True
        # The length is the last packet's. The bytes are those that follow the last read.
        last = chip.kept[-1]
        packet = RxPacket(b"".join(caught.data for caught in chip.kept)[: len(last.data)])
        packet.rssi, packet.snr = last.rssi, int(4 * last.snr)
        chip.kept = []
        return packet

    def prepare_send(self, packet):
        self._enter(IDLE)
        self._packet = bytes(packet)

    def start_send(self):
        if self._obeys():
            self._chip.transmit(self._packet)

    def poll_send(self):
        is_done = self._chip.flags if self._obeys() else self._chip.dead_bus
        return 1 if is_done else True  # A time in milliseconds, which may equal True.


class SX1262(_Driver):
    def __init__(self, spi, cs, busy, dio1, reset, dio3_tcxo_millivolts, dio3_tcxo_start_time_us):
        super().__init__(spi, dio1, reset, has_crc=True)

    def calibrate(self):
        self._obeys()

    def calibrate_image(self):
        self._obeys()


class SX1276(_Driver):
    def __init__(self, spi, cs, dio0, reset):
        super().__init__(spi, dio0, reset, has_crc=False)
