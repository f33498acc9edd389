"""A site on LoRa in simulated time: nodes, gateways or modems, and the listener's logic."""

import math
import random
from collections.abc import Callable
from functools import partial

from radhost.links.modem_port import Modem
from radhost.links.port import Chunk
from radhost.listen.station import Station
from radhost.model.pulses import PulseTrain
from radhost.model.records import Record
from radhost.sim.air import Air, Antenna, Impairments
from radhost.sim.modems import EbyteModem, ReyaxModem
from radhost.sim.radio_boards import GatewayBoard, NodeBoard
from radnode.settings import Settings

_USB_DELAY_S = 0.002
_REVIEW_S = 1.0
_SOONEST_S = 1e-4


class RadioWorld:
    """True time starts at zero, and the host's steady clock reads `epoch` more."""

    def __init__(self, station: Station, epoch: float, impairments: Impairments, seed: int) -> None:
        self.air = Air(impairments, seed)
        self.epoch = epoch
        self.station: Station | None = station
        self.nodes: dict[int, NodeBoard] = {}
        self.gateways: dict[str, GatewayBoard] = {}
        self.antennas: list[Antenna] = []  # Those of the gateways and the modems.
        self.records: list[tuple[float, Record]] = []  # Each with the true time at which it came.
        self._rng = random.Random(seed + 1)
        self._ports: dict[str, tuple[Callable[[bytes], object], int, Modem | None]] = {}
        self._last_delivery: dict[tuple[str, bool], float] = {}
        self._output_at = math.inf
        self.air.at(0, self._review)

    def add_gateway(self, port: str, settings: Settings) -> None:
        board = GatewayBoard(self.air, settings, self._rng, partial(self._send_up, port))
        self.gateways[port] = board
        self._plug(port, board.antenna, board.write, 115200, None)

    def add_modem(self, port: str, modem: Modem, baud: int) -> None:
        antenna = self.air.antenna()
        device = (EbyteModem if modem.kind == "ebyte" else ReyaxModem)(antenna, modem.channel, baud)
        device.on_output = lambda: self._send_up(port, device.read() or b"")
        self._plug(port, antenna, device.write, baud, modem)

    def boot(self, settings: Settings, boot: int, train: PulseTrain, secret: bytes | None) -> None:
        """Start or restart a node. The train is in true time."""
        if old := self.nodes.get(settings.node):
            old.is_on = old.antenna.is_connected = False
        self.nodes[settings.node] = NodeBoard(self.air, settings, boot, train, secret, self._rng)

    def replace_station(self, station: Station | None) -> None:
        """With None, the listener is away."""
        self.station = station
        for port in self._ports:
            self._connect(port)

    def run_until(self, end: float) -> None:
        self.air.run_until(end)

    def _plug(
        self,
        port: str,
        antenna: Antenna,
        write: Callable[[bytes], object],
        baud: int,
        modem: Modem | None,
    ) -> None:
        self.antennas.append(antenna)
        self._ports[port] = write, baud, modem
        self._connect(port)

    def _connect(self, port: str) -> None:
        if self.station is not None:
            _, baud, modem = self._ports[port]
            self.station.connect(port, baud, modem, self.epoch + self.air.now)
            self._plan_output()

    def _review(self) -> None:
        if self.station is not None:
            self._note(self.station.review(self.epoch + self.air.now, 0.0))
        self.air.at(self.air.now + _REVIEW_S, self._review)

    def _plan_output(self) -> None:
        assert self.station is not None
        t = max(self.station.due_at() - self.epoch, self.air.now) + _SOONEST_S
        if t < self._output_at:
            self._output_at = t
            self.air.at(t, partial(self._output, t))

    def _output(self, t: float) -> None:
        if t == self._output_at:
            self._output_at = math.inf
            if self.station is not None:
                self._send_down(self.station.output(self.epoch + self.air.now))

    def _send_down(self, output: dict[str, bytes]) -> None:
        for port, data in output.items():
            self.air.at(self._delivery(port, False), partial(self._ports[port][0], data))
        self._plan_output()

    def _send_up(self, port: str, data: bytes) -> None:
        self.air.at(self._delivery(port, True), partial(self._arrive, port, data))

    def _delivery(self, port: str, is_up: bool) -> float:
        """USB delays, but never reorders."""
        t = self.air.now + self._rng.uniform(0, _USB_DELAY_S)
        t = self._last_delivery[port, is_up] = max(t, self._last_delivery.get((port, is_up), 0.0))
        return t

    def _arrive(self, port: str, data: bytes) -> None:
        if self.station is not None and data:
            chunk = Chunk(port, self.epoch + self.air.now, data)
            answers, records = self.station.receive([chunk], 0.0)
            self._note(records)
            self._send_down(answers)

    def _note(self, records: list[Record]) -> None:
        self.records += [(self.air.now, one) for one in records if one["type"] != "gateway"]
