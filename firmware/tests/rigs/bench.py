"""A node on a bench: the test moves its clock, fires its pin and reads its wire."""

from radhost.clock.boots import unwrap
from radhost.events.meaning import to_pass
from radhost.links.wire import downlink, uplink
from radnode.capture.interrupt import InterruptCapture
from radnode.detect.monitor import Monitor
from radnode.links.framed import FramedLink
from radnode.node.wired import Node
from radnode.settings import Settings
from radnode.ticks import MASK
from radproto.framing import Deframer
from radproto.messages import Ack, Event, Exit

NODE, BOOT = 7, 300


class Pin:
    IRQ_FALLING, IRQ_RISING = 1, 2
    handler = None

    def irq(self, handler, trigger=None, hard=False):
        self.handler = handler

    def edge(self):
        if self.handler:
            self.handler(self)


class Bench:
    def __init__(self, first_tick=0, answers=True, monitored=False, **settings):
        self.now_us = 0
        self.answers = answers
        self.room = None  # How many more bytes the wire takes; None for any number.
        self.heard = []
        self.to_node = b""
        self._first_tick = first_tick
        self._deframer = Deframer()
        settings = Settings({"node": NODE, **settings})
        self.pin = Pin()
        self.capture = InterruptCapture(self.pin, False, settings.lockout_us, self.clock)
        self.capture.open()
        self.node = Node(settings, BOOT, self.clock, self.capture, FramedLink(self))
        if monitored:
            self.node.monitor = Monitor(self.capture, self.node.detector, first_tick)
            self.node.reset = 0

    def clock(self):
        return (self._first_tick + self.now_us) & MASK

    def read(self):
        data, self.to_node = self.to_node, b""
        return data

    def write(self, data):
        if self.room is not None:
            data = data[: self.room]
            self.room -= len(data)
        for heard in map(uplink, self._deframer.feed(data)):
            self.heard.append(heard)
            if self.answers and isinstance(heard.message, Event):
                self.to_node += downlink(NODE, BOOT, Ack(seq=heard.message.seq))
        return len(data)

    def fire(self, times_us):
        """Pulses while the main loop is stalled."""
        for t in times_us:
            self.now_us = int(t)
            self.pin.edge()

    def play(self, times_us, per_step=20, step_us=5_000_000):
        for i, t in enumerate(times_us):
            while t - self.now_us > step_us:
                self.wait(step_us / 1e6, step_us)
            self.fire([t])
            if i % per_step == 0:
                self.node.step()

    def wait(self, seconds, step_us=100_000):
        end = self.now_us + round(seconds * 1e6)
        while self.now_us < end:
            self.now_us = min(self.now_us + step_us, end)
            self.node.step()

    def sent(self, cls):
        return [heard.message for heard in self.heard if isinstance(heard.message, cls)]

    def passes(self, cls=Exit):
        return passes_in(self.heard, cls)


def passes_in(heard, cls=Exit):
    """In seconds of uptime, and each once."""
    found = [
        to_pass(NODE, one.message, unwrap(one.message.enter, one.packet.sent), lambda t: t / 1e4)
        for one in heard
        if isinstance(one.message, cls)
    ]
    return list(dict.fromkeys(found))
