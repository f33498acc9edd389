"""Which seconds of each node's history this run has stored, and so which it must ask for.

A new run knows nothing, and need not: the node remembers what it was last told is stored, and marks
the message that carries on from there.
"""

import math
from dataclasses import dataclass, field

from radproto import messages
from radproto.packet import TICK_US, Packet

_STRAGGLER_TICKS = 30_000_000 // TICK_US
_MOST_SPANS = 64


@dataclass(slots=True)
class Covered:
    """One boot of one node. Seconds count from that boot."""

    boot: int
    sent: int
    whole_to: int | None = None  # Nothing before this second is owed. None until the node says.
    told_to: int = 0  # The node has been told that all before this is stored.
    requested_at: float = -math.inf
    asked_at: float = -math.inf  # By radio, for its unsent history.
    heard_at: float = -math.inf  # By radio.
    spans: list[tuple[int, int]] = field(default_factory=list[tuple[int, int]])  # After a gap.

    def add(self, message: messages.History) -> None:
        if message.form & messages.EARLIEST:
            self.whole_to = max(self.whole_to or 0, message.first)
        spans: list[tuple[int, int]] = []
        for first, end in sorted([*self.spans, (message.first, message.whole_end())]):
            if self.whole_to is not None and first <= self.whole_to:
                self.whole_to = max(self.whole_to, end)
            elif spans and first <= spans[-1][1]:
                spans[-1] = spans[-1][0], max(spans[-1][1], end)
            else:
                spans.append((first, end))
        self.spans = spans[-_MOST_SPANS:]

    def has_gap(self) -> bool:
        return bool(self.spans)

    def untold_s(self) -> int:
        return (self.whole_to or 0) - self.told_to

    def request(self, urgent: int = 0) -> messages.HistoryRequest:
        """Says what is stored, and asks for all from the first gap to the end of the last."""
        if self.whole_to is None:
            first, seconds = messages.UNKNOWN_SECOND, messages.ALL_SECONDS
        else:
            first, seconds = self.whole_to, messages.ALL_SECONDS if urgent else 0
            if self.spans:
                seconds = min(self.spans[-1][0] - first, messages.ALL_SECONDS)
        return messages.HistoryRequest(first=first, seconds=seconds, urgent=urgent)

    def note_request(self, now: float) -> None:
        self.requested_at, self.told_to = now, self.whole_to or 0


class Coverage:
    """The ports of a listener share one, since two gateways each bring a part of a node's."""

    def __init__(self) -> None:
        self.nodes: dict[int, Covered] = {}

    def add(self, packet: Packet, message: messages.History) -> Covered:
        covered = self.nodes.get(packet.node)
        # A wiped board can repeat a boot number, but then its clock has gone back.
        if (
            covered is None
            or covered.boot != packet.boot
            or packet.sent < covered.sent - _STRAGGLER_TICKS
        ):
            covered = self.nodes[packet.node] = Covered(packet.boot, packet.sent)
        covered.sent = packet.sent
        covered.add(message)
        return covered
