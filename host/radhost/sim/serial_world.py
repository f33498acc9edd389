"""A site on one serial line in simulated time: real nodes, with imperfect clocks."""

from collections.abc import Callable
from functools import partial

import numpy as np

from radhost.listen.station import Station
from radhost.model.pulses import PulseTrain
from radhost.model.records import Record
from radhost.sim.crystal import Crystal
from radhost.sim.scheduler import Scheduler
from radhost.sim.virtual import VirtualNode
from radhost.sim.world import World
from radnode.settings import Settings

PORT = "simulated"
_IDLE_STEP_S = 0.25
_LOOP_S = 0.001  # The node's main loop sleeps this long.


class SerialWorld(World):
    def __init__(self, station: Station, epoch: float, seed: int, most_delay_s: float) -> None:
        super().__init__(Scheduler(), station, epoch, seed, most_delay_s)
        self.uplink_works = self.downlink_works = True
        self.unheard: set[int] = set()  # Nodes whose own wire is cut.
        self.records: list[Record] = []
        # Each node, with its uptime as a function of true time.
        self.nodes: dict[int, tuple[VirtualNode, Callable[[float], float]]] = {}
        station.connect(PORT, 115200)
        self._scheduler.at(0, self._idle)

    def boot(
        self,
        settings: Settings,
        boot: int,
        crystal: Crystal,
        pulses: list[float],
        secret: bytes | None = None,
    ) -> None:
        """Starts or restarts a node, which sees those of `pulses` that are still to come."""
        at_boot = crystal.reading(self.now)

        def uptime(t: float) -> float:
            return crystal.reading(t) - at_boot

        train = PulseTrain(np.array([uptime(t) for t in pulses if t >= self.now] or [1e6]))
        self.nodes[settings.node] = VirtualNode(settings, boot, train, 0, secret), uptime

    def run_until(self, end: float) -> None:
        self._plan_output()  # The caller may have replaced the station, or plugged its port in.
        super().run_until(end)

    def to_nodes(self, received: bytes) -> None:
        """Runs every node up to now, when these bytes reach it."""
        sent = b""
        for node, (virtual, uptime) in self.nodes.items():
            is_heard = node not in self.unheard
            data = virtual.run_to(round(uptime(self.now) * 1e6), received if is_heard else b"")
            sent += data if is_heard else b""
        if sent and self.uplink_works:
            self._send_up(PORT, sent)

    def _idle(self) -> None:
        self.to_nodes(b"")
        self._scheduler.at(self.now + _IDLE_STEP_S, self._idle)

    def _send_down(self, port: str, data: bytes) -> None:
        if self.downlink_works:
            self._carry(port, False, partial(self.to_nodes, data), self._rng.uniform(0, _LOOP_S))

    def _note(self, records: list[Record]) -> None:
        self.records += records
