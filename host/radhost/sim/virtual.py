"""The real node logic with a recording for its detector and a buffer for its wire."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from radhost.errors import UserError
from radhost.links.buffers import Buffers
from radhost.model.pulses import PulseTrain
from radhost.model.site import Site
from radhost.sim.fault_checks import FaultChecks
from radhost.sim.lockout import after_lockout, microseconds, rejected_edges
from radnode import ticks
from radnode.detect.detector import Detector
from radnode.links.framed import FramedLink
from radnode.node.keyed import KeyedNode
from radnode.node.wired import Node
from radnode.settings import TUBES, Settings, SettingsError

_LONGEST_BRIDGED_GAP_US = 10_000_000
_LONGEST_STEP_US = 300_000_000  # Well within what the ticks can count.
_PULSES_PER_STEP = 100  # So few that their events always fit the outbox.
_OUTBOX = 256


@dataclass(frozen=True)
class NodeOptions:
    threshold: int | None = None
    hold_s: float = 3.0
    window_s: float = 1.0
    false_per_day: float = 1.0
    dead_time_s: float = 0.0  # A node that knows its tube's dead time reports saturation.
    lockout_s: float | None = None  # In place of the lockout of the tube that the site names.

    def counted(self, trains: Mapping[int, PulseTrain], site: Site | None) -> dict[int, PulseTrain]:
        """The pulses that get past each node's lockout."""
        return {
            node: after_lockout(train, _settings(node, self._tube(node, train, site)).lockout_us)
            for node, train in trains.items()
        }

    def settings(
        self, node: int, train: PulseTrain, site: Site | None, status_s: int | None
    ) -> Settings:
        listed = None if site is None else site.nodes.get(node)
        threshold = self.threshold or (listed and listed.threshold)
        background = listed and listed.background
        if background is None:
            background = train.quiet_rate()  # A node would have learned it before the log began.
        values = {
            "threshold": threshold,
            "background_cps": background,
            "false_per_day": self.false_per_day,
            "hold_ms": round(self.hold_s * 1000, 6),
            "window_ms": round(self.window_s * 1000, 6),
            "status_s": status_s,
            "outbox": _OUTBOX,
        }
        return _settings(node, values | self._tube(node, train, site))

    def _tube(self, node: int, train: PulseTrain, site: Site | None) -> dict[str, object]:
        """Counts get no lockout, as on a board whose capture is a counter."""
        tube = site and site.tubes.get(node)
        lockout_s = self.lockout_s if train.is_timed else 0
        return {
            "tube": tube.name if tube and any(tube.name == one[0] for one in TUBES) else None,
            "dead_time_us": round(self.dead_time_s * 1e6) or None,
            "lockout_us": None if lockout_s is None else round(lockout_s * 1e6),
        }


def _settings(node: int, values: Mapping[str, object]) -> Settings:
    try:
        return Settings({"node": node, **values})
    except SettingsError as error:
        raise UserError(f"node {node}: {error}") from None


class Playback:
    """A capture that plays a pulse train, gaps included. Times are microseconds of uptime."""

    KIND: int = 0

    def __init__(
        self, train: PulseTrain, boot_time: float, settings: Settings | None = None
    ) -> None:
        """If the settings name a tube or a lockout, it treats the edges as a board would."""
        self.lost = self.rejected = self.now_us = 0
        self.lockout_us = settings.lockout_us if settings else 0
        self._times = edges = microseconds(train, boot_time)
        rejected = rejected_edges(edges, self.lockout_us)
        self._rejected_times = edges[rejected]
        if len(rejected):
            self._times = np.delete(edges, rejected)
        self.checks = None
        if settings and (
            settings.lockout_us or (settings.tube != "none" and settings.dead_time_us)
        ):
            self.checks = FaultChecks(edges, settings)
        self._played = 0
        self._in_gap = False
        self._gaps = _gaps_us(train, boot_time)
        self._gap = next(self._gaps, None)

    def open(self) -> None:
        """A recording holds no hardware."""

    def close(self) -> None:
        """A recording holds no hardware."""

    def clock(self) -> int:
        return self.now_us & ticks.MASK

    def step_limit(self) -> int:
        """How far the next step may go."""
        limit = self.now_us + _LONGEST_STEP_US
        last = self._played + _PULSES_PER_STEP
        return min(limit, int(self._times[last])) if last < len(self._times) else limit

    def drain(self, detector: Detector) -> None:
        while self._gap and self._gap[0] <= self.now_us:
            start, end = self._gap
            if not self._in_gap:
                self._play_to(int(start), detector)
                detector.advance(int(start) & ticks.MASK)
                if end - start > _LONGEST_BRIDGED_GAP_US:
                    detector.cut()
            if self.checks:
                self.checks.skip_to(end)
            detector.skip(int(min(end, self.now_us)) & ticks.MASK)
            self._in_gap = end > self.now_us
            if self._in_gap:
                return
            self._gap = next(self._gaps, None)
        self._play_to(self.now_us, detector)

    def _play_to(self, t: int, detector: Detector) -> None:
        while self.checks and (due := self.checks.due_us) is not None and due <= t:
            self._play_pulses(due, detector)
            self.checks.check(self, detector)
        self._play_pulses(t, detector)

    def _play_pulses(self, t: int, detector: Detector) -> None:
        if len(self._rejected_times):
            self.rejected = int(self._rejected_times.searchsorted(t, side="right"))
        stop = int(self._times.searchsorted(t, side="right"))
        if stop > self._played:
            pulses = (self._times[self._played : stop] & ticks.MASK).tolist()
            detector.pulses(pulses, 0, len(pulses))
            self._played = stop


def _gaps_us(train: PulseTrain, boot_time: float) -> Iterator[tuple[float, float]]:
    """The uptimes between which there is no data."""
    if train.live is None:
        return
    since = 0
    for row in train.live:
        start, end = (round((t - boot_time) * 1e6) for t in row.tolist())
        if start > since:
            yield since, start
        since = end
    yield since, np.inf


class VirtualNode:
    def __init__(
        self,
        settings: Settings,
        boot: int,
        train: PulseTrain,
        boot_time: float,
        secret: bytes | None = None,
    ) -> None:
        """`boot_time` is on the train's time base, and no later than its start."""
        self.boot_time = boot_time
        self._playback = Playback(train, boot_time, settings)
        self._buffers = Buffers()
        parts = settings, boot, self._playback.clock, self._playback, FramedLink(self._buffers)
        self.node = Node(*parts) if secret is None else KeyedNode(*parts, secret)
        # The uptime by which the last pass has ended.
        tail_us = (settings.window_ms + settings.hold_ms + 1) * 1000
        self.end_us = round((train.end - boot_time) * 1e6) + tail_us

    @property
    def uptime_us(self) -> int:
        return self._playback.now_us

    @property
    def fault_seconds(self) -> dict[str, float]:
        return self._playback.checks.seconds if self._playback.checks else {}

    def step_towards(self, uptime_us: int, received: bytes = b"") -> bytes:
        """Runs one step on the host's bytes, and returns the node's. It may stop short."""
        self._playback.now_us = min(uptime_us, self._playback.step_limit())
        self._buffers.incoming = received
        self.node.step()
        return self._buffers.take_outgoing()

    def run_to(self, uptime_us: int, received: bytes = b"") -> bytes:
        """Runs as many steps as it takes. What the host sent arrives at the last."""
        sent = b""
        while self._playback.step_limit() < uptime_us:
            sent += self.step_towards(uptime_us)
        return sent + self.step_towards(uptime_us, received)
