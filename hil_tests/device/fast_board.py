"""Runs on the 31-bit runtime: a node whose clock moves as fast as the caller likes."""

import gc
import time

from radnode.capture.interrupt import InterruptCapture
from radnode.detect.monitor import Monitor
from radnode.links.framed import FramedLink
from radnode.node.wired import Node
from radnode.settings import Settings
from radproto.framing import Deframer, frame
from radproto.messages import Ack, Event, parse
from radproto.packet import Packet

LONGEST_STEP_US = 400_000_000

# The collector cannot see WebAssembly's own locals. It would free the frame of a running function
# that is big enough to live on the heap, so it is called only from the small ones below.
gc.disable()


class FastBoard:
    """Prints each frame as hex, and acknowledges it. It is its own pin and stream."""

    IRQ_FALLING, IRQ_RISING = 1, 2

    def __init__(self, first_tick, settings):
        self.tick = first_tick
        self.acks = b""
        self.played = 0
        self.capture = InterruptCapture(self, False, 0, self.clock)
        self.capture.open()
        self.node = Node(Settings(settings), 1, self.clock, self.capture, FramedLink(self))
        self.node.monitor = Monitor(self.capture, self.node.detector, first_tick)

    def irq(self, handler, trigger=None, hard=False):
        self.on_edge = handler

    def clock(self):
        return self.tick

    def read(self):
        acks, self.acks = self.acks, b""
        return acks

    def write(self, data):
        print("frame", data.hex())
        packet = Packet.unpack(Deframer().feed(data)[0])
        message = parse(packet.kind, packet.body)
        if isinstance(message, Event):
            ack = Ack(seq=message.seq)
            self.acks += frame(Packet(ack.KIND, packet.node, packet.boot, 0, ack.pack()).pack())
        return len(data)

    def wait(self, us):
        while us > LONGEST_STEP_US:
            self.wait(LONGEST_STEP_US)
            self.node.step()
            gc.collect()
            us -= LONGEST_STEP_US
        self.tick = time.ticks_add(self.tick, us)  # The runtime's own wrap, not the firmware's.

    def burst(self, count, gap_us):
        for i in range(count):
            self.wait(gap_us)
            self.on_edge(None)
            if i % 100 == 0:
                self.node.step()
        self.node.step()

    def play(self, gaps):
        """`gaps` is a file with the microseconds before each pulse, each in eight bytes."""
        while gap := gaps.read(8):  # Not lines, which would cost a system call for each byte.
            self.wait(int.from_bytes(gap, "little"))
            self.pulse()
        self.wait(LONGEST_STEP_US)
        self.node.step()

    def pulse(self):
        self.on_edge(None)
        self.node.step()
        self.node.step()
        self.played += 1
        if self.played % 20 == 0:
            gc.collect()
