"""How long `listen` takes to acknowledge an event while it fits, and with no site to fit."""

import json
import os
import select
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from radhost.links.wire import downlink
from radhost.sim.emulate import pseudo_terminal
from radproto.framing import frame
from radproto.messages import Ack, Enter
from radproto.packet import Packet

RADHOST = sys.executable, "-m", "radhost"
STRANGER = 60_000  # A node that is in no site, so that its events change no fit.
GAP_S = 0.02
TIMEOUT_S = 30


def round_trip(device: int, seq: int, uptime: float) -> float:
    packet = Packet(Enter.KIND, STRANGER, 1, round(uptime * 1e4), Enter(seq=seq).pack())
    wanted, seen = downlink(STRANGER, 1, Ack(seq=seq)), b""
    start = time.perf_counter()
    os.write(device, frame(packet.pack()))
    while wanted not in seen:
        if not select.select([device], [], [], TIMEOUT_S)[0]:
            raise TimeoutError("the listener did not acknowledge")
        seen += os.read(device, 4096)
    return time.perf_counter() - start


def trial(folder: Path, name: str, *site: str) -> str:
    """The standard scene plays on one port, and events are timed on another."""
    emulate = *RADHOST, "emulate", "pulses.csv", "--site", "nodes.csv", "--port", "scene", "--json"
    listen = *RADHOST, "listen", "scene", "timed", "--db", f"{len(site)}.db", *site, "--json"
    output, quiet = folder / "output", subprocess.DEVNULL
    delays: list[float] = []
    with (
        pseudo_terminal(folder / "timed") as device,
        output.open("w") as file,
        subprocess.Popen(emulate, cwd=folder, stdout=subprocess.PIPE, stderr=quiet) as emulator,
    ):
        assert emulator.stdout
        emulator.stdout.readline()
        with subprocess.Popen(listen, cwd=folder, stdout=file, stderr=quiet) as listener:
            try:
                select.select([device], [], [], TIMEOUT_S)  # Its first probe.
                start = time.monotonic()
                while emulator.poll() is None:
                    delays.append(round_trip(device, len(delays), time.monotonic() - start))
                    time.sleep(GAP_S)
            finally:
                listener.terminate()
                emulator.terminate()
    tracks = sum(json.loads(line)["type"] == "track" for line in output.read_text().splitlines())
    spread = " | ".join(f"{s * 1e3:.1f} ms" for s in np.quantile(delays, [0.5, 0.99, 1]))
    return f"| {name} | {tracks} | {len(delays)} | {spread} |"


def main() -> None:
    print("| Listener | Track records | Events | Median | 99th percentile | Worst |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([*RADHOST, "simulate", folder], check=True, capture_output=True)
        print(trial(Path(folder), "Without a site"), flush=True)
        print(trial(Path(folder), "With a site", "--site", "nodes.csv"))


if __name__ == "__main__":
    main()
