"""What keeps a capture's ring from overrunning: it is emptied often, and collections are timed."""

import re
from types import SimpleNamespace

import pytest

from radhost.links.wire import downlink, uplink
from radnode.board import collector
from radnode.links import console
from radnode.links.framed import FramedLink
from radnode.node.wired import Node
from radnode.settings import Settings
from radproto import messages
from radproto.framing import Deframer


class Usb:
    """Stands in for the console's files, their pollers and a capture. It notes each slow thing."""

    POLLIN, POLLOUT = 1, 4
    lost = 0

    def __init__(self, monkeypatch, write_us=0):
        self.done, self.now_us, self._write_us = "", 0, write_us
        self.to_node, self.from_node = bytearray(), bytearray()
        file = SimpleNamespace(buffer=self)
        monkeypatch.setattr(console, "sys", SimpleNamespace(stdin=file, stdout=file))
        monkeypatch.setattr(console, "select", self)

    def poll(self):
        events = []
        return SimpleNamespace(
            register=lambda _file, event: events.append(event),
            ipoll=lambda _timeout: events if self.to_node or self.POLLOUT in events else (),
        )

    def readinto(self, byte):
        byte[0] = self.to_node.pop(0)
        self.done += "b"
        return 1

    def write(self, byte):
        self.from_node += byte
        self.now_us += self._write_us
        self.done += "b"

    def drain(self, _detector=None):
        self.done += " "

    def note_calls(self, monkeypatch, owner, name):
        def noted(*arguments):
            self.done += "M"
            return real(*arguments)

        real = getattr(owner, name)
        monkeypatch.setattr(owner, name, noted)


def test_pulses_wait_for_one_step_of_a_message_or_twelve_bytes(monkeypatch):
    usb = Usb(monkeypatch)
    stream = console.Console(lambda: usb.now_us, lambda: node.drain())
    node = Node(Settings({"node": 1}), 1, lambda: usb.now_us, usb, FramedLink(stream))
    usb.to_node += b"".join(downlink(1, 1, messages.Probe(token=n)) for n in (1, 2))
    carried = len(usb.to_node)
    for owner, name in (messages, "parse"), (Node, "_status"), (messages.Message, "pack"):
        usb.note_calls(monkeypatch, owner, name)
    node.step()
    done = usb.done

    sent = [type(uplink(one).message) for one in Deframer().feed(bytes(usb.from_node))]
    assert sent == [messages.Reply, messages.Status]
    assert (done.count("b"), done.count("M")) == (carried + len(usb.from_node), 5)
    assert all(re.fullmatch("M|b{1,12}", stretch) for stretch in done.split()), done


@pytest.mark.parametrize(("write_us", "drain_us", "taken"), [(50_000, 0, 4), (100, 200_000, 30)])
def test_only_slow_writing_shows_a_blocked_console(monkeypatch, write_us, drain_us, taken):
    def drain():
        usb.now_us += drain_us

    usb = Usb(monkeypatch, write_us)
    assert console.Console(lambda: usb.now_us, drain).write(bytes(30)) == taken


@pytest.mark.parametrize(
    ("pulses", "free", "expected"),
    [(100, 20_000, ""), (1000, 100_000, " ? " * 2), (1000, 20_000, " ? C " * 2)],
)
def test_garbage_is_collected_between_drains_when_pulses_are_fast_and_room_is_short(
    monkeypatch, pulses, free, expected
):
    done = []
    heap = SimpleNamespace(
        mem_free=lambda: done.append("?") or free, collect=lambda: done.append("C")
    )
    monkeypatch.setattr(collector, "gc", heap)
    node = SimpleNamespace(detector=SimpleNamespace(counted=0), drain=lambda: done.append(" "))
    timed = collector.Collector(node)
    for _ in range(200):
        node.detector.counted += pulses
        timed.step()
    assert "".join(done) == expected
