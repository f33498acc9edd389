"""Runs this checkout's main commands on Python for Windows, under Wine. It is not part of CI.

    python -m hil_tests.wine PYTHON_EXE PACKAGES

PACKAGES is a folder of radhost's dependencies for Windows. docs/internals/testing.md says how
to make both. The simulated nodes run on this side, and reach the listener through a socket.
"""

import json
import os
import select
import signal
import socket
import sqlite3
import subprocess
import sys
import threading
import time
import traceback
from contextlib import ExitStack, closing, contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.request import ProxyHandler, build_opener

ROOT = Path(__file__).resolve().parent.parent
TIMEOUT_S = 240
NAME = "Brána 北"  # Partly outside Windows-1252, which is the encoding of a pipe there.
SITE = ["--site", "site.csv"]
PIPES = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)  # Wine 8 needs all three.


def on_windows(path):
    return "Z:" + str(path).replace("/", "\\")


class Wine:
    def __init__(self, python, packages, folder):
        self.python, self.folder = python, folder
        metadata = folder / "installed/radhost.dist-info/METADATA"
        metadata.parent.mkdir(parents=True)
        metadata.write_text(f"Name: radhost\nVersion: {version('radhost')}\n")
        paths = [ROOT / "host", ROOT / "firmware", ROOT / "protocol", packages, metadata.parents[1]]
        self.variables = {
            "WINEPREFIX": str(folder / "prefix"),
            **os.environ,
            "WINEDEBUG": "-all",
            "WINEDLLOVERRIDES": "mscoree,mshtml=;ucrtbase=n,b",
            "PYTHONPATH": ";".join(map(on_windows, paths)),
            "RADHOST_KEYS": on_windows(folder / "keys.json"),
        }
        self._start("winecfg", "-v", "win10").communicate(timeout=TIMEOUT_S)

    def _start(self, *command):
        line = ["wine", *map(str, command)]
        return subprocess.Popen(line, cwd=self.folder, env=self.variables, **PIPES)

    @contextmanager
    def start(self, *arguments):
        with self._start(self.python, "-m", "radhost", *arguments) as process:
            watchdog = threading.Timer(TIMEOUT_S, process.kill)
            watchdog.start()
            try:
                yield process
            finally:
                watchdog.cancel()
                process.kill()

    def run(self, *arguments):
        with self.start(*arguments) as process:
            return finish(process)

    def here(self, *arguments):
        """Runs the same command on this system, for comparison."""
        line = [sys.executable, "-m", "radhost", *map(str, arguments)]
        return subprocess.check_output(line, cwd=self.folder, stderr=subprocess.DEVNULL).decode()

    def wait_until_idle(self):
        subprocess.run(["wineserver", "-w"], env=self.variables, timeout=TIMEOUT_S)


def finish(process):
    out, errors = (data.decode("cp1252", "replace") for data in process.communicate())
    assert process.returncode == 0, (process.returncode, errors)
    assert "Traceback" not in errors, errors
    return out


def of(kind, text):
    return [one for one in map(json.loads, text.splitlines()) if one["type"] == kind]


def make_scene(wine):
    rows = [f"{n + 1},{n % 3 * 20},{n // 3 * 20},{NAME} {n + 1}" for n in range(9)]
    (wine.folder / "site.csv").write_text("\n".join(["node,x,y,name", *rows]), encoding="utf-8")
    source = "--speed 5 --range 16 --threshold 6 --background 0.3"
    wine.here("simulate", "scene", *SITE, *source.split())


@contextmanager
def emulated_nodes(folder):
    """Gives the URL of a port on which `radhost emulate` plays the scene."""
    arguments = "emulate scene/pulses.csv --site scene/nodes.csv --port nodes.tty --json"
    line = [sys.executable, "-m", "radhost", *arguments.split()]

    def carry(server):
        with suppress(OSError), ExitStack() as stack:
            client = stack.enter_context(server.accept()[0]).fileno()
            nodes = stack.enter_context(subprocess.Popen(line, cwd=folder, **PIPES))
            stack.callback(nodes.terminate)
            nodes.stdout.readline()
            terminal = os.open(folder / "nodes.tty", os.O_RDWR | os.O_NOCTTY)
            stack.callback(os.close, terminal)
            while data := os.read(end := select.select([client, terminal], [], [])[0][0], 4096):
                os.write(terminal if end == client else client, data)

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=carry, args=(server,), daemon=True).start()
        yield f"socket://127.0.0.1:{server.getsockname()[1]}"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def check_demo(wine):
    lines = [text.splitlines()[-1] for text in (wine.run("demo"), wine.here("demo"))]
    assert lines[0] == lines[1], lines
    return lines[0]


