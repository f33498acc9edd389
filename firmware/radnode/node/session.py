"""A node's end of protocol version 2: it seals uplinks, and accepts only answers to them."""

from radproto import const, datagram, messages
from radproto.fields import ProtocolError

_REMEMBERED = const(16)
_OLDEST_ANCHOR_S = const(600)  # A message that was held back must not be obeyed hours later.
_MOST_REPEATS = const(4)


class Sent:
    """An uplink that the host may still answer."""

    def __init__(
        self, number: int, uptime_s: int, mac: bytes, contents: "list[tuple[int, bytes]]"
    ) -> None:
        self.number = number
        self.uptime_s = uptime_s
        self.mac = mac
        self.seqs = [body[0] | body[1] << 8 for kind, body in contents if _is_event(kind)]
        self.faults = 0  # The faults that it reports, which its acknowledgement settles.


class Session:
    def __init__(self, node: int, boot: int, secret: "bytes | None") -> None:
        self.has_challenge = False
        self._node = node
        self._boot = boot
        self._key = datagram.Key(secret or datagram.OPEN_KEY)
        self._first = datagram.UPLINK | (datagram.KEYED if secret else 0)
        self._challenge = bytes(4)
        self._held_ms = 1000 * datagram.NEVER_HEARD
        self._number = self._uptime_s = self._into_second_ms = 0
        self._recent: list[Sent] = []
        # By kind: the anchor's number, the order's MAC, and how often that anchor has served again.
        self._obeyed: dict[int, tuple[int, bytes, int]] = {}

    def pass_time(self, elapsed_ms: int) -> None:
        self._held_ms = min(self._held_ms + elapsed_ms, 1000 * datagram.NEVER_HEARD)
        self._uptime_s += (self._into_second_ms + elapsed_ms) // 1000
        self._into_second_ms = (self._into_second_ms + elapsed_ms) % 1000

    def seal(self, sent: int, contents: "list[tuple[int, bytes]]") -> "tuple[bytes, Sent]":
        self._number += 1
        data = datagram.seal_uplink(
            self._key,
            self._first,
            self._node,
            self._boot,
            sent,
            self._number & 0xFF,
            self._challenge,
            self._held_ms // 1000,
            contents,
        )
        recent = self._recent
        if len(recent) == _REMEMBERED:
            # A run of replies and statuses must not push out an event that awaits its answer.
            del recent[next((i for i in range(_REMEMBERED // 2) if not recent[i].seqs), 0)]
        recent.append(Sent(self._number, self._uptime_s, data[-datagram.MAC_SIZE :], contents))
        return data, recent[-1]

    def open(self, data: bytes) -> "tuple[list[Sent], list[messages.Message]]":
        """The uplinks that a downlink acknowledges, and the messages that it brings."""
        acknowledged: list[Sent] = []
        orders: list[messages.Message] = []
        challenge = datagram.challenge_in(data)
        if challenge is None:
            return acknowledged, orders
        self._challenge, self._held_ms, self.has_challenge = challenge, 0, True
        for order in datagram.orders_for(data, self._node):
            anchor = self._anchor_of(order)
            if anchor is not None and not order.message:
                acknowledged.append(anchor)
            elif anchor is not None and (message := self._new_message(order, anchor)):
                orders.append(message)
        return acknowledged, orders

    def _anchor_of(self, order: datagram.Order) -> "Sent | None":
        for sent in self._recent:
            if sent.number & 0xFF == order.count and order.answers(self._key, sent.mac):
                return sent
        return None

    def _new_message(self, order: datagram.Order, anchor: Sent) -> "messages.Message | None":
        """A message must answer a later uplink than the last of its kind, so a replay fails."""
        kind = order.message[0]
        try:
            message = messages.parse(kind, order.message[1:])
        except ProtocolError:
            return None
        number, mac, repeats = self._obeyed.get(kind, (0, b"", 0))
        if isinstance(message, messages.HistoryRequest):
            # A node whose answer was lost has no newer anchor, so the host numbers its tries.
            # What it says stays true, so the anchor may be as old as a slow radio's last status.
            if (anchor.number, message.urgent) <= (number, repeats):
                return None
            repeats = message.urgent
        elif self._uptime_s - anchor.uptime_s > _OLDEST_ANCHOR_S:
            return None
        elif anchor.number > number:
            repeats = 0
        elif kind == messages.Request.KIND and order.mac == mac and repeats < _MOST_REPEATS:
            repeats += 1  # The last request, sent again, only has its response repeated.
        else:
            return None
        self._obeyed[kind] = anchor.number, order.mac, repeats
        return message


def _is_event(kind: int) -> bool:
    return kind in (messages.Enter.KIND, messages.Exit.KIND, messages.Progress.KIND)
