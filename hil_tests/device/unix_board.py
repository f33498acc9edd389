"""Runs on MicroPython's unix port: lends it a board's parts, then runs boot.py and main.py.

Arguments: the port to pose as, the Unix time of the clock's zero in microseconds, the tick then,
and the heap in kB. With no Unix time, the clock stands still whenever the OS takes the CPU away.

pulses.bin holds edges for the input pin, in microseconds from the clock's zero. A later.bin that
appears takes its place, and counts from when it is found.
"""

import gc
import os
import select
import sys
import time

PLATFORM = sys.argv[1]
START_US, FIRST_TICK, HEAP_KB = map(int, sys.argv[2:])
INPUT_PIN = 2
LONGEST_LEAP_US = 1000


def edges_in(file, zero_us):
    while data := file.read(8):
        yield zero_us + int.from_bytes(data, "little")
    file.close()


class Time:
    """As on a board, every edge that is due has happened before the time can be read."""

    trains = {}  # noqa: RUF012  By pin: the next edge, and those after it.
    now = 0
    read_at = time.time_ns() // 1000
    edge_at = None

    def drive(pin, edges):
        Time.trains[pin] = [next(edges, None), edges]

    def sleep_ms(ms):
        time.sleep_ms(ms)
        if not START_US:
            Time.now += ms * 1000
            Time.read_at = time.time_ns() // 1000
            if "later.bin" in os.listdir():
                Time.drive(INPUT_PIN, edges_in(open("later.bin", "rb"), Time.now))  # noqa: SIM115
                os.remove("later.bin")

    def ticks_us():
        if Time.edge_at is not None:
            return FIRST_TICK + Time.edge_at
        real = time.time_ns() // 1000
        if START_US:
            Time.now = real - START_US
        else:
            Time.now += min(real - Time.read_at, LONGEST_LEAP_US)
        for pin, train in Time.trains.items():
            while train[0] is not None and train[0] <= Time.now:
                if START_US and pin not in Pin.listeners:
                    raise SystemExit("the train began before the node was ready")
                Time.edge_at, train[0] = train[0], next(train[1], None)
                if pin in Pin.listeners:
                    Pin.listeners[pin](None)
        if WDT.bites_at is not None and Time.now > WDT.bites_at:
            raise SystemExit("the watchdog bit")
        Time.edge_at, Time.read_at = None, time.time_ns() // 1000
        return FIRST_TICK + Time.now


class Pin:
    IN, OUT, PULL_UP, PULL_DOWN, IRQ_FALLING, IRQ_RISING = range(6)
    listeners = {}  # noqa: RUF012
    pulls = {}  # noqa: RUF012

    def __init__(self, name, mode=None, pull=None):
        self.number = {"LED": 25, "X1": INPUT_PIN}.get(name, name)
        if self.number not in range(30):
            raise ValueError("invalid pin")
        if mode is not None:
            Pin.pulls[self.number] = pull

    def __eq__(self, other):
        return self.number == other.number

    def init(self, mode=None, pull=None):
        Pin.pulls[self.number] = pull
        if mode is not None:
            Time.trains.pop(self.number, None)

    def value(self, _level):
        pass

    def irq(self, handler, trigger=None, hard=False):
        Pin.listeners.pop(self.number, None)
        if handler:
            Pin.listeners[self.number] = handler


class UART:
    def __init__(self, number, *_, **_pins):
        if number > 1:
            raise ValueError("no such UART")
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


class Counter:
    RISING, FALLING = 1, 2

    def __init__(self, _unit, pin, edge):
        self.pin, self.count = pin, 0
        self.wanted_pull, Pin.pulls[pin.number] = Pin.pulls[pin.number], Pin.PULL_UP  # As ESP-IDF.
        pin.irq(self.add)

    def add(self, _pin):
        self.count += 1

    def value(self, restart_at):
        assert Pin.pulls[self.pin.number] == self.wanted_pull
        Time.ticks_us()
        count, self.count = self.count, restart_at
        return count

    def deinit(self):
        self.pin.irq(None)


class WDT:
    bites_at = None

    def __init__(self, timeout):
        self.timeout_us = timeout * 1000
        self.feed()

    def feed(self):
        WDT.bites_at = Time.now + self.timeout_us


class Machine:
    Pin, UART, WDT, Counter = Pin, UART, WDT, Counter
    PWRON_RESET = 1
    mem32 = {}  # noqa: RUF012

    def reset_cause():
        return 1

    def reset():
        raise SystemExit("reset")


class Sys:
    platform = PLATFORM
    modules = sys.modules
    stdin, stdout, implementation = sys.stdin, sys.stdout, sys.implementation

    def print_exception(error):
        sys.print_exception(error, sys.stderr)


Time.drive(INPUT_PIN, edges_in(open("pulses.bin", "rb"), 0))  # noqa: SIM115
sys.modules.update({"time": Time, "machine": Machine, "sys": Sys})
if PLATFORM == "rp2":
    sys.modules["rp2"] = __import__("unix_rp2")
# Leave the firmware what an empty heap of this size offers, and no more. The collector's own
# tables take a 64th of it.
gc.collect()
BALLAST = bytearray(gc.mem_free() - HEAP_KB * 1008)
__import__("boot")
__import__("main")
