"""Whoever reads the frames, live or stored, is told the same."""

import math
from contextlib import closing

import pytest

from host.tests.rigs.station_rig import EPOCH, Host, from_node
from radhost.events.interpreter import Interpreter, NodeEvent, PassEvent, StatusEvent
from radhost.events.reporter import Reporter
from radproto.framing import frame
from radproto.messages import Enter, Exit, Progress, Status
from radproto.packet import TIME_MASK, Packet

LATER_KIND = 15


@pytest.fixture
def host(tmp_path):
    with closing(Host(tmp_path / "site.db")) as host:
        yield host


def stored_events(host):
    interpreter = Interpreter()
    return [interpreter.read(one) for one in host.store.frames()]


def test_each_kind_of_message_is_its_event_and_times_do_not_wrap(host):
    enter = TIME_MASK - 10_000
    host.receive(from_node(Status(), sent=enter), now=0)
    for seq, kind in enumerate((Enter, Progress, Exit, Exit)):
        message = kind(seq=min(seq, 2), enter=enter)
        host.receive(from_node(message, sent=(enter + 20_000 * seq) & TIME_MASK), now=2 * seq)
    status, *events = stored_events(host)
    assert type(status) is StatusEvent
    assert [(one.stage, one.sent - one.enter, one.frame.is_new_event) for one in events] == [
        ("enter", 0, True),
        ("progress", 20_000, True),
        ("exit", 40_000, True),
        ("exit", 60_000, False),
    ]
    assert {one.name for one in events} == {(1, 1, enter)}


def test_a_later_kind_of_message_is_a_sign_of_life_only_from_a_known_node(host):
    def later(node):
        return frame(Packet(LATER_KIND, node, 1, 50_000, b"news").pack())

    host.receive(from_node(Status()) + later(1) + later(2) + from_node(Enter()))
    kinds = [one and type(one) for one in stored_events(host)]
    assert kinds == [StatusEvent, NodeEvent, None, PassEvent]


def test_the_stored_frames_give_the_records_that_the_listener_printed(host):
    host.boot(1, 1, [5.0, 20.0, *(30 + n / 2 for n in range(60))])
    host.boot(2, 1, [7.0])
    host.world.run_until(45)
    host.boot(1, 2, [70.0])
    host.world.utc_offset = 3600.0
    host.world.run_until(80)
    host.stop()

    reporter, again = Reporter(host.store), []
    interpreter = Interpreter()
    for stored in host.store.frames():
        if event := interpreter.read(stored):
            again += reporter.take(event) + reporter.records(stored.arrival.arrived)
    again += reporter.records(math.inf)

    def in_order(records):
        return sorted(records, key=lambda one: one["node"])

    printed = in_order(host.world.records)
    assert {one["type"] for one in printed} == {"status", "enter", "progress", "pass", "fault"}
    assert max(one.get("t", 0) for one in printed) > EPOCH + 3600
    assert len(again) == len(printed)
    for one, other in zip(in_order(again), printed, strict=True):
        # The listener times a whole read at once, so its clock fit may know a frame or two more.
        for name in ("t", "enter", "exit", "until", "mean", "clock_error"):
            assert abs(one.pop(name, 0) - other.pop(name, 0)) < 0.01
        assert one == other
