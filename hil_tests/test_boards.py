"""What a flashed Pico must do, on every rig that is at hand. Short windows spare the emulator."""

import numpy as np
import pytest

from hil_tests import oracle
from radhost.device.conversation import conversation
from radhost.links.serial_port import PortOptions
from radhost.links.wire import downlink
from radproto import messages, requests
from radproto.messages import CAPTURES, RESETS, Event, Probe, Reply, Status

QUICK = {"threshold": 20, "window_ms": 40, "hold_ms": 10}
TOLERANCE_S = 2e-4  # Two of the wire's ticks, since times are compared with the first enter's.

# Once pulses flow, the main loop stops once, and collects garbage again and again.
# It does not sleep, since the emulator would then stop the self-test's player too.
HARD_TIMES = """
import gc, time
from radnode.capture.pio import PioCapture
drain, calls = PioCapture.drain, 0
def hindered(self, detector):
    global calls
    if detector.counted > 2000:
        calls += 1
        if calls == 3:
            began = time.ticks_us()
            while (time.ticks_us() - began) & 0x3FFFFFFF < {stall_ms}_000:
                pass
        if calls % 8 == 3:
            gc.collect()
    drain(self, detector)
PioCapture.drain = hindered
"""


def detected(rate, count, seed, dead_us=2):
    gaps = dead_us + np.random.default_rng(seed).exponential(1e6 / rate - dead_us, count)
    return 5000 + np.cumsum(np.rint(gaps).astype(int))


def expected_of(times):
    return oracle.passes(times, QUICK["threshold"], 40_000, 10_000)


def check(host, times):
    expected = expected_of(times)
    found = host.passes(len(expected), expected[0].enter)
    oracle.assert_match(found, expected, TOLERANCE_S)
    assert not any(one.suspect or one.blind for one in found)


def test_the_self_test_passes_and_raises_no_alarm(rig):
    node = rig.boot(threshold=5)
    assert CAPTURES[node.status.capture] == "pio"
    code, rounds, errors = rig.radhost("selftest")
    assert code == 0, (rounds, errors)
    assert [(one["counted"], one["rejected"]) for one in rounds] == [
        (350, 0),
        (60, 120),
        (25000, 0),
    ]
    assert all(one["passes"] for one in rounds)
    with rig.host() as host:
        status = host.status(node)
    assert not host.of(Event)
    assert (status.issued, status.rejected, status.state & messages.TESTING) == (0, 0, 0)


def test_the_report_has_each_round_and_a_missing_jumper(unix, tmp_path):
    unix.boot(threshold=1, window_ms=10, hold_ms=0, pull="up")
    with unix.host() as host:
        unix.play([1000])
        host.port.write = len  # Its events stay unacknowledged, as this rig has no prompt.
        host.passes(1)
    path = tmp_path / "board.txt"
    flags = "--jumper", "--rate", 1000, "--duration", 0.05
    code, rounds, _ = unix.radhost("selftest", "--report", path, *flags)
    text = " ".join(path.read_text().split())
    assert (code, len(rounds)) == (1, 1)
    assert "Capture pio" in text
    assert "FAILED capture 1,000/s 0 of 50 edges counted" in text
    assert "FAILED input pin no pulse came through the jumper" in text
    assert text.endswith("3 passed, 2 failed, 3 not tried.")


def test_the_report_names_the_board_and_restarts_it(emulated, tmp_path):
    before = emulated.boot(threshold=5)
    _, _, errors = emulated.radhost("selftest", "--report", tmp_path / "board.txt")
    text = " ".join((tmp_path / "board.txt").read_text().split())
    assert "Board Raspberry Pi Pico with RP2040 MicroPython 1." in text, errors
    assert "passed capture 100,000/s 25,000 of 25,000 edges counted" in text
    assert "FAILED detector no pulse" in text  # None is wired.
    assert text.endswith("8 passed, 1 failed, 1 not tried.")
    assert emulated.greet().boot != before.boot


def test_the_self_test_plays_a_log(rig, tmp_path):
    times = oracle.poisson(1, (0.05, 100), (0.1, 3000), (0.1, 100), (0.05, 3000))
    np.savetxt(tmp_path / "log.txt", times / 1e6 + 1.7e9, fmt="%.6f")
    rig.boot(edge="rising", **QUICK)
    code, [record], errors = rig.radhost("selftest", tmp_path / "log.txt", "--unit", "s")
    assert code == 0, (record, errors)
    assert (record["counted"], record["passes"]) == (len(times), len(expected_of(times)))


def test_the_self_test_fails_when_the_jumper_is_missing(rig):
    rig.boot(pull="up", **QUICK)
    code, [record], _ = rig.radhost("selftest", "--jumper", "--rate", 1000, "--duration", 0.05)
    assert (code, record["ok"], record["counted"]) == (1, False, 0)
    assert "jumper" in record["problem"]


def test_no_pulse_is_lost_at_100_kcps_through_collections_requests_and_a_stall(rig):
    rig.boot(HARD_TIMES.format(stall_ms=20), **QUICK)
    code, [record], errors = rig.radhost("selftest", "--rate", 100_000, "--duration", 0.4)
    assert code == 0, (record, errors)
    assert record["counted"] == 40_000


