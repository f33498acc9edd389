"""main.py on real MicroPython with real sockets, through a bad network, into `radhost listen`."""

import heapq
import json
import random
import shutil
import signal
import socket
import threading
import time
from contextlib import closing, suppress

import pytest

from hil_tests.rigs import ROOT, Radhost, unix_node
from radhost.device.flashing.wifi import Password
from radhost.links.keys import Keyring
from radhost.results.from_database import read_database
from radhost.results.period import ALWAYS

BOOT_S = 5
HEAP_KB = 140  # With 64-bit words. test_heap.py has the boards' own budgets.
PRELUDE = "import sys\nsys.modules['network'] = __import__('unix_network')"


class BadNetwork:
    """It loses a fifth of the datagrams, doubles some, and delays each by 1 ms to 200 ms."""

    def __init__(self):
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.bind(("127.0.0.1", 0))
        self._socket.settimeout(0.0005)
        self.port = self._socket.getsockname()[1]
        with socket.socket(type=socket.SOCK_DGRAM) as free:
            free.bind(("127.0.0.1", 0))
            self.listener = free.getsockname()
        self._closing, self._thread = threading.Event(), threading.Thread(target=self._run)
        self._thread.start()

    def close(self):
        self._closing.set()
        self._thread.join()
        self._socket.close()

    def _run(self):
        rng, on_their_way, node = random.Random(1), [], None
        while not self._closing.is_set():
            with suppress(OSError):
                data, sender = self._socket.recvfrom(256)
                node = node if sender == self.listener else sender
                to = node if sender == self.listener else self.listener
                for _ in range(rng.choices((0, 1, 2), (20, 75, 5))[0]):
                    delay_s = 0.001 + rng.expovariate(1 / rng.choices((0.003, 0.05), (9, 1))[0])
                    heapq.heappush(on_their_way, (time.monotonic() + min(delay_s, 0.2), data, to))
            while on_their_way and on_their_way[0][0] <= time.monotonic():
                self._socket.sendto(*heapq.heappop(on_their_way)[1:])


@pytest.mark.long
def test_passes_keep_their_times_through_loss_delay_a_lost_access_point_and_restarts(tmp_path):
    def on_wifi(home, pulses_s, start):
        settings = {"node": 1, "threshold": 1, "hold_ms": 0, "window_ms": 100, "status_s": 1}
        settings |= {"wifi": "Yard", "listener": f"127.0.0.1:{network.port}"}
        home.mkdir(exist_ok=True)
        shutil.copy(ROOT / "hil_tests/device/unix_network.py", home)
        (home / "wifi.key").write_bytes(Password("pässword", None).file(settings))
        key = {"version": 1, "node": 1, "key": keys.node_secret(1).hex()}
        (home / "node.key").write_text(json.dumps(key))
        times_us = [t * 1e6 for t in pulses_s]
        return unix_node(home, settings, times_us, start, heap_kb=HEAP_KB, prelude=PRELUDE)

    def listening():
        return Radhost(tmp_path, "listen", "udp://{}:{}".format(*network.listener), "--keys", "k")

    def sleep_until(t):
        time.sleep(max(start + t - time.time(), 0))

    keys, home, start = Keyring.new(), tmp_path / "node", time.time() + BOOT_S
    keys.save(tmp_path / "k")
    with closing(BadNetwork()) as network:
        with on_wifi(home, [3, 4, 7, 8, 12], start):
            with listening() as first:
                sleep_until(6)
                (home / "away").touch()
                sleep_until(9)
                (home / "away").unlink()
                first.wait_for("pass", 4)
                first.stop(signal.SIGKILL)
            with listening() as second:
                second.wait_for("pass")
                time.sleep(3)
                assert second.stop()[0] == 0
        again = time.time() + BOOT_S
        with on_wifi(home, [3], again), listening() as third:
            third.wait_for("pass")
            assert third.stop()[0] == 0
    passes = read_database(tmp_path / "radhost.db", None, ALWAYS, None, False).passes
    times = sorted((one.enter + one.exit) / 2 for one in passes)
    truth = [*(start + t for t in (3, 4, 7, 8, 12)), again + 3]
    assert times == pytest.approx(truth, abs=0.01)
    print(f"worst error {max(abs(a - b) for a, b in zip(times, truth, strict=True)) * 1e3:.1f} ms")
