"""The firmware on a MicroPython whose small integers and ticks are as narrow as a board's."""

import json
import os
import shutil

import numpy as np
import pytest

from firmware.tests.rigs.bench import passes_in
from firmware.tests.rigs.told import by_second, told
from hil_tests import oracle
from hil_tests.rigs import ROOT, WRAP, run_31_bit
from radhost.files.logs import LogOptions, read_logs
from radhost.links.wire import uplink
from radproto.framing import Deframer
from radproto.messages import History, Status

TOLERANCE_S = 1e-4
WEEK_S = 7 * 86400
AWAKE_S = int(os.environ.get("RADHOST_AWAKE_S", "3600"))  # Of each day. The rest is jumped over.


def heard_in(lines):
    wire = b"".join(bytes.fromhex(line[6:]) for line in lines if line.startswith("frame "))
    return [uplink(packet) for packet in Deframer().feed(wire)]


def play(folder, times_us, first_tick, **settings):
    np.diff(times_us, prepend=0).astype("<i8").tofile(folder / "gaps.bin")
    settings = {"node": 1, "status_s": 300, **settings}
    board = f"fast_board.FastBoard({first_tick}, {settings})"
    code = f"import fast_board\n{board}.play(open('/input/gaps.bin', 'rb'))"
    return heard_in(run_31_bit(folder, code))


def check(folder, times_us, first_tick, threshold, hold_ms=3000):
    expected = oracle.passes(times_us, threshold, hold_us=hold_ms * 1000)
    heard = play(folder, times_us, first_tick, threshold=threshold, hold_ms=hold_ms)
    oracle.assert_match(passes_in(heard), expected, TOLERANCE_S)
    return expected


def test_the_runtime_is_as_narrow_as_a_board(tmp_path):
    code = """
import micropython, time
print(time.ticks_add(0, -1))
largest = time.ticks_add(0, -1)
micropython.heap_lock()
try:
    largest + 1
except MemoryError:
    micropython.heap_unlock()
    print("allocates")
"""
    assert run_31_bit(tmp_path, code) == [str(WRAP - 1), "allocates"]


@pytest.mark.parametrize("wrap_us", [1, 5_000_000, 5_300_000, 9_999_999, 12_400_000, 14_000_000])
def test_a_wrap_before_in_and_after_a_pass(tmp_path, wrap_us):
    assert check(tmp_path, oracle.poisson(1, (5, 1), (7, 40), (9, 1)), WRAP - wrap_us, 10)


def test_one_pass_through_four_wraps(tmp_path):
    [one] = check(tmp_path, oracle.poisson(2, (4500, 20)), WRAP - 1000, 5)
    assert one.exit - one.enter > 4 * WRAP / 1e6


def test_three_weeks_of_silence(tmp_path):
    # Half a pass on either side of a whole number of wraps must not add up to one.
    half = 1_000_000 + 1000 * np.arange(5)
    silence_us = round(3 * WEEK_S * 1e6 / WRAP) * WRAP
    crossing = oracle.poisson(3, (30, 0), (6, 80)) + silence_us
    times = np.concatenate([half, half + silence_us + 10_000, crossing])
    assert len(check(tmp_path, times, WRAP - 5, 10)) == 1


