"""Datagrams over UDP and Wi-Fi. It keeps joining its network, and never waits for it."""

from radnode.stopwatch import Stopwatch
from radproto import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from radnode.interfaces import Clock

_LOOK_MS = const(250)
_JOIN_MS = const(20_000)  # A Pico W gives up after one try, so it is told to join again.
_MOST_BYTES = const(256)
_MOST_PER_STEP = const(4)  # lwIP queues no more, and a flood must not keep the pulses waiting.
_ANSWERED_MS = const(5000)
# The pause after a datagram, in ms. A backlog must overrun neither the chip's buffers, nor a
# listener that has just started and will refuse all until its challenge has come.
_PAUSE_MS, _UNANSWERED_PAUSE_MS = const(2), const(250)


class WifiLink:
    """`station` is a `network.WLAN`, and `readable` polls `udp`, which does not block."""

    def __init__(
        self,
        station: "Any",
        login: "tuple[str, str]",
        udp: "Any",
        readable: "Any",
        listener: "Any",
        clock: "Clock",
    ) -> None:
        self.is_up = False
        self._station, self._login = station, login
        self._udp, self._readable, self._listener = udp, readable, listener
        self._clock, self._stopwatch = clock, Stopwatch(clock())
        # Each is the time that is left, in ms.
        self._look_ms = self._join_ms = self._answered_ms = self._pause_ms = 0

    def receive(self) -> "Sequence[bytes]":
        self._pass_time(self._stopwatch.lap_ms(self._clock()))
        if not self._has_input():
            return ()
        packets: list[bytes] = []
        for _ in range(_MOST_PER_STEP):
            try:
                packet = self._udp.recv(_MOST_BYTES)
            except OSError:
                break
            if packet:
                packets.append(packet)
                self._answered_ms, self._pause_ms = _ANSWERED_MS, 0
        return packets

    def ready(self) -> bool:
        return self.is_up and not self._pause_ms

    def send(self, packet: bytes) -> None:
        self._pause_ms = _PAUSE_MS if self._answered_ms else _UNANSWERED_PAUSE_MS
        try:
            self._udp.sendto(packet, self._listener)
        except OSError:
            pass  # It is lost like any other: events are repeated, and history is asked for.

    def _has_input(self) -> bool:
        for _ in self._readable.ipoll(0):  # Unlike a `recv` that fails, this allocates nothing.
            return True
        return False

    def _pass_time(self, elapsed_ms: int) -> None:
        self._look_ms = max(self._look_ms - elapsed_ms, 0)
        self._join_ms = max(self._join_ms - elapsed_ms, 0)
        self._answered_ms = max(self._answered_ms - elapsed_ms, 0)
        self._pause_ms = max(self._pause_ms - elapsed_ms, 0)
        if not self._look_ms:
            self._look_ms, self.is_up = _LOOK_MS, self._station.isconnected()
            if not self.is_up and not self._join_ms:
                self._join_ms = _JOIN_MS
                self._join()

    def _join(self) -> None:
        # An ESP32 that is still trying refuses `connect`, and one that is not may refuse the other.
        for call, arguments in (self._station.disconnect, ()), (self._station.connect, self._login):
            try:
                call(*arguments)
            except (OSError, RuntimeError):
                pass