def check_replay(wine):
    replay = ["replay", "scene/pulses.csv", "--site", "scene/nodes.csv"]
    there, here = wine.run(*replay, "--json"), wine.here(*replay, "--json")
    assert of("pass", there) == of("pass", here) != []
    hook = ["--alarm-on", "alarm", "--on-alarm", "echo %RADHOST_HEADLINE%>>alarms.txt"]
    assert "Brána" in wine.run(*replay[:2], *SITE, "--threshold", 6, *hook)
    assert b"Alarm 1" in (wine.folder / "alarms.txt").read_bytes()
    return f"the same {len(of('pass', there))} passes as here, and --on-alarm ran"


def check_listen(wine):
    port, lines = free_port(), []
    options = [*SITE, "--db", "yard é.db", "--web", "--web-address", f"127.0.0.1:{port}", "--json"]
    with emulated_nodes(wine.folder) as url, wine.start("listen", url, *options) as listener:
        for line in listener.stdout:
            lines.append(line.decode())
            if of("track", lines[-1]) and len(of("pass", "".join(lines))) >= 3:
                break
        else:
            raise AssertionError(f"it gave no track: {listener.stderr.read()}")
        with build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}/") as page:
            assert b"<canvas" in page.read()
        wine.run("backup", "yard é.db", "-o", "copy.db")
        listener.send_signal(signal.SIGINT)  # Wine makes a Ctrl-C of it.
        rest = listener.stdout.read().decode()
        finish(listener)
    text = "".join(lines) + rest
    assert of("alarm", text)
    # On a busy computer the nodes start late, and are reported silent until then.
    assert {one["fault"] for one in of("fault", text)} <= {"silent"}, of("fault", text)
    with closing(sqlite3.connect(wine.folder / "copy.db")) as copy:
        assert copy.execute("SELECT count(*) FROM events").fetchone()[0] >= 6
    return f"{len(of('pass', text))} passes, an alarm, a track, the page, a backup and Ctrl-C"


def check_report(wine):
    for _ in range(2):  # The second replaces the first.
        wine.run("report", "yard é.db")
    assert "Brána" in (wine.folder / "report.html").read_text(encoding="utf-8")
    return "written from the listener's database"


def check_share(wine):
    share = Path(wine.variables["WINEPREFIX"]) / "dosdevices/unc/nas/site"
    share.mkdir(parents=True, exist_ok=True)
    database = rf"\\nas\site\{wine.folder.name}.db"
    wine.run("listen", "loop://", "--db", database, "--duration", 1)
    wine.run("backup", database, "-o", "from-share.db")
    assert (share / f"{wine.folder.name}.db").stat().st_size
    return "a database on a UNC path was written and read"


def check_damage(wine):
    data = (wine.folder / "copy.db").read_bytes()
    (wine.folder / "damaged.db").write_bytes(data[:1024] + b"\xff" * (len(data) - 1024))
    page = "--web", "--web-address", "127.0.0.1:0"  # It carries on only if someone is told.
    with wine.start("listen", "loop://", "--db", "damaged.db", *page, "--json") as listener:
        assert any(b"database_replaced" in line for line in listener.stdout)
        listener.send_signal(signal.SIGINT)
        finish(listener)
    assert list(wine.folder.glob("damaged.db.damaged-*"))
    return "a damaged database was set aside"


def main(python, packages):
    failures = 0
    with TemporaryDirectory() as folder:
        wine = Wine(Path(python).resolve(), Path(packages).resolve(), Path(folder))
        make_scene(wine)
        checks = check_demo, check_replay, check_listen, check_report, check_share, check_damage
        for check in checks:
            name, began = check.__name__.removeprefix("check_"), time.monotonic()
            try:
                print(
                    f"ok     {name}: {check(wine)} ({time.monotonic() - began:.0f} s)", flush=True
                )
            except (AssertionError, OSError):
                print(f"FAILED {name}: {traceback.format_exc()}", flush=True)
                failures += 1
        wine.wait_until_idle()
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) == 3 else __doc__)
