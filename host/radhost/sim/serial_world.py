"""Nodes and the listener's logic in simulated time, with imperfect clocks and a slow wire."""

import heapq
import random
from collections.abc import Callable
from functools import partial
from itertools import count

import numpy as np

from radhost.links.port import Chunk
from radhost.listen.station import Station
from radhost.model.pulses import PulseTrain
from radhost.model.records import Record
from radhost.sim.crystal import Crystal
from radhost.sim.virtual import VirtualNode
from radnode.settings import Settings

PORT = "simulated"
_IDLE_STEP_S = 0.25
_LOOP_S = 0.001  # The node's main loop sleeps this long.


class SerialWorld:
    """True time starts at zero, and the host's steady clock reads `epoch` more."""

    def __init__(self, station: Station, epoch: float, seed: int, most_delay_s: float) -> None:
        self.station = station
        self.now = 0.0
        self.utc_offset = 0.0
        self.uplink_works = self.downlink_works = True
        self.unheard: set[int] = set()  # Nodes whose own wire is cut.
        self.records: list[Record] = []
        self.epoch = epoch
        self._rng = random.Random(seed)
        self._most_delay_s = most_delay_s
        self._nodes: dict[int, tuple[VirtualNode, Callable[[float], float]]] = {}
        self._agenda: list[tuple[float, int, Callable[[], None]]] = []
        self._order = count()
        self._last_delivery = {"up": 0.0, "down": 0.0}
        self._review_at = 0.0
        station.connect(PORT, 115200)
        self._at(0, self._idle)

    def boot(
        self,
        settings: Settings,
        boot: int,
        crystal: Crystal,
        pulses: list[float],
        secret: bytes | None = None,
    ) -> None:
        """Start or restart a node, which sees those of `pulses` that are still to come."""
        at_boot = crystal.reading(self.now)

        def uptime(t: float) -> float:
            return crystal.reading(t) - at_boot

        train = PulseTrain(np.array([uptime(t) for t in pulses if t >= self.now] or [1e6]))
        self._nodes[settings.node] = VirtualNode(settings, boot, train, 0, secret), uptime

    def run_until(self, end: float) -> None:
        while self.now < end:
            due_at = self.station.due_at()
            probe_at = max(due_at - self.epoch, self.now)
            self.now = min(probe_at, self._agenda[0][0], end)
            if self.now == probe_at:
                self._send_down(self.station.output(max(self.epoch + self.now, due_at))[PORT])
            elif self.now == self._agenda[0][0]:
                heapq.heappop(self._agenda)[2]()

    def _at(self, t: float, action: Callable[[], None]) -> None:
        heapq.heappush(self._agenda, (t, next(self._order), action))

    def _idle(self) -> None:
        self._step_nodes(b"")
        if self.now >= self._review_at:
            self._review_at = self.now + 1
            self.records += self.station.review(self.epoch + self.now, self.utc_offset)
        self._at(self.now + _IDLE_STEP_S, self._idle)

    def _delivery(self, direction: str, more_s: float = 0.0) -> float:
        """A wire delays, but never reorders."""
        t = self.now + self._rng.uniform(0, self._most_delay_s) + more_s
        t = self._last_delivery[direction] = max(t, self._last_delivery[direction])
        return t

    def _send_down(self, data: bytes) -> None:
        if self.downlink_works:
            t = self._delivery("down", self._rng.uniform(0, _LOOP_S))
            self._at(t, partial(self._step_nodes, data))

    def _step_nodes(self, received: bytes) -> None:
        sent = b""
        for node, (virtual, uptime) in self._nodes.items():
            is_heard = node not in self.unheard
            data = virtual.run_to(round(uptime(self.now) * 1e6), received if is_heard else b"")
            sent += data if is_heard else b""
        if sent and self.uplink_works:
            self._at(self._delivery("up"), partial(self._arrive, sent))

    def _arrive(self, data: bytes) -> None:
        chunk = Chunk(PORT, self.epoch + self.now, data)
        acks, records = self.station.receive([chunk], self.utc_offset)
        self.records += records
        for ack in acks.values():
            self._send_down(ack)
