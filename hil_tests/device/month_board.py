"""Runs on the 31-bit runtime: a node of any kind, day after day, with a host that keeps nothing."""

import gc
import time

import micropython

from radnode.capture.interrupt import InterruptCapture
from radnode.detect.detector import EPOCH_US
from radnode.detect.monitor import Monitor
from radnode.links.framed import FramedLink
from radnode.node.keyed import KeyedNode
from radnode.node.wired import Node
from radnode.radio.gateway import Gateway
from radnode.radio.node import RadioNode
from radnode.settings import Settings
from radproto import datagram, gateway
from radproto.framing import Deframer, frame
from radproto.messages import Ack, Event, Exit, Probe, parse
from radproto.packet import Packet
from radproto.radio import MOST_BYTES, Channel, Reception

SECRET = bytes(range(32))
KEY = datagram.Key(SECRET)
DAY_S, STEP_S, PASSES = 86_400, 120, 20

gc.disable()  # As in fast_board.py, only small functions may collect.


class Radio:
    most_bytes, lead_us, resets, is_up = MOST_BYTES, 0, 0, True

    def __init__(self, inbox, outbox):
        self.inbox, self.outbox = inbox, outbox
        self.airtime_us = Channel().airtime_us

    def poll(self, now):
        return Reception(self.inbox.pop(0), 0, -90, 5.0) if self.inbox else None

    def ready(self):
        return True

    def send(self, data, at):
        self.outbox.append(data)


class Host:
    """It is the other end's stream."""

    def __init__(self):
        self.is_there = True
        self.exits = 0
        self._unread = b""

    def read(self):
        data, self._unread = self._unread, b""
        return data

    def write(self, data):
        if self.is_there:
            self._unread += self._answer(Deframer().feed(data)[0])
        return len(data)

    def probe(self):
        if self.is_there:
            self._unread += frame(Packet(Probe.KIND, 0, 0, 0, Probe().pack()).pack())

    def _answer(self, data):
        if data[0] >> 5 == datagram.VERSION:
            return frame(self._acknowledgement(data))
        packet = Packet.unpack(data)
        if packet.kind == gateway.Heard.KIND:
            reply = gateway.Transmit()
            reply.data = self._acknowledgement(gateway.parse(packet.kind, packet.body).data)
        elif isinstance(event := parse(packet.kind, packet.body), Event):
            self.exits += packet.kind == Exit.KIND
            reply = Ack(seq=event.seq)
        else:
            return b""
        return frame(Packet(reply.KIND, packet.node, packet.boot, 0, reply.pack()).pack())

    def _acknowledgement(self, data):
        uplink = datagram.Uplink(data)
        assert uplink.is_from(KEY)
        self.exits += sum(kind == Exit.KIND for kind, _ in uplink.messages())
        order = datagram.seal_order(KEY, uplink.node, uplink.count, uplink.mac)
        return datagram.downlink(uplink.mac[:4], [order])


class MonthBoard:
    """It is its own pin. A radio node comes with its gateway."""

    IRQ_FALLING, IRQ_RISING = 1, 2

    def __init__(self, link):
        self.tick, self.host, self.gateway = 0, Host(), None
        capture = InterruptCapture(self, False, 0, self.clock)
        capture.open()
        values, wire = {"node": 1, "background_cps": 0.01, "outbox": 16}, FramedLink(self.host)
        if link == "plain":
            self.node = Node(Settings(values), 1, self.clock, capture, wire)
        elif link == "keyed":
            self.node = KeyedNode(Settings(values), 1, self.clock, capture, wire, SECRET)
        else:
            settings = Settings(dict(values, radio="sx1262", region="eu868"))
            up, down = [], []
            self.gateway = Gateway(Channel(), 1, self.clock, Radio(up, down), wire)
            self.node = RadioNode(settings, 1, self.clock, capture, Radio(down, up), SECRET, int)
        self.node.monitor = Monitor(capture, self.node.detector, 0)

    def irq(self, handler, trigger=None, hard=False):
        self.on_edge = handler

    def clock(self):
        return self.tick

    def wait(self, us):
        self.tick = time.ticks_add(self.tick, us)

    def step(self):
        self.node.step()
        if self.gateway:
            self.wait(self.node.slot_clock.early_us())
            self.node.step()
            self.gateway.step()
            self.gateway.step()
            self.wait(self.gateway.slot_clock.early_us())
            self.gateway.step()
            self.node.step()

    def cycle(self, pulses):
        for _ in range(pulses):
            self.wait(1000)
            self.on_edge(None)
        self.wait(STEP_S * 1_000_000)
        self.host.probe()
        self.step()

    def live(self, cycles, pulses):
        for _ in range(cycles):
            self.cycle(pulses)
            gc.collect()

    def day(self, awake_s):
        """Passes with no host, which overflow the outbox; then the host again. Gives the heap."""
        self.host.is_there = False
        self.live(PASSES, 20)
        self.host.is_there = True
        self.live(awake_s // STEP_S - PASSES, 1)
        self.jump(DAY_S - awake_s)
        gc.collect()
        return gc.mem_alloc()

    def jump(self, seconds):
        """The uptime moves on as if that time had been lived through."""
        self.node.detector._epoch += seconds * 1_000_000 // EPOCH_US
        if self.gateway:
            self.gateway._seconds += seconds

    def print_counts(self):
        print(self.host.exits, self.node.outbox.dropped, len(self.node.outbox))

    def idle(self, ms):
        # Past the end of an epoch, which allocates, as does any message that is due.
        self.wait(EPOCH_US - self.node.detector._now % EPOCH_US)
        self.on_edge(None)  # Judging a silent tube takes floats.
        self.step()
        self.step()
        micropython.heap_lock()
        try:
            for _ in range(ms):
                self.wait(1000)
                self.node.step()
                if self.gateway:
                    self.gateway.step()
        except MemoryError:  # Raised, it would meet frames that have been collected.
            micropython.heap_unlock()
            print("allocates")
        else:
            micropython.heap_unlock()
            print("allocates nothing")
