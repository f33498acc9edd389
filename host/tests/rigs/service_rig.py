"""A real `radhost listen`, a node that the test speaks for, and a server that takes messages."""

import json
import os
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, closing, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from host.tests.rigs.mqtt_rig import Output, wait_until
from host.tests.rigs.station_rig import from_node
from radhost.links.wire import downlink
from radhost.sim.emulate import pseudo_terminal
from radproto.messages import Ack, Exit, Status

COMMAND = "--on-alarm", "cat >> told", "--alarm-on", "alarm,fault"


def records_in(path):
    return [*map(json.loads, path.read_text().split("\n")[:-1])] if path.exists() else []


class Wire:
    """Node 1 sends a status each second, and each event until that is acknowledged."""

    def __init__(self, link):
        self.unacknowledged, self._seq, self._zero = {}, 0, time.monotonic() - 7200
        self._stack, self._closing = ExitStack(), threading.Event()
        self.device = self._stack.enter_context(pseudo_terminal(link))
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def close(self):
        self._closing.set()
        self._thread.join()
        self._stack.close()

    def see_a_source(self, ago_s=0):
        """Sources that are ten minutes apart are different incidents."""
        enter = self._ticks() - (ago_s + 3) * 10_000
        fields = {"duration": 20_000, "counts": 400, "peak": 200, "mean": 1 << 15}
        self.unacknowledged[self._seq] = Exit(seq=self._seq, enter=enter, **fields)
        self._seq += 1

    def say(self, message):
        with suppress(BlockingIOError):
            os.write(self.device, from_node(message, sent=self._ticks()))

    def _ticks(self):
        return round((time.monotonic() - self._zero) * 1e4)

    def _run(self):
        heard, turns = b"", 0
        while not self._closing.wait(0.1):
            with suppress(BlockingIOError):
                heard = heard[-4096:] + os.read(self.device, 4096)
            if (turns := turns + 1) % 10 == 1:
                rules = {"threshold": 9, "window_ms": 1000, "hold_ms": 3000, "interval_s": 1}
                self.say(Status(**rules, background_mcps=300, rate_mcps=300, issued=self._seq))
            for seq, event in list(self.unacknowledged.items()):
                if downlink(1, 1, Ack(seq=seq)) in heard:
                    del self.unacknowledged[seq]
                else:
                    self.say(event)


class Service(Output):
    def __init__(self, folder, *arguments, stdout=None, environment=(), **options):
        self.folder, self._out = folder, folder / f"out{time.monotonic_ns()}"
        command = [sys.executable, "-m", "radhost", "listen", *arguments, "--json"]
        variables = os.environ | {"RADHOST_KEYS": str(folder / "keys.json")} | dict(environment)
        with self._out.open("w") as out, self._out.with_suffix(".err").open("w") as err:
            self.process = subprocess.Popen(
                command, cwd=folder, stdout=stdout or out, stderr=err, env=variables, **options
            )

    def close(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        self.process.terminate()
        return self.process.wait(60)

    def output(self):
        return records_in(self._out)

    def errors(self):
        return self._out.with_suffix(".err").read_text()

    def told(self, kind, **fields):
        """What `COMMAND` has been run for."""
        wanted = {"type": kind, **fields}.items()
        return [one for one in records_in(self.folder / "told") if wanted <= one.items()]

    def wait_until_told(self, kind, count=1, **fields):
        return wait_until(lambda: self.told(kind, **fields)[count - 1 :])[0]


class Inbox(ThreadingHTTPServer):
    """It stands in for a messaging service, and for a dead man's switch."""

    def __init__(self):
        self.status, self.messages, self.beats = 200, [], []
        super().__init__(("127.0.0.1", 0), _Handler)
        self.address = f"127.0.0.1:{self.server_address[1]}"
        self.url = f"json://{self.address}/s3cret"
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def close(self):
        self.shutdown()
        self.server_close()

    def titled(self, words):
        return [one for one in self.messages if words in one["title"]]


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.messages += [message] * (self.server.status == 200)
        self._answer()

    def do_GET(self):
        self.server.beats.append(self.path)
        self._answer()

    def _answer(self):
        self.send_response(self.server.status)
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def wire(tmp_path):
    with closing(Wire(tmp_path / "tty")) as one:
        yield one


@pytest.fixture
def service(tmp_path):
    with ExitStack() as stack:
        yield lambda *given, **more: stack.enter_context(closing(Service(tmp_path, *given, **more)))


@pytest.fixture
def inbox():
    with closing(Inbox()) as one:
        yield one
