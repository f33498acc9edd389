"""The processes that whole-system tests start: MicroPython runtimes, and radhost itself."""

import json
import queue
import shutil
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from platform import machine

import numpy as np
import pytest

from hil_tests import wasm
from radhost.device.flashing import bundle
from radhost.sim.emulate import pseudo_terminal

ROOT = Path(__file__).parent.parent
WRAP = 1 << 30
TIMEOUT_S = 60
MICROPYTHON = Path(sys.executable).with_name("micropython")
TIGHT_HEAP_KB = 116  # With 64-bit words. test_heap.py has the boards' own budgets.


def install(folder):
    """Copy what a user would copy to a board: the files that the package list names."""
    firmware = ROOT / "firmware"
    for target, source in json.loads((firmware / "package.json").read_text())["urls"]:
        (folder / target).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(firmware / source, folder / target)


def install_compiled(folder, arch=None):
    """What `flash` would install. With no architecture, that leaves out the kernel."""
    for name, data in _compiled(arch).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)


def run_31_bit(folder, code):
    """Run code on MicroPython built for WebAssembly, with `folder` at /input. Gives its lines."""
    install_compiled(folder)
    for name in ("fast_board.py", "heap_board.py", "heap_network.py"):
        shutil.copy(ROOT / "hil_tests/device" / name, folder / "lib")
    (folder / "lib/firmware/tests/rigs").mkdir(parents=True)
    for name in ("lora_chips.py", "lora_stand_in.py", "radio_board.py"):
        shutil.copy(ROOT / "firmware/tests/rigs" / name, folder / "lib/firmware/tests/rigs")
    # It never fails, so that its traceback comes after its own output.
    program = (
        "import sys\nsys.path[:] = ['/input/lib']\n"
        f"try:\n exec({code!r})\n print('done')\n"
        "except BaseException as error:\n sys.print_exception(error)"
    )
    output = wasm.run(program, folder)
    *lines, last = output.splitlines()
    assert last == "done", output[-2000:]
    return lines


@cache
def _compiled(arch):
    return bundle.build(bundle.Target(bundle.compiler_mpy(), arch, has_viper=False))


@contextmanager
def unix_node(
    folder,
    settings,
    times_us=(),
    start=0.0,
    wrap_after_us=WRAP,
    heap_kb=TIGHT_HEAP_KB,
    platform="other",
    prelude="",
    from_source=False,
):
    """What `flash` installs, on the unix port, its console at folder/port. Gives the process."""
    pytest.importorskip("micropython_unix", reason="MicroPython's unix port has no wheel for here")
    if platform != "other" and machine() != "x86_64":
        pytest.skip("the unix port has no viper for this CPU")
    if from_source:
        install(folder)
    elif not (folder / "main.py").exists():
        install_compiled(folder, "x64" if machine() == "x86_64" else None)
    for name in ("unix_board.py", "unix_rp2.py"):
        shutil.copy(ROOT / "hil_tests/device" / name, folder)
    (folder / "boot.py").write_text(prelude)
    if settings is not None:
        (folder / "settings.json").write_text(json.dumps(settings))
    np.asarray(times_us, dtype="<i8").tofile(folder / "pulses.bin")
    command = [MICROPYTHON, "-X", f"heapsize={heap_kb + 48}k", "unix_board.py", platform]
    command += map(str, (round(start * 1e6), WRAP - wrap_after_us, heap_kb))
    with (
        pseudo_terminal(folder / "port") as device,
        subprocess.Popen(
            command, cwd=folder, env={"MICROPYPATH": ":lib"}, stdin=device, stdout=device
        ) as process,
    ):
        try:
            yield process
        finally:
            process.kill()


class Radhost:
    """A radhost command with --json, running while the `with` block lasts."""

    def __init__(self, folder, *arguments):
        self.records = []
        self._lines = queue.Queue()
        self.process = subprocess.Popen(
            [sys.executable, "-m", "radhost", *map(str, arguments), "--json"],
            cwd=folder,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        self._reader = threading.Thread(target=self._read)
        self._reader.start()

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.process.kill()
        self._reader.join()
        self.process.__exit__(*error)

    def of(self, kind, **fields):
        wanted = {"type": kind, **fields}.items()
        return [record for record in self.records if wanted <= record.items()]

    def wait_for(self, kind, count=1, **fields):
        deadline = time.monotonic() + TIMEOUT_S
        while len(self.of(kind, **fields)) < count:
            line = self._lines.get(timeout=max(0, deadline - time.monotonic()))
            assert line, f"it ended early: {self.process.stderr.read()}"
            self.records.append(json.loads(line))
        return self.of(kind, **fields)[count - 1]

    def stop(self, how=signal.SIGINT):
        self.process.send_signal(how)
        return self.finish()

    def finish(self):
        """Gives the exit code and standard error."""
        while line := self._lines.get(timeout=TIMEOUT_S):
            self.records.append(json.loads(line))
        return self.process.wait(TIMEOUT_S), self.process.stderr.read()

    def _read(self):
        for line in self.process.stdout:
            self._lines.put(line)
        self._lines.put("")
