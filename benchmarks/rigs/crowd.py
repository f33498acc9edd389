"""What thousands of nodes would send, made without running them."""

import math
import random
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

from radhost.links.keys import Keyring
from radhost.links.port import Chunk
from radhost.links.wire_port import WirePort
from radhost.listen.station import Station
from radhost.model.site import Node, Site
from radproto import datagram, gateway, messages
from radproto.framing import frame
from radproto.packet import EVERY_NODE, Packet
from radproto.radio import MOST_BYTES, Channel

Link = Literal["wire", "one way", "radio"]

EPOCH = 1.8e9
MOST_NODES = 0xFFFF
KEYS = Keyring.new()
_NODES_A_PORT = 50
_SPACING_M = 130.0  # As in the standard scene.
_BOOT = 7
_PROBE_S = 2.0  # The pace at which probing settles.
_PASS_S, _EXIT_LAG_S = 3.0, 3.5
_MOST_DELAY_S = 0.016
_CHANNEL = Channel()


@dataclass(frozen=True)
class Load:
    link: Link
    nodes: int
    seconds: int
    status_s: float
    pass_s: float  # Between one node's passes.
    probe_s: float = _PROBE_S
    is_faint: bool = False  # Whether the passes are such as the background makes.

    def tenfold(self) -> "Load":
        """Ids run out first, so the nodes that there are also speak more often."""
        nodes = min(10 * self.nodes, MOST_NODES)
        share = nodes / (10 * self.nodes)
        paces = {name: share * getattr(self, name) for name in ("status_s", "pass_s", "probe_s")}
        return replace(self, nodes=nodes, **paces)

    def ports(self) -> dict[str, range]:
        nodes = range(1, self.nodes + 1)
        starts = range(0, self.nodes, _NODES_A_PORT)
        return {f"/dev/ttyUSB{i}": nodes[at : at + _NODES_A_PORT] for i, at in enumerate(starts)}

    def site(self) -> Site:
        side = math.isqrt(self.nodes) + 1
        places = {n: divmod(n, side) for n in range(1, self.nodes + 1)}
        return Site({n: Node(_SPACING_M * x, _SPACING_M * y) for n, (x, y) in places.items()})


@dataclass(slots=True)
class Said:
    port: str
    t: float
    packet: bytes
    probed: float | None = None


