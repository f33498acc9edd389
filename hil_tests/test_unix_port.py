"""Pulse trains into main.py on real MicroPython, over pseudo-terminals, into `radhost listen`."""

import time
from contextlib import ExitStack
from types import SimpleNamespace

import numpy as np
import pytest
import serial

from hil_tests import last_release, oracle
from hil_tests.boards import UnixRig
from hil_tests.rigs import TIMEOUT_S, Radhost, install, install_compiled, unix_node
from radhost.files.logs import LogOptions, read_logs
from radhost.links.wire import downlink, uplink
from radhost.sim.scene import SceneOptions, make_scene
from radhost.sim.scene_files import write_scene
from radnode import VERSION_CODE
from radproto.framing import Deframer
from radproto.messages import CAPTURES, OLD_SETTINGS, RESETS, Exit, Probe, Reply, Status

TOLERANCE_S = 0.002
BOOT_S = 4


def play(folder, trains, *listen_arguments):
    """Each train, with its settings, on a node of its own. Checks every pass."""
    start = time.time() + BOOT_S
    with ExitStack() as stack:
        ports, expected = [], {}
        for node, (times_us, settings) in enumerate(trains, 1):
            window_us, hold_us = settings.get("window_ms", 1000) * 1000, settings["hold_ms"] * 1000
            expected[node] = oracle.passes(times_us, settings["threshold"], window_us, hold_us)
            home = folder / f"node{node}"
            wrap_us = int(np.median(times_us))
            stack.enter_context(
                unix_node(home, {"node": node, **settings}, times_us, start, wrap_us)
            )
            ports.append(home / "port")
        listener = stack.enter_context(Radhost(folder, "listen", *ports, *listen_arguments))
        listener.wait_for("pass", sum(map(len, expected.values())))
        last_us = max(times[-1] + settings["hold_ms"] * 1000 for times, settings in trains)
        time.sleep(max(0, start + last_us / 1e6 + 1.2 - time.time()))
        assert listener.stop()[0] == 0

    worst = 0
    for node, wanted in expected.items():
        found = [SimpleNamespace(**record) for record in listener.of("pass", node=node)]
        for one in found:
            one.enter, one.exit, one.mean = one.enter - start, one.exit - start, one.mean - start
        oracle.assert_match(found, wanted, TOLERANCE_S)
        enters = [record["t"] - start for record in listener.of("enter", node=node)]
        assert enters == pytest.approx([one.enter for one in wanted], abs=TOLERANCE_S)
        for one, right in zip(found, wanted, strict=True):
            worst = max(worst, abs(one.enter - right.enter), abs(one.exit - right.exit))
    assert not listener.of("fault")
    print(f"{len(listener.of('pass'))} passes, worst error {worst * 1e3:.2f} ms")
    return listener


def test_poisson_trains(tmp_path):
    crossing = oracle.poisson(1, (2, 1), (2, 12), (3, 900), (2, 12), (4, 1))
    listener = play(
        tmp_path,
        [
            (crossing, {"threshold": 10, "hold_ms": 1000, "watchdog": "on"}),
            (crossing, {"threshold": 10, "hold_ms": 1000, "uart": 0, "pin": "X1"}),
            (oracle.poisson(2, (13, 20)), {"threshold": 6, "hold_ms": 0, "window_ms": 200}),
            (oracle.poisson(3, (13, 500)), {"threshold": 500, "hold_ms": 200}),
        ],
    )
    assert len(listener.of("pass")) > 20


def test_recorded_trains(tmp_path, shared):
    def excerpt(path, node, start_s, **options):
        times = read_logs([str(shared / path)], LogOptions(**options))[node].times - start_s
        return np.rint(times[(times > 0) & (times < 18)] * 1e6).astype(int)

    listener = play(
        tmp_path,
        [
            (excerpt("logs/timestamps_us.csv", 1, 0, unit_s=1e-6), {"threshold": 2, "hold_ms": 0}),
            (excerpt("field/b14-1/counts.csv", 1, 173), {"threshold": 16, "hold_ms": 1000}),
            (excerpt("field/b14-1/counts.csv", 6, 157), {"threshold": 14, "hold_ms": 0}),
        ],
    )
    assert {record["node"] for record in listener.of("pass")} == {1, 2, 3}


