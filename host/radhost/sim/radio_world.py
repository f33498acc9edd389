"""A site on LoRa in simulated time: real nodes and gateways, or modems, on one channel."""

from collections.abc import Callable
from functools import partial

from radhost.links.modem_port import Modem
from radhost.listen.station import Station
from radhost.model.pulses import PulseTrain
from radhost.model.records import Record
from radhost.sim.air import Air, Antenna
from radhost.sim.modems import EbyteModem, ReyaxModem
from radhost.sim.radio_boards import GatewayBoard, NodeBoard
from radhost.sim.world import World
from radnode.settings import Settings

_USB_DELAY_S = 0.002


class RadioWorld(World):
    def __init__(self, station: Station, epoch: float, air: Air, seed: int) -> None:
        super().__init__(air, station, epoch, seed + 1, _USB_DELAY_S)  # Not the air's own seed.
        self.air = air
        self.nodes: dict[int, NodeBoard] = {}
        self.gateways: dict[str, GatewayBoard] = {}
        self.antennas: list[Antenna] = []  # Those of the gateways and the modems.
        self.records: list[tuple[float, Record]] = []  # Each with the true time at which it came.
        self._ports: dict[str, tuple[Callable[[bytes], object], int, Modem | None]] = {}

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
        """Starts or restarts a node. The train is in true time."""
        if old := self.nodes.get(settings.node):
            old.is_on = old.antenna.is_connected = False
        self.nodes[settings.node] = NodeBoard(self.air, settings, boot, train, secret, self._rng)

    def replace_station(self, station: Station | None) -> None:
        """With None, the listener is away."""
        self.station = station
        for port in self._ports:
            self._connect(port)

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
            self.station.connect(port, baud, modem, self.epoch + self.now)
            self._plan_output()

    def _send_down(self, port: str, data: bytes) -> None:
        self._carry(port, False, partial(self._ports[port][0], data))

    def _note(self, records: list[Record]) -> None:
        self.records += [(self.now, one) for one in records if one["type"] != "gateway"]