class Crowd:
    """Each node has a crystal of its own, and is at its own point in every cycle."""

    def __init__(self, load: Load, seed: int = 1) -> None:
        self.load = load
        self.statuses = self.events = 0  # So far.
        self._rng = random.Random(seed)
        self._ports = load.ports()
        self._names = list(self._ports)
        self._skews = [self._rng.uniform(-50e-6, 50e-6) for _ in range(load.nodes + 1)]
        self._issued = [0] * (load.nodes + 1)
        self._entered: dict[int, int] = {}
        self._status_turns = self._rng.sample(range(1, load.nodes + 1), load.nodes)
        self._pass_turns = self._rng.sample(range(1, load.nodes + 1), load.nodes)

    def news(self, second: int) -> list[Said]:
        """The statuses, enters and exits of one second."""
        load = self.load
        due = [
            *((t, n, self._status) for t, n in _turns(self._status_turns, load.status_s, second)),
            *((t, n, self._enter) for t, n in _turns(self._pass_turns, load.pass_s, second)),
            *(
                (t, n, self._exit)
                for t, n in _turns(self._pass_turns, load.pass_s, second, _PASS_S + _EXIT_LAG_S)
            ),
        ]
        due.sort(key=lambda one: one[0])
        return [self._said(t, node, make(node, t)) for t, node, make in due]

    def probes(self, second: int) -> Iterator[tuple[float, str]]:
        if self.load.link != "one way":
            turns = _turns(list(range(len(self._names))), self.load.probe_s, second)
            yield from ((t, self._names[port]) for t, port in turns)

    def replies(self, port: str, probed: float, token: int) -> list[Said]:
        kind, body = messages.Reply.KIND, messages.Reply(token=token).pack()
        nodes = self._ports[port] if self.load.link == "wire" else [EVERY_NODE]
        times = [probed + self.delay() for _ in nodes]
        return [
            Said(port, t, self.packet(kind, node, t, body), probed)
            for node, t in zip(nodes, times, strict=True)
        ]

    def delay(self) -> float:
        return _MOST_DELAY_S * self._rng.random()

    def packet(self, kind: int, node: int, t: float, body: bytes) -> bytes:
        return Packet(kind, node, _BOOT, self._ticks(node, t), body).pack()

    def _ticks(self, node: int, t: float) -> int:
        return round((t - EPOCH + 100) * (1 + self._skews[node]) * 1e4)

    def _said(self, t: float, node: int, message: messages.Message) -> Said:
        packet = self.packet(message.KIND, node, t, message.pack())
        return Said(self._names[(node - 1) // _NODES_A_PORT], t, packet)

    def _status(self, node: int, t: float) -> messages.Message:
        self.statuses += 1
        on_radio = messages.ON_RADIO * (self.load.link == "radio")
        return messages.Status(
            firmware=0x300,
            state=messages.INSIDE * (node in self._entered) | on_radio,
            interval_s=math.ceil(self.load.status_s),
            threshold=10,
            window_ms=1000,
            hold_ms=3000,
            background_mcps=self._rng.randrange(980, 1020),
            rate_mcps=self._rng.randrange(500, 1500, 100),
            issued=self._issued[node],
            capture=3,
            reset=1,
            lockout_us=50,
            rejected=0,
        )

    def _enter(self, node: int, t: float) -> messages.Message:
        self._entered[node] = self._ticks(node, t - 0.5)
        return messages.Enter(seq=self._issue(node), enter=self._entered[node])

    def _exit(self, node: int, t: float) -> messages.Message:
        duration_s, counts, peak = (0.2, 2, 10) if self.load.is_faint else (_PASS_S, 120, 60)
        return messages.Exit(
            seq=self._issue(node),
            enter=self._entered.pop(node),
            duration=round(duration_s * 1e4),
            counts=counts,
            mean=messages.MEAN_SCALE // 2,
            peak=peak,
        )

    def _issue(self, node: int) -> int:
        self.events += 1
        self._issued[node] += 1
        return self._issued[node] - 1


class Wiring:
    """Brings a crowd to a station's ports: as plain frames, or keyed and through gateways."""

    def __init__(self, crowd: Crowd, station: Station) -> None:
        self._crowd = crowd
        self._station = station
        self._challenge = station.guard.challenge(EPOCH)
        self._uplinks = Counter[int]()
        for port in crowd.load.ports():
            station.connect(port, 115200)

    def chunks(self, second: int) -> list[Chunk]:
        """One for each frame, in order of arrival."""
        crowd = self._crowd
        said = crowd.news(second)
        if crowd.load.link == "radio":
            said = [self._relayed(one) for one in said]
            said += [] if second else [self._greeting(port) for port in self._station.ports]
        for t, name in crowd.probes(second):
            port = self._station.ports[name]
            assert isinstance(port, WirePort)
            port.prober.probe(t)
            said += crowd.replies(name, t, port.prober.token)
        said.sort(key=lambda one: one.t)
        arrived = dict.fromkeys(self._station.ports, 0.0)
        chunks: list[Chunk] = []
        for one in said:
            arrived[one.port] = max(arrived[one.port], one.t + crowd.delay())
            chunks.append(Chunk(one.port, arrived[one.port], frame(one.packet)))
        return sorted(chunks, key=lambda chunk: chunk.arrived)

    def _relayed(self, said: Said) -> Said:
        packet, heard = Packet.unpack(said.packet), gateway.Heard()
        self._uplinks[packet.node] += 1
        heard.set_signal(-90, 5)
        heard.data = datagram.seal_uplink(
            datagram.Key(KEYS.node_secret(packet.node)),
            datagram.UPLINK | datagram.KEYED,
            packet.node,
            packet.boot,
            packet.sent,
            self._uplinks[packet.node] & 0xFF,
            self._challenge,
            int(said.t - EPOCH),
            [(packet.kind, packet.body)],
        )
        return self._from_gateway(said.port, said.t, heard)

    def _greeting(self, port: str) -> Said:
        status = gateway.GatewayStatus(
            frequency_khz=_CHANNEL.frequency_khz,
            sf=_CHANNEL.sf,
            bandwidth_khz=_CHANNEL.bandwidth_khz,
            most_bytes=MOST_BYTES,
            empty_us=_CHANNEL.airtime_us(0),
            full_us=_CHANNEL.airtime_us(MOST_BYTES),
            is_up=1,
        )
        return self._from_gateway(port, EPOCH - _MOST_DELAY_S, status)

    def _from_gateway(self, port: str, t: float, message: messages.Message) -> Said:
        return Said(port, t, self._crowd.packet(message.KIND, EVERY_NODE, t, message.pack()))


def _turns(
    order: list[int], cycle_s: float, second: int, after_s: float = 0.0
) -> Iterator[tuple[float, int]]:
    """Those whose turns, which are spread evenly over the cycle, fall in this second."""
    gap_s = cycle_s / len(order)
    first, end = (max(math.ceil((t - after_s) / gap_s), 0) for t in (second, second + 1))
    return (
        (EPOCH + after_s + turn * gap_s, order[turn % len(order)]) for turn in range(first, end)
    )
