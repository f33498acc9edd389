"""How long after an enter's own time a real listener starts --on-alarm, on one port and on many."""

import json
import os
import selectors
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from radhost.model.pulses import PulseTrain
from radhost.sim.emulate import pseudo_terminal
from radhost.sim.virtual import VirtualNode
from radnode.settings import Settings

FIRST_S, ENTERS = 25, 30
_IDLE_S, _STEP_S = 0.5, 0.002
_COMMAND = 'echo "$(date +%s.%N) $(cat)" >> started'


def node_of(number: int) -> VirtualNode:
    """The first few each see a burst, a second apart."""
    rng, end = np.random.default_rng(number), FIRST_S + ENTERS + 10
    burst = FIRST_S + number - 1 + np.arange(20 * (number <= ENTERS)) * 1e-4
    train = PulseTrain(np.sort([*rng.uniform(0, end, round(0.3 * end)), *burst]))
    return VirtualNode(Settings({"node": number, "threshold": 12}), 1, train, 0)


def trial(folder: Path, nodes: int, ports: int) -> str:
    with ExitStack() as stack:
        names, selector = [f"tty{n}" for n in range(ports)], selectors.DefaultSelector()
        devices = [stack.enter_context(pseudo_terminal(folder / name)) for name in names]
        wired = [(node_of(n + 1), devices[n % ports]) for n in range(nodes)]
        for device in devices:
            selector.register(
                device, selectors.EVENT_READ, [one for one in wired if one[1] == device]
            )
        command = [sys.executable, "-m", "radhost", "listen", *names, "--on-alarm", _COMMAND]
        listener = subprocess.Popen(
            [*command, "--alarm-on", "enter"], cwd=folder, stdout=subprocess.DEVNULL
        )
        stack.callback(listener.wait)
        stack.callback(listener.terminate)
        began, turn = time.monotonic(), 0

        def run(node: VirtualNode, device: int, received: bytes = b"") -> None:
            with suppress(BlockingIOError):
                os.write(device, node.run_to(round((time.monotonic() - began) * 1e6), received))

        while (now := time.monotonic() - began) < FIRST_S + ENTERS + 2:
            for key, _ in selector.select(_STEP_S):
                received = os.read(key.fd, 4096)
                for node, device in key.data:
                    run(node, device, received)
            # Only the node whose burst is due is run as often as a real one.
            run(*wired[min(max(int(now - FIRST_S + 0.1), 0), ENTERS - 1)])
            while turn < now / _IDLE_S * nodes:
                run(*wired[turn % nodes])
                turn += 1
        cpu_s = sum(map(int, Path(f"/proc/{listener.pid}/stat").read_text().split()[13:15])) / 100
    lines = (line.split(" ", 1) for line in (folder / "started").read_text().splitlines())
    delays = [float(at) - json.loads(record)["t"] for at, record in lines]
    cells = f"{len(delays)} of {ENTERS} | {np.median(delays):.3f} s | {max(delays):.3f} s"
    return f"| {nodes} | {ports} | {cells} | {cpu_s / now:.0%} |"


def main() -> None:
    print("| Nodes | Ports | Commands | Median | Worst | Of a core |\n|---|---|---|---|---|---|")
    for nodes, ports in (600, 1), (200, 200):
        with TemporaryDirectory() as folder:
            print(trial(Path(folder), nodes, ports), flush=True)


if __name__ == "__main__":
    main()
