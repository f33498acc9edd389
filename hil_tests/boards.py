"""The rigs that test_boards.py runs on, behind one interface.

`boot` starts the firmware afresh with these settings, after running `prelude` as boot.py. `play`
puts edges on the input pin, where a rig can. Its port is then at `path`.
"""

import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress

import numpy as np
import serial

from hil_tests.pico_port import PicoPort
from hil_tests.rigs import unix_node
from radhost.clock.boots import unwrap
from radhost.device.conversation import conversation
from radhost.errors import UserError
from radhost.events.meaning import to_pass
from radhost.links.serial_port import PortOptions
from radhost.links.wire import acknowledgements, downlink, uplink
from radproto.framing import Deframer
from radproto.messages import Exit, Probe, Status

INPUT_PIN = 2
PULSE_WIDTH_S = 0.5e-6


class Rig(ExitStack):
    timeout_s = 30

    def radhost(self, command, *arguments):
        """Gives the exit code, the records and standard error."""
        line = [command, self.path, *arguments, "--timeout", self.timeout_s, "--json"]
        done = subprocess.run(
            [sys.executable, "-m", "radhost", *map(str, line)], capture_output=True, text=True
        )
        return done.returncode, list(map(json.loads, done.stdout.splitlines())), done.stderr

    def greet(self):
        deadline = time.monotonic() + self.timeout_s
        while True:
            try:
                with conversation(str(self.path), PortOptions(), self.timeout_s) as talk:
                    return talk.greet()
            except UserError:  # A USB port takes a moment to come back.
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.2)

    @contextmanager
    def host(self):
        with serial.Serial(str(self.path), timeout=0.05) as port:
            yield Host(port, self.timeout_s)

    def _files(self, settings, prelude):
        return {"settings.json": json.dumps({"node": 1, **settings}), "boot.py": prelude}

    def _writing(self, settings, prelude):
        files = self._files(settings, prelude).items()
        return "\n".join(
            f"with open({name!r}, 'w') as f: f.write({text!r})" for name, text in files
        )


class UnixRig(Rig):
    """Real MicroPython and viper. The chip is a stand-in."""

    def __init__(self, folder, platform="rp2"):
        super().__init__()
        self.folder, self.path, self._platform = folder, folder / "port", platform

    def boot(self, prelude="", **settings):
        self.close()
        settings = {"node": 1, **settings}
        options = {"platform": self._platform, "prelude": prelude, "heap_kb": 400}
        self.process = self.enter_context(
            unix_node(self.folder, settings, wrap_after_us=500_000, **options)
        )
        return self.greet()

    def play(self, times_us):
        np.asarray(times_us, dtype="<i8").tofile(self.folder / "later.part")
        os.replace(self.folder / "later.part", self.folder / "later.bin")


class EmulatedRig(Rig):
    timeout_s = 300

    def __init__(self, folder, uf2, flash=None):
        super().__init__()
        self.port = self.enter_context(PicoPort(uf2, folder / "port", flash))
        self.path = self.port.path

    def boot(self, prelude="", **settings):
        self._is_rising = settings.get("edge") == "rising"
        with self.port.paused() as pico:
            pico.run(self._writing(settings, prelude))
        self.port.power_cycle()
        with self.port.paused() as pico:
            pico.set_pin(INPUT_PIN, not self._is_rising)
        return self.greet()

    def play(self, times_us):
        offsets_s = (np.asarray(times_us) / 1e6).tolist()
        self.port.pulse(INPUT_PIN, offsets_s, PULSE_WIDTH_S, self._is_rising)


class BoardRig(Rig):
    def __init__(self, path):
        super().__init__()
        self.path = path
        self.callback(self._mpremote, "exec", self._writing({}, ""), "+", "reset")

    def boot(self, prelude="", **settings):
        self._mpremote("exec", self._writing(settings, prelude), "+", "reset")
        return self.greet()

    def _mpremote(self, *arguments):
        command = [sys.executable, "-m", "mpremote", "connect", self.path, *arguments]
        deadline = time.monotonic() + self.timeout_s
        while subprocess.run(command, timeout=self.timeout_s).returncode:
            assert time.monotonic() < deadline, "the board did not come back from its last reset"
            time.sleep(1)
        time.sleep(1)


class Host:
    """Hears a node, acknowledges its events, and keeps it busy with probes."""

    def __init__(self, port, timeout_s):
        self.port, self.heard = port, []
        self._timeout_s = timeout_s
        self._deframer = Deframer()

    def until(self, is_done):
        deadline = time.monotonic() + self._timeout_s
        while not is_done():
            assert time.monotonic() < deadline, [vars(one.message) for one in self.heard[-5:]]
            new = [uplink(packet) for packet in self._deframer.feed(self.port.read(4096))]
            self.heard += new
            with suppress(serial.SerialTimeoutException):
                self.port.write(acknowledgements(new))

    def of(self, kind):
        return [one.message for one in self.heard if isinstance(one.message, kind)]

    def status(self, node):
        """One that is sent from now on."""
        count = len(self.of(Status))
        self.port.write(downlink(node.node, node.boot, Probe()))
        self.until(lambda: len(self.of(Status)) > count)
        return self.of(Status)[-1]

    def passes(self, count, first_enter_s=0.0):
        """Waits for them. Their times are moved so that the first enter is as given."""
        self.until(lambda: len({exit_.seq for exit_ in self.of(Exit)}) >= count)
        exits = list({exit_.seq: exit_ for exit_ in self.of(Exit)}.values())
        zero = unwrap(exits[0].enter, 0)
        return [
            to_pass(1, one, unwrap(one.enter, 0), lambda t: (t - zero) / 1e4 + first_enter_s)
            for one in exits
        ]