def test_a_whole_recorded_log(tmp_path, shared):
    train = read_logs([str(shared / "logs/timestamps_us.csv")], LogOptions(unit_s=1e-6))[1]
    assert len(check(tmp_path, np.rint(train.times * 1e6).astype(int), WRAP // 2, 4, 1000)) > 20


def test_the_threshold_is_learned(tmp_path):
    heard = play(tmp_path, oracle.poisson(4, (1500, 4), (8, 100)), 0)
    statuses = [one.message for one in heard if isinstance(one.message, Status)]
    assert statuses[-2].threshold in (17, 18, 19)
    assert passes_in(heard)[-1].enter == pytest.approx(1499.6, abs=0.2)


@pytest.mark.parametrize(
    ("threshold", "opening", "locked", "pulses_lost"),
    [
        (2000, "board.burst(1, 1000)", "board.burst(9000, 1000)", False),
        (10, "board.burst(20, 1000)", "board.burst(900_000, 10)", False),
        (10, "board.burst(20, 1000)", "board.burst(9, 130_000); board.burst(99, 9000)", False),
        (10, "board.burst(20, 1000)", "stall(board)", True),
    ],
    ids=["outside", "inside at 100 kcps", "through a dip", "through an overrun"],
)
def test_pulses_and_idle_steps_allocate_nothing(tmp_path, threshold, opening, locked, pulses_lost):
    # Late enough that the uptime is beyond a small integer, and across a wrap.
    code = f"""
import micropython
from fast_board import FastBoard

def stall(board):
    for _ in range(2000):
        board.wait(100)
        board.on_edge(None)
    board.node.step()

def main():
    board = FastBoard({(-2_000_100_000) % WRAP}, dict(node=1, threshold={threshold}, status_s=300))
    for _ in range(5):  # One long wait would collect garbage, and with it this function's frame.
        board.wait(400_000_000)
        board.node.step()
    {opening}
    board.node.step()
    board.node._send_history = lambda _: False  # It is counted, but a message would allocate.
    before = board.tick
    micropython.heap_lock()
    try:
        {locked}
    finally:
        micropython.heap_unlock()
    print(board.tick < before, board.node.detector.window.inside, board.capture.lost > 0)

main()
"""
    assert run_31_bit(tmp_path, code)[-1] == f"True {threshold == 10} {pulses_lost}"


def test_history_is_exact_at_any_rate_and_across_a_wrap(tmp_path):
    times = oracle.poisson(5, (200, 0.3), (20, 30), (2, 400), (200, 0.02))
    heard = play(tmp_path, times, WRAP - 210_000_000, threshold=10)
    counts, live = told([one.message for one in heard if isinstance(one.message, History)], 222)
    assert (counts.tolist(), live.min()) == (by_second(times, 222).tolist(), 1)


def test_seconds_are_kept_and_judged_with_no_allocation_as_the_ring_comes_round(tmp_path):
    code = """
import micropython, time
from array import array
from radnode.detect.cusum import Cusum
from radnode.detect.history import History

def count(history, ticks):
    tick = 0
    for second in range(9000):
        for i in range(40):
            ticks[i] = time.ticks_add(tick, 1000 * i)
        history.pulses(ticks, 0, second % 41)
        tick = time.ticks_add(tick, 1_000_000)
        if second % 100 == 0:
            history.skip(tick)
        history.advance(tick)

history, cusum, ticks = History(0), Cusum(), array("i", range(40))
history.on_count = cusum.add
cusum.tune(0.3, 30)
micropython.heap_lock()
try:
    count(history, ticks)
    cusum.add(9000, 0x3FFFFFFF)
finally:
    micropython.heap_unlock()
print(history.second, history.ring.oldest() > 0, cusum.is_high)
"""
    assert run_31_bit(tmp_path, code) == ["9000 True True"]


@pytest.mark.parametrize("link", ["plain", "keyed", "radio"])
def test_thirty_days_leave_the_heap_flat_and_idle_steps_allocate_nothing(tmp_path, link):
    shutil.copy(ROOT / "hil_tests/device/month_board.py", tmp_path)
    code = f"""
import sys
sys.path.append("/input")
from month_board import MonthBoard
board = MonthBoard({link!r})
for _ in range(30):
    print(board.day({AWAKE_S}))
board.print_counts()
board.idle(200)
"""
    *days, counts, idling = run_31_bit(tmp_path, code)
    heap, (exits, dropped, queued) = list(map(int, days)), map(int, counts.split())
    assert (exits >= 30 * 15, dropped >= 30 * 20, queued) == (True, True, 0)
    assert idling == "allocates nothing"
    # A leak of one block a day would show.
    assert min(heap[-5:]) < min(heap[2:7]) + 16 * 20


def test_the_golden_vectors(tmp_path):
    shutil.copy(ROOT / "protocol/vectors.json", tmp_path)
    code = """
import json
from radproto.framing import Deframer, frame
from radproto.messages import parse
from radproto.packet import Packet

for vector in json.load(open("/input/vectors.json"))["valid"]:
    packet = Packet.unpack(Deframer().feed(bytes.fromhex(vector["frame"]))[0])
    message = parse(packet.kind, packet.body)
    packet.body = (message.pack() if message else b"") + bytes.fromhex(vector["extra"])
    fields = {name: getattr(message, name) for name in vector["fields"]}
    print(json.dumps([fields, frame(packet.pack()).hex()]))
"""
    vectors = json.loads((tmp_path / "vectors.json").read_text())["valid"]
    found = [json.loads(line) for line in run_31_bit(tmp_path, code)]
    assert found == [[vector["fields"], vector["frame"]] for vector in vectors]