def test_a_crossing_becomes_a_track(tmp_path):
    scene = make_scene(SceneOptions(nodes=6, size=200, speed=60, threshold=100, duration=11))
    write_scene(scene, tmp_path, overwrite=False)
    settings = {"threshold": 100, "hold_ms": 500}
    trains = [(np.rint(train.times * 1e6).astype(int), settings) for train in scene.trains.values()]
    [track] = play(tmp_path, trains, "--site", "nodes.csv").of("track", final=True)
    assert track["speed"] == pytest.approx(scene.path.speed, rel=0.15)
    assert abs((track["heading"] - scene.path.heading + 180) % 360 - 180) < 10


def messages_from(port):
    deframer = Deframer()
    while data := port.read(1):
        yield from (uplink(packet).message for packet in deframer.feed(data))


@pytest.mark.parametrize("link", [{}, {"uart": 0}], ids=["console", "uart"])
def test_all_256_byte_values_pass_both_ways(tmp_path, link):
    with (
        unix_node(tmp_path, {"node": 1, **link}),
        serial.Serial(str(tmp_path / "port"), timeout=TIMEOUT_S) as port,
    ):
        incoming = messages_from(port)
        next(incoming)
        for token in [value * 0x01010101 for value in range(256)] + [0x0A0D030D]:
            port.write(downlink(1, 0, Probe(token=token)))
            assert next(m for m in incoming if isinstance(m, Reply)).token == token


def test_a_host_that_stops_reading_stops_nothing_and_a_full_outbox_fits_the_heap(tmp_path):
    # Over 100 kB of frames, which is more than the terminal holds, and then a real pass.
    flicker = np.arange(0, 6_000_000, 12_000)
    times = np.append(flicker, np.arange(6_500_000, 7_500_000, 1000))
    start = time.time() + BOOT_S
    settings = {"node": 1, "threshold": 1, "window_ms": 10, "hold_ms": 0}
    with unix_node(tmp_path, settings, times, start):
        time.sleep(start + 8 - time.time())
        with serial.Serial(str(tmp_path / "port"), timeout=TIMEOUT_S) as port:
            port.write(downlink(1, 0, Probe()))
            incoming = messages_from(port)
            status = next(m for m in incoming if isinstance(m, Status) and m.issued == 1002)
            last = next(m for m in incoming if isinstance(m, Exit) and m.seq == 1001)
    assert (status.lost_pulses, status.queued, status.dropped) == (0, 32, 970)
    assert last.counts == 1000


def first_status(folder, settings, **options):
    with (
        unix_node(folder, settings, **options),
        serial.Serial(str(folder / "port"), timeout=TIMEOUT_S) as port,
    ):
        port.write(downlink(0, 0, Probe()))
        return next(m for m in messages_from(port) if isinstance(m, Status))


@pytest.mark.parametrize("old_end", [".py", ".mpy"], ids=["sources", "compiled"])
@pytest.mark.parametrize("put", [install, install_compiled], ids=["mip", "bundle"])
@pytest.mark.parametrize("keeps_main", [False, True], ids=["new main.py", "old main.py"])
def test_files_copied_over_the_last_release_run_alone(tmp_path, put, old_end, keeps_main):
    for path, data in last_release.files(old_end).items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_bytes(data)
    put(tmp_path)
    if keeps_main:
        (tmp_path / "main.py").write_bytes(last_release.MAIN)
    status = first_status(tmp_path, {"node": 1, "uart": 0}, heap_kb=300)
    assert status.firmware == VERSION_CODE


def test_the_sources_run_as_mip_installs_them(tmp_path):
    status = first_status(tmp_path, {"node": 1}, from_source=True, platform="rp2", heap_kb=300)
    assert CAPTURES[status.capture] == "pio"


