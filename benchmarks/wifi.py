"""How one real `radhost listen` carries a crowd of Wi-Fi nodes: python -m benchmarks.wifi [NODES]

Each node is the firmware's own logic on CPython, with a socket of its own on loopback.
"""

import json
import random
import resource
import selectors
import socket
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import numpy as np

from radhost.links.keys import Keyring
from radhost.model.pulses import PulseTrain
from radhost.sim.virtual import VirtualNode
from radnode.settings import Settings

SECONDS, SETTLED_S = 100, 40
IDLE_STEP_S = 0.25
THRESHOLD = 12


class Socket:
    """A node's link."""

    def __init__(self, listener: tuple[str, int]) -> None:
        self.udp, self._listener = socket.socket(type=socket.SOCK_DGRAM), listener
        self.udp.setblocking(False)

    def receive(self) -> list[bytes]:
        with suppress(BlockingIOError):
            return [self.udp.recv(256)]
        return []

    def ready(self) -> bool:
        return True

    def send(self, packet: bytes) -> None:
        self.udp.sendto(packet, self._listener)


def run_crowd(count: int, keys: Keyring, listener: tuple[str, int]) -> dict[int, float]:
    """Gives the true time of each node's one enter."""
    rng, nodes, bursts = np.random.default_rng(1), list[VirtualNode](), dict[int, float]()
    readable = selectors.DefaultSelector()
    for node in range(1, count + 1):
        bursts[node] = rng.uniform(SETTLED_S, SECONDS - 10)
        quiet = rng.uniform(0, SECONDS, rng.poisson(0.3 * SECONDS))
        times = [*quiet[abs(quiet - bursts[node]) > 2], *[bursts[node]] * THRESHOLD]
        settings = Settings({"node": node, "threshold": THRESHOLD, "background_cps": 0.3})
        virtual = VirtualNode(settings, 1, PulseTrain(np.sort(times)), 0, keys.node_secret(node))
        virtual.node.link = link = Socket(listener)
        readable.register(link.udp, selectors.EVENT_READ, virtual)
        nodes.append(virtual)
    random.Random(1).shuffle(nodes)
    began, stepped = time.time(), 0
    while (t := time.time() - began) < SECONDS:
        due = range(stepped, stepped := int(t / IDLE_STEP_S * count))
        for one in [key.data for key, _ in readable.select(0.002)] + [
            nodes[i % count] for i in due
        ]:
            one.step_towards(round((time.time() - began) * 1e6))
    return {node: began + t - 0.5 for node, t in bursts.items()}  # The window is centred.


def main() -> None:
    count, keys = int(sys.argv[1]) if sys.argv[1:] else 1000, Keyring.new()
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, count + 100), most))
    with socket.socket(type=socket.SOCK_DGRAM) as free:
        free.bind(("127.0.0.1", 0))
        address = free.getsockname()
    with tempfile.TemporaryDirectory() as folder, Path(folder, "out").open("w+") as out:
        keys.save(Path(folder, "keys"))
        command = ["-m", "radhost", "listen", "udp://{}:{}".format(*address), "--keys", "keys"]
        with subprocess.Popen([sys.executable, *command, "--json"], cwd=folder, stdout=out) as run:
            truth = run_crowd(count, keys, address)
            run.terminate()
        out.seek(0)
        records = [json.loads(line) for line in out]
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    passes = [one for one in records if one["type"] == "pass"]
    errors_ms = [1e3 * abs(one["enter"] - truth[one["node"]]) for one in passes]
    print(f"{len(passes)} passes from {len({one['node'] for one in passes})} of {count} nodes")
    print(f"error: median {np.median(errors_ms):.2f} ms, worst {max(errors_ms):.2f} ms")
    print("faults:", dict(Counter(one["fault"] for one in records if one["type"] == "fault")))
    cpu = (used.ru_utime + used.ru_stime) / SECONDS
    print(f"the listener: {cpu:.0%} of a core, {used.ru_maxrss / 1000:.0f} MB")


if __name__ == "__main__":
    main()
