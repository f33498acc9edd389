"""A Raspberry Pi Pico in the rp2040py emulator, booted from a stock MicroPython UF2.

Time is the emulator's own, and passes only inside `until`. The emulator has no wait states for
flash or buses, so what it says of speed is optimistic.
"""

import base64
import time
from collections.abc import Callable, Iterable
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from rp2040py.boards import BoardSpec
from rp2040py.device.base_device import BaseDevice, ResetCause
from rp2040py.gpio_pin import GPIOPinState
from rp2040py.peripherals.usb import EP0_IN_BUFFER_CONTROL

_USB_PACKET = 64


class Pico:
    def __init__(self, uf2: Path, flash: bytes | None = None):
        """`flash` is what `saved_flash` gave on another."""
        self._device = BaseDevice(board=BoardSpec(image=str(uf2)))
        self.mcu = self._device.mcu
        if flash is not None:
            self.mcu.flash[:] = flash
        self._usb, self._simulator = self._device.cdc, self._device.simulator
        self._clock = self._simulator.clock
        self.output = bytearray()
        self.connections = 0  # How often its USB port has appeared.
        self.is_connected = False
        self._unsent = bytearray()
        self._open_read = None
        self._usb.on_serial_data = self.output.extend
        self._usb.on_device_connected = self._connected
        self._finish_read = self.mcu.usb_ctrl.on_endpoint_read
        self.mcu.usb_ctrl.on_endpoint_read = self._begin_read
        self._held_writes = None
        self._start_transfer = self.mcu.usb_ctrl.dpram_updated
        self.mcu.usb_ctrl.dpram_updated = self._offer_transfer
        self.mcu.watchdog.on_watchdog_trigger = lambda: self.reset(ResetCause.WATCHDOG)
        for uart in self.mcu.uart:
            _mend_interrupt(uart, self.mcu)
        for pin in range(len(self.mcu.gpio)):
            self.wire(pin, pin)  # A real pad reads what it drives, and the emulator's does not.
        self.mcu.leave_reset()
        self._simulator.stopped = False
        self.until(lambda: self.is_connected)
        self.wait(0.05)

    @property
    def now_s(self):
        return self._clock.nanos / 1e9

    @property
    def awake_s(self) -> float:
        """How long the CPU has run, in all."""
        return self.mcu.core.cycles / self.mcu.clk_sys

    def saved_flash(self):
        return bytes(self.mcu.flash)

    def reset(self, cause: ResetCause = ResetCause.POWER_ON):
        """Only the flash is kept."""
        self.is_connected, self._open_read = False, None
        self._unsent.clear()
        self.mcu.watchdog.write_uint32(0, 0)  # The emulator would leave it running.
        self._device.hard_reset(cause=cause)

    def step(self):
        """Run for a few milliseconds of real time."""
        self._feed_usb()
        self._simulator._execute_batch()
        if self._simulator.stopped:
            raise RuntimeError(f"the emulated CPU halted: {bytes(self.output[-300:])}")

    def until(self, is_done: Callable[[], object], timeout_s: float = 60):
        deadline = time.monotonic() + timeout_s
        while not is_done():
            self.step()
            if time.monotonic() > deadline:
                raise TimeoutError(f"the Pico last said {bytes(self.output[-300:])}")

    def wait(self, seconds: float):
        rung = []
        # Rounding can leave the clock just short of the end, with nothing due to move it on.
        self.at(self.now_s + seconds + 1e-6, lambda: None)
        self.at(self.now_s + seconds, lambda: rung.append(True))
        self.until(lambda: rung, timeout_s=60 + 200 * seconds)

    def at(self, time_s: float, action: Callable[[], None]):
        self._clock.create_alarm(action).schedule(max(0, time_s * 1e9 - self._clock.nanos))

    def send(self, data: bytes):
        """Queue bytes for its USB port."""
        self._unsent += data

    @contextmanager
    def unread(self):
        """Meanwhile the host takes no USB packets, as when its program has stopped reading."""
        self._held_writes = []
        try:
            yield
        finally:
            held, self._held_writes = self._held_writes, None
            for write in held:
                self._start_transfer(*write)

    def take_output(self):
        data = bytes(self.output)
        del self.output[:]
        return data

    def run(self, code: str, timeout_s: float = 60):
        """Stop any program, run this in the raw REPL, and give what it printed."""
        self.send(b"\r\x03\x03")
        self.wait(0.05)
        self.send(b"\r\x01")
        self.until(lambda: self.output.endswith(b"CTRL-B to exit\r\n>"))
        self.take_output()
        self.send(code.encode() + b"\x04")
        self.until(lambda: self.output.endswith(b"\x04>"), timeout_s)
        printed, error, _ = self.take_output().removeprefix(b"OK").rsplit(b"\x04", 2)
        assert not error, error.decode()
        return printed.decode("latin-1").replace("\r\n", "\n").strip()

    def copy(self, files: dict[str, bytes]):
        """Write these bytes at these paths, making their folders."""
        parents = {str(parent) for path in files for parent in PurePosixPath(path).parents} - {"."}
        self.run(f"import os, binascii\nfor path in {sorted(parents)}: os.mkdir(path)")
        for path, data in files.items():
            text = base64.b64encode(data)
            self.run(f"with open({path!r}, 'wb') as file: file.write(binascii.a2b_base64({text}))")

    def wire(self, output: int, input_: int):
        def follow(state, _before):
            if state in (GPIOPinState.LOW, GPIOPinState.HIGH):
                self.mcu.gpio[input_].set_input_value(state == GPIOPinState.HIGH)

        self.mcu.gpio[output].add_listener(follow)

    def at_next_change(self, pin: int, action: Callable[[], None]):
        def once(*_):
            if not done:
                done.append(action())

        done = []
        self.mcu.gpio[pin].add_listener(once)

    def set_pin(self, pin: int, level: bool):
        self.mcu.gpio[pin].set_input_value(level)
        # While the CPU sleeps, the emulator gives a PIO only one cycle for each event.
        for pio in self.mcu.pio:
            if not pio.stopped:
                for _ in range(3):
                    pio.advance(1)

    def pulse(self, pin: int, times_s: Iterable[float], width_s: float, active: bool = False):
        """Drive a pin to `active` at each of these times on the emulator's clock."""

        def edges():
            for t in times_s:
                yield t * 1e9, active
                yield (t + width_s) * 1e9, not active

        def fire():
            nonlocal edge
            self.set_pin(pin, edge[1])
            if edge := next(coming, None):
                alarm.schedule(max(0, edge[0] - self._clock.nanos))

        coming, alarm = edges(), self._clock.create_alarm(fire)
        if edge := next(coming, None):
            alarm.schedule(max(0, edge[0] - self._clock.nanos))

    def _connected(self):
        self.is_connected = True
        self.connections += 1

    def _begin_read(self, endpoint, size):
        # The emulator would end a read at once with no data, and the CPU would do nothing else.
        if endpoint == self._usb._out_endpoint:
            self._open_read = endpoint, size
            self._feed_usb()
        else:
            self._finish_read(endpoint, size)

    def _offer_transfer(self, offset, value):
        is_held = self._held_writes is not None
        if is_held and offset == EP0_IN_BUFFER_CONTROL + 8 * self._usb._in_endpoint:
            self._held_writes.append((offset, value))
        else:
            self._start_transfer(offset, value)

    def _feed_usb(self):
        if self.is_connected and self._open_read and self._unsent:
            for byte in self._unsent[:_USB_PACKET]:
                self._usb.send_serial_byte(byte)
            del self._unsent[:_USB_PACKET]
            read, self._open_read = self._open_read, None
            self._finish_read(*read)


def _mend_interrupt(uart, mcu):
    """The emulator holds a UART's transmit interrupt for ever, which hangs `machine.UART`."""

    def check():
        mcu.set_interrupt(uart.irq, bool(uart._interrupt_status & uart._interrupt_mask))

    uart.check_interrupts = check