@pytest.mark.parametrize(
    ("platform", "settings", "options", "capture"),
    [
        ("rp2", {"capture": "interrupt"}, {}, "interrupt"),
        ("rp2", {}, {"heap_kb": 120}, "interrupt"),
        (
            "rp2",
            {},
            {"prelude": "import os; os.remove('lib/radnode/detect/kernel.mpy')"},
            "interrupt",
        ),
        ("esp32", {"tube": "sbm-20"}, {}, "counter"),
        ("esp32", {"lockout_us": 100}, {}, "interrupt"),
        ("esp32", {}, {"prelude": "import machine; del machine.Counter"}, "interrupt"),
        ("other", {}, {}, "interrupt"),
    ],
)
def test_the_best_capture_that_the_board_has_is_used(
    tmp_path, platform, settings, options, capture
):
    options = {"heap_kb": 300, "platform": platform, **options}
    status = first_status(tmp_path, {"node": 1, **settings}, **options)
    assert CAPTURES[status.capture] == capture


def test_the_counter_loses_no_pulse_and_times_them_to_a_reading(tmp_path):
    times = 5000 + oracle.poisson(5, (0.5, 100_000), (0.3, 0), (0.5, 1000))
    expected = oracle.passes(times, 20, 100_000, 0)
    with UnixRig(tmp_path, "esp32") as rig:
        rig.boot(threshold=20, window_ms=100, hold_ms=0)
        assert "needs the PIO" in rig.radhost("selftest")[2]
        with rig.host() as host:
            rig.play(times)
            found = host.passes(2, expected[0].enter)
    for one, right in zip(found, expected, strict=True):
        assert one.counts == right.counts
        # The rig's readings are up to 5 ms apart, and both this end and the first enter can err.
        assert (one.enter, one.exit) == pytest.approx((right.enter, right.exit), abs=0.01)


@pytest.mark.parametrize("damage", [b"", b'{"node": 7, "thre', b"\xff" * 40, None])
def test_after_a_power_cut_the_last_good_settings_run(tmp_path, damage):
    assert not first_status(tmp_path, {"node": 7, "threshold": 44}).faults
    (tmp_path / "settings.json").unlink()
    if damage is not None:
        (tmp_path / "settings.json").write_bytes(damage)
    status = first_status(tmp_path, None)
    assert (status.threshold, status.faults) == (44, OLD_SETTINGS)


def test_a_crash_resets_the_board_and_is_reported_once(tmp_path):
    crash = "from radnode.node.wired import Node\nNode.step = lambda _: 1 / 0"
    with unix_node(tmp_path, {"node": 1}, prelude=crash) as process:
        process.wait(TIMEOUT_S)
    resets = [RESETS[first_status(tmp_path, None).reset] for _ in range(2)]
    assert resets == ["crash", "power"]


@pytest.mark.parametrize("keys", [b"\r\x03", b"\x03\x03"], ids=["mpremote", "terminal"])
def test_the_console_can_be_taken_back(tmp_path, keys):
    with (
        unix_node(tmp_path, {"node": 1}) as process,
        serial.Serial(str(tmp_path / "port"), timeout=TIMEOUT_S) as port,
    ):
        incoming = messages_from(port)
        next(incoming)
        port.write(b"noise" + keys + downlink(1, 0, Probe(token=1)))
        assert any(isinstance(message, Reply) for message in incoming)
        port.write(keys)
        assert process.wait(TIMEOUT_S) != 0


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"node": 70000}, b"node must be from 1 to 65535, not 70000"),
        ({"node": 1, "outbox": 256}, b"this board has too little memory"),
    ],
)
def test_bad_settings_are_explained_on_the_console(tmp_path, settings, complaint):
    with (
        unix_node(tmp_path, settings),
        serial.Serial(str(tmp_path / "port"), timeout=TIMEOUT_S) as port,
    ):
        assert port.readline().startswith(b"radnode: settings.json: " + complaint)
