import random
from itertools import pairwise

import numpy as np
import pytest

from firmware.tests.rigs.bench import BOOT, NODE, Bench
from hil_tests import oracle
from radhost.links.wire import downlink
from radproto.framing import frame
from radproto.messages import OVERRUN, Ack, Enter, Event, Exit, Probe, Reply, Status
from radproto.packet import Packet


def lone_pulses(count):
    return 1_000_000 + 2_000_000 * np.arange(count)


def test_an_acknowledged_event_is_sent_once():
    bench = Bench(threshold=1)
    bench.play([1_000_000])
    bench.wait(200)
    assert [(type(event), event.seq) for event in bench.sent(Event)] == [(Enter, 0), (Exit, 1)]


def test_retries_back_off_and_each_carries_its_own_send_time():
    bench = Bench(threshold=1, answers=False)
    bench.play([1_000_000])
    bench.wait(3000)
    copies = [heard.packet for heard in bench.heard if isinstance(heard.message, Enter)]
    waits = [(b.sent - a.sent) / 1e4 for a, b in pairwise(copies)]
    assert waits == [0.5, 1, 2, 4, 8, 16, 32] + [60] * 48
    assert len({packet.body for packet in copies}) == 1


@pytest.mark.parametrize(("node", "boot"), [(NODE + 1, BOOT), (NODE, BOOT - 1), (0, BOOT)])
def test_an_ack_for_another_node_or_boot_is_ignored(node, boot):
    bench = Bench(threshold=1, answers=False)
    bench.play([1_000_000])
    bench.to_node = downlink(node, boot, Ack(seq=0))
    bench.wait(0.1)
    assert len(bench.node.outbox) == 1


def test_a_link_that_never_answers_still_carries_every_event():
    bench = Bench(threshold=1, hold_ms=0, answers=False, outbox=8)
    bench.play(lone_pulses(100), per_step=1, step_us=100_000)
    bench.wait(15)
    assert {event.seq for event in bench.sent(Event)} == set(range(200))
    status = bench.sent(Status)[-1]
    assert (status.issued, status.dropped, status.queued) == (200, 192, 8)


def test_a_blocked_link_keeps_the_newest_exits_and_owns_up_to_the_rest():
    bench = Bench(threshold=1, hold_ms=0, outbox=8)
    bench.room = 30  # Stops in mid-frame.
    bench.play(lone_pulses(20), per_step=1)
    bench.wait(15)
    bench.room = None
    bench.wait(1)
    assert [one.enter for one in bench.passes()] == [0.5 + 2 * i for i in range(12, 20)]
    status = bench.sent(Status)[-1]
    assert (status.dropped, status.dropped_exits) == (32, 12)


def test_a_returning_host_gets_the_status_and_the_backlog_at_once():
    bench = Bench(threshold=1, answers=False)
    bench.play([1_000_000])
    bench.wait(4000)
    bench.heard.clear()
    bench.to_node = downlink(0, 0, Probe(token=99))
    bench.node.step()
    assert [type(heard.message) for heard in bench.heard] == [Reply, Status, Enter, Exit]
    assert bench.sent(Reply)[0].token == 99


def test_a_reply_says_how_long_it_was_held():
    bench = Bench(threshold=1)
    bench.room = 1
    bench.wait(1)
    bench.to_node = downlink(NODE, 0, Probe(token=5))
    bench.node.step()
    bench.wait(0.3)
    bench.room = None
    bench.node.step()
    assert [(h.packet.sent, h.message.held) for h in bench.heard[1:2]] == [(13_000, 3000)]


def test_sequence_numbers_wrap():
    bench = Bench(threshold=1, hold_ms=0)
    bench.node.outbox.issued = 65535
    bench.play([1_000_000])
    bench.wait(15)
    assert [event.seq for event in bench.sent(Event)] == [65535, 0]
    assert bench.sent(Status)[-1].issued == 65537


def test_nothing_from_the_link_can_stop_the_node():
    rng = random.Random(1)
    bench = Bench(threshold=1)
    for _ in range(3000):
        packet = Packet(rng.randrange(32), NODE, BOOT, 0, rng.randbytes(rng.randrange(50))).pack()
        bench.to_node = rng.randbytes(20) + frame(packet[: rng.randrange(1, 60)])
        bench.node.step()
    bench.play([1_000_000])
    bench.wait(5)
    assert len(bench.passes()) == 1


def test_a_stall_that_fits_the_ring_loses_nothing():
    times = oracle.poisson(1, (1, 0), (3, 5000))
    bench = Bench(threshold=20)
    bench.play(times, per_step=500)
    bench.wait(10)
    oracle.assert_match(bench.passes(), oracle.passes(times, 20), 1e-4)
    assert bench.sent(Status)[-1].lost_pulses == 0


def test_an_overrun_is_counted_and_does_not_pass_for_an_exit():
    times = np.arange(1_000_000, 9_000_000, 1000)
    bench = Bench(threshold=20, hold_ms=0)
    bench.play(times[:2001])
    bench.fire(times[2001:6001])
    bench.play(times[6001:])
    bench.wait(2)
    [one] = bench.passes()
    [status] = [status for status in bench.sent(Status) if status.faults & OVERRUN]
    assert one.suspect
    assert one.counts + status.lost_pulses == len(times)
    assert one.blind * one.duration == pytest.approx(status.lost_pulses / 1000, abs=0.08)
