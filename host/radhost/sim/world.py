"""The host's side of a simulated site: the listener's real logic, behind wires that take time.

It does for a `Station` what the listener's loop does. `serial_world` puts nodes on the far end of
the wires, and `radio_world` gateways or modems.
"""

import random
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial

from radhost.links.port import Chunk
from radhost.listen.station import Station
from radhost.model.records import Record
from radhost.sim.scheduler import Scheduler, Wakeup

_REVIEW_S = 1.0
_SOONEST_S = 1e-4  # The host's own loop takes a moment, which also keeps time moving.


class World(ABC):
    """True time starts at zero, and the host's monotonic clock reads `epoch` more."""

    def __init__(
        self, scheduler: Scheduler, station: Station, epoch: float, seed: int, most_delay_s: float
    ) -> None:
        self.station: Station | None = station  # None while the listener is away.
        self.epoch = epoch
        self.utc_offset = 0.0
        self._scheduler = scheduler
        self._rng = random.Random(seed)
        self._most_delay_s = most_delay_s
        self._last_delivery: dict[tuple[str, bool], float] = {}
        self._output = Wakeup(scheduler, self._write_output)
        scheduler.at(scheduler.now, self._review)

    @property
    def now(self) -> float:
        return self._scheduler.now

    def run_until(self, end: float) -> None:
        self._scheduler.run_until(end)

    def to_host(self, port: str, data: bytes) -> None:
        """These bytes reach the listener now."""
        if self.station is not None and data:
            chunk = Chunk(port, self.epoch + self.now, data)
            answers, records = self.station.receive([chunk], self.utc_offset)
            self._note(records + self.station.poll(chunk.arrived, self.utc_offset))
            self.write(answers)

    def write(self, output: dict[str, bytes]) -> None:
        """The listener writes these bytes to its ports now."""
        for port, data in output.items():
            self._send_down(port, data)
        self._plan_output()

    @abstractmethod
    def _send_down(self, port: str, data: bytes) -> None: ...

    @abstractmethod
    def _note(self, records: list[Record]) -> None: ...

    def _send_up(self, port: str, data: bytes) -> None:
        self._carry(port, True, partial(self.to_host, port, data))

    def _carry(
        self, port: str, is_up: bool, arrive: Callable[[], object], more_s: float = 0.0
    ) -> None:
        """A wire delays, but never reorders."""
        t = self.now + self._rng.uniform(0, self._most_delay_s) + more_s
        t = self._last_delivery[port, is_up] = max(t, self._last_delivery.get((port, is_up), 0.0))
        self._scheduler.at(t, arrive)

    def _review(self) -> None:
        if self.station is not None:
            self._note(self.station.review(self.epoch + self.now, self.utc_offset))
        self._scheduler.at(self.now + _REVIEW_S, self._review)

    def _plan_output(self) -> None:
        if self.station is not None:
            self._output.by(max(self.station.due_at() - self.epoch, self.now) + _SOONEST_S)

    def _write_output(self) -> None:
        if self.station is not None:
            self.write(self.station.output(self.epoch + self.now))
