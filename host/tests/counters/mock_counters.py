"""Counters as their makers describe them, and the wires that they are put on."""

import json
import os
import select
import socket
import threading
import time
from collections import deque
from contextlib import suppress

from radhost.sim.emulate import pseudo_terminal


class MockCounter:
    """`cps` gives each next second's count. `step` takes the host's bytes and gives its own."""

    def __init__(self, cps):
        self.cps, self._due_at = cps, None

    def step(self, heard, now):
        self._due_at = self._due_at or now + 1
        said = self._answer(heard)
        if now >= self._due_at:
            self._due_at += 1
            said += self._second(self.cps())
        return said

    def _answer(self, heard):
        return b""


class MockMightyOhm(MockCounter):
    def __init__(self, cps, minute=(0, 0, 1) * 20):
        super().__init__(cps)
        self._minute = deque(minute, maxlen=60)

    def _second(self, count):
        self._minute.append(min(count, 255))
        fast = 12 * sum(list(self._minute)[-5:])
        cpm, mode = (fast, "FAST") if fast > 1000 else (sum(self._minute), "SLOW")
        cpm, mode = (60 * count, "INST") if count > 255 else (cpm, mode)
        return f"CPS, {count}, CPM, {cpm}, uSv/hr, {cpm * 0.0057:.2f}, {mode}\r\n".encode()


class MockGq(MockCounter):
    def __init__(self, cps, model=b"GMC-320Re 4.26", width=2, is_beating=False):
        super().__init__(cps)
        self.model, self.width, self.is_beating = model, width, is_beating

    def _answer(self, heard):
        if b"<HEARTBEAT" in heard:
            self.is_beating = heard.rpartition(b"<HEARTBEAT")[2].startswith(b"1>>")
        return self.model * (b"<GETVER>>" in heard)

    def _second(self, count):
        reserved = 0x8000 * (self.width == 2)
        return (count | reserved).to_bytes(self.width, "big") * self.is_beating


class MockRadPro(MockCounter):
    def __init__(self, cps, total=1500, power=b"OK 1"):
        super().__init__(cps)
        self.total, self.power = total, power

    def _answer(self, heard):
        replies = {b"GET devicePower": self.power, b"GET tubePulseCount": b"OK %d" % self.total}
        return b"".join(replies.get(line, b"ERROR") + b"\r\n" for line in heard.splitlines())

    def _second(self, count):
        self.total = (self.total + count) % 2**32
        return b""


def esp_status(uptime, total, **more):
    return json.dumps({"time": "", "ut": uptime, "rssi": -60, "c_total": total, **more}).encode()


class Plugged:
    """Runs a mock in real time, until it is closed as if unplugged."""

    def __init__(self, counter):
        self.counter, self._closing = counter, threading.Event()
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def close(self):
        self._closing.set()
        self._thread.join()

    def _serve(self, descriptor):
        while not self._closing.is_set():
            heard = (
                os.read(descriptor, 256) if select.select([descriptor], [], [], 0.01)[0] else b""
            )
            os.write(descriptor, self.counter.step(heard, time.monotonic()))


class OnTerminal(Plugged):
    def __init__(self, counter, link):
        self.port = link
        super().__init__(counter)

    def _run(self):
        with pseudo_terminal(self.port) as device:
            self._serve(device)


class OnSocket(Plugged):
    def __init__(self, counter):
        self._server = socket.create_server(("127.0.0.1", 0))
        self._server.settimeout(0.05)
        self.port = f"socket://127.0.0.1:{self._server.getsockname()[1]}"
        super().__init__(counter)

    def _run(self):
        with self._server:
            while not self._closing.is_set():
                with suppress(OSError), self._server.accept()[0] as connection:
                    self._serve(connection.fileno())