def test_the_self_test_fails_on_an_overrun_and_accounts_for_every_pulse(rig):
    rig.boot(HARD_TIMES.format(stall_ms=100), **QUICK)
    code, [record], _ = rig.radhost("selftest", "--rate", 100_000, "--duration", 0.2)
    assert (code, record["counted"] + record["lost"]) == (1, 20_000)
    assert record["lost"] > 0


def test_settings_change_in_place_or_by_a_restart(rig):
    first = rig.boot(threshold=20, false_per_day=0.1)
    code, [record], _ = rig.radhost("config", "threshold=33", "hold_ms=0")
    assert (code, record["settings"]["threshold"], record["settings"]["false_per_day"]) == (
        0,
        33,
        0.1,
    )
    second = rig.greet()
    assert (second.boot, second.status.threshold, second.status.hold_ms) == (first.boot, 33, 0)

    code, [record], _ = rig.radhost("config", "node=9", "tube=sbm-20", "pin=5", "hold_ms=default")
    assert (code, record["node"], record["settings"]["lockout_us"]) == (0, 9, 150)
    status = rig.greet().status
    assert (status.threshold, status.hold_ms, RESETS[status.reset]) == (33, 3000, "settings")

    for change, complaint in [("pin=200", "no usable pin 200"), ("capture=counter", "no counter")]:
        code, records, errors = rig.radhost("config", change, "threshold=1")
        assert (code, records, complaint in errors) == (2, [], True), errors
    assert rig.greet().status.threshold == 33


def test_settings_that_cannot_start_give_way_to_the_last_good_ones(rig):
    rig.boot(threshold=21)
    code, _, errors = rig.radhost("config", "uart=7", "threshold=22")
    assert (code, "has its old ones again" in errors) == (2, True), errors
    status = rig.greet().status
    assert (status.threshold, status.faults & messages.OLD_SETTINGS) == (21, 0)


def test_all_256_byte_values_pass_both_ways(rig):
    rig.boot(**QUICK)
    tokens = np.frombuffer(bytes(range(256)) + b"\r\x03\x03\n", "<u4").tolist()
    with rig.host() as host:
        for token in tokens:
            host.port.write(downlink(1, 0, Probe(token=token)))
            host.until(lambda token=token: token in [reply.token for reply in host.of(Reply)])
    assert [reply.token for reply in host.of(Reply)][-len(tokens) :] == tokens


@pytest.mark.parametrize("edge", ["falling", "rising"])
def test_pulses_on_the_pin_become_passes(wired_rig, edge):
    wired_rig.boot(edge=edge, **QUICK)
    stretches = (0.02, 100), (0.15, 500), (0.05, 5000), (0.1, 100), (0.05, 1000)
    times = np.unique(oracle.poisson(2, *stretches) // 7 * 7) + 5000
    with wired_rig.host() as host:
        wired_rig.play(times)
        check(host, times)


def test_no_pulse_on_the_pin_is_lost_at_100_kcps(wired_rig):
    node = wired_rig.boot(HARD_TIMES.format(stall_ms=20), **QUICK)
    times = detected(100_000, 40_000, seed=3)
    with wired_rig.host() as host:
        wired_rig.play(times)
        for _ in range(5):
            host.status(node)
        check(host, times)
        assert host.status(node).lost_pulses == 0


def test_an_overrun_is_counted_and_reported(wired_rig):
    node = wired_rig.boot(HARD_TIMES.format(stall_ms=100), **QUICK)
    with wired_rig.host() as host:
        wired_rig.play(detected(100_000, 20_000, seed=4))
        [one] = host.passes(1)
        lost = host.status(node).lost_pulses
    assert any(status.faults & messages.OVERRUN for status in host.of(Status))
    assert one.suspect
    assert one.counts + lost == 20_000
    assert one.blind * one.duration == pytest.approx(lost / 100_000, abs=0.006)


def test_ringing_counts_once_and_a_storm_is_a_fault(wired_rig):
    node = wired_rig.boot(tube="sbm-20", **QUICK)
    pulses = detected(800, 80, seed=5, dead_us=300)
    with wired_rig.host() as host:
        wired_rig.play((pulses[:, None] + [0, 50, 100]).ravel())
        check(host, pulses)
        status = host.status(node)
        assert (status.rejected, status.faults & messages.NOISE) == (160, 0)

        wired_rig.play(detected(60_000, 15_000, seed=6))
        assert host.passes(2)[1].suspect
        assert host.status(node).faults & messages.NOISE


def test_the_node_counts_again_after_a_self_test(wired_rig):
    node = wired_rig.boot(**QUICK)
    with conversation(str(wired_rig.path), PortOptions(), wired_rig.timeout_s) as talk:
        plan = b'{"output_pin":22,"input_pin":22,"pulses":1,"threshold":1}'
        for _ in range(20):  # More times than there are state machines or DMA channels.
            talk.ask(node, requests.BEGIN_TEST, plan)
        talk.ask(node, requests.END_TEST)
    times = detected(2000, 100, seed=7)
    with wired_rig.host() as host:
        wired_rig.play(times)
        check(host, times)
