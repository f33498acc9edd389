"""The real node logic, for a detector that tells only how many pulses each second had."""

from collections.abc import Callable

from radhost.errors import UserError
from radhost.links.buffers import Buffers
from radhost.model.site import Site
from radnode import ticks
from radnode.detect.detector import Detector
from radnode.detect.monitor import Monitor
from radnode.links.framed import FramedLink
from radnode.node.wired import Node
from radnode.settings import Settings, SettingsError
from radproto.packet import TICK_US, TIME_MASK, Packet

_SECOND_US = 1_000_000
_LONGEST_BRIDGED_GAP_S = 10
_LONGEST_STEP_S = 300  # Well within what the ticks can count.
_FEWEST_STATUS_S, _MOST_STATUS_S = 10, 300
_OUTBOX = 256


class CountedSettings:
    """What the site file says of a node. The node learns the rest, as one on a board does."""

    def __init__(self, node: int, site: Site | None) -> None:
        listed, tube = site and site.nodes.get(node), site and site.tubes.get(node)
        values: dict[str, object] = {
            "node": node,
            "threshold": listed.threshold if listed else None,
            "background_cps": listed.background if listed else None,
            "dead_time_us": round(tube.dead_time_s * 1e6) if tube else None,
            "outbox": _OUTBOX,
        }
        try:
            self.settings = Settings(values)
        except SettingsError as error:
            raise UserError(f"node {node}: {error}") from None


class _NoCapture:
    """The pulses go straight to the detector, so none waits, and none is lost."""

    KIND: int = 0

    def __init__(self) -> None:
        self.lost = self.rejected = self.lockout_us = 0

    def open(self) -> None:
        """It holds no hardware."""

    def close(self) -> None:
        """It holds no hardware."""

    def drain(self, detector: Detector) -> None:
        """Nothing waits here."""


class CountedNode(Node):
    """Its detector stands at the end of the last second told, which lags behind its uptime.

    Its packets bear the uptime, so the host's clock fit puts late counts where they belong.
    """

    def __init__(self, given: CountedSettings, boot: int, uptime_s: Callable[[], float]) -> None:
        self.second = 0  # The first that has been neither counted nor skipped.
        self._uptime_s = uptime_s
        self._buffers = Buffers()
        super().__init__(given.settings, boot, self._tick, _NoCapture(), FramedLink(self._buffers))
        self.monitor = self._monitor = Monitor(self.capture, self.detector, self._tick())

    def count_second(self, pulses: int) -> None:
        """Each pulse is in the middle of an equal share of the second.

        A window across two such seconds then never holds more than the higher of them.
        """
        start = self.second * _SECOND_US
        places = ((2 * n + 1) * _SECOND_US // (2 * pulses) for n in range(pulses))
        self.detector.pulses([(start + place) & ticks.MASK for place in places], 0, pulses)
        self.second += 1
        self._count()

    def skip_to(self, second: int, is_fault: bool) -> None:
        """There is no data until then."""
        gaps = self.detector.gaps
        if second - self.second > _LONGEST_BRIDGED_GAP_S:
            self.detector.cut()
            self.want_status()
        while self.second < second:
            self.second = min(second, self.second + _LONGEST_STEP_S)
            self.detector.skip(self._tick())
            self._monitor.check(self._tick(), self.settings, False)  # A gap is no dead tube.
        if not is_fault:
            self.detector.gaps = gaps

    def expect_counts_every(self, seconds: int) -> None:
        """The host finds a node silent by the interval of its statuses."""
        status_s = min(max(seconds, _FEWEST_STATUS_S), _MOST_STATUS_S)
        if status_s != self.settings.status_s:
            self.settings = self.settings.changed({"status_s": status_s})
            self.want_status()

    def exchange(self, received: bytes = b"") -> bytes:
        """Takes the host's bytes, and returns all that the node has to say."""
        self._buffers.incoming = received
        self.step()
        return self._buffers.take_outgoing()

    def _tick(self) -> int:
        return self.second * _SECOND_US & ticks.MASK

    def _note_host(self, now: int) -> None:
        """The host is never away, though a minute's counts at once would make it seem so."""

    def _send(self, kind: int, body: bytes, tick: int) -> None:
        sent = round(self._uptime_s() * 1e6 / TICK_US) & TIME_MASK
        self.link.send(Packet(kind, self.settings.node, self._boot, sent, body).pack())
