"""Runs on MicroPython's unix port: lends it a pin and a UART, then runs the shipped main.py.

Arguments: the Unix time of the train's zero in microseconds, the tick then, and the heap in kB.
"""

import gc
import select
import sys
import time

START_US, FIRST_TICK, HEAP_KB = map(int, sys.argv[1:])
TRAIN = open("pulses.bin", "rb")  # noqa: SIM115


def next_pulse():
    data = TRAIN.read(8)
    return int.from_bytes(data, "little") if data else None


class Pin:
    IN, OUT, PULL_UP, PULL_DOWN, IRQ_FALLING, IRQ_RISING = range(6)
    handler = None

    def __init__(self, *_):
        pass

    def value(self, level):
        pass

    def irq(self, handler, trigger=None, hard=False):
        Pin.handler = handler


class UART:
    def __init__(self, *_):
        self.poller = select.poll()
        self.poller.register(sys.stdin, select.POLLIN)

    def any(self):
        return 64 if self.poller.poll(0) else 0

    def read(self, size):
        return sys.stdin.buffer.read(size)

    def txdone(self):
        return True

    def write(self, data):
        return sys.stdout.buffer.write(data)


class Time:
    """As with a real interrupt, every pulse that is due has been handled before time is read."""

    due = next_pulse()
    interrupt_at = None
    sleep_ms = time.sleep_ms

    def ticks_us():
        if Time.interrupt_at is not None:
            return FIRST_TICK + Time.interrupt_at
        now = time.time_ns() // 1000 - START_US
        while Time.due is not None and Time.due <= now:
            if Pin.handler is None:
                raise RuntimeError("the train began before the node was ready")
            Time.interrupt_at, Time.due = Time.due, next_pulse()
            Pin.handler(None)
        Time.interrupt_at = None
        return FIRST_TICK + now


class Machine:
    Pin, UART = Pin, UART


sys.modules["time"] = Time
sys.modules["machine"] = Machine
# Leave the firmware what an empty heap of this size offers, and no more. The collector's own
# tables take a 64th of it.
gc.collect()
BALLAST = bytearray(gc.mem_free() - HEAP_KB * 1008)
__import__("main")
