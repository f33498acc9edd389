"""A node's end of version 2: it seals what goes up, and believes only answers to that."""

from radproto import datagram, messages
from radproto.fields import ProtocolError

_REMEMBERED = 16


class Sent:
    """An uplink that the host may still answer."""

    def __init__(self, number: int, tag: bytes, contents: "list[tuple[int, bytes]]") -> None:
        self.number = number
        self.tag = tag
        self.seqs = [body[0] | body[1] << 8 for kind, body in contents if _is_event(kind)]
        self.faults = 0  # Those that its receipt would show to have been told.


class Session:
    def __init__(self, node: int, boot: int, secret: "bytes | None") -> None:
        self.has_challenge = False
        self._node = node
        self._boot = boot
        self._key = datagram.Key(secret or datagram.OPEN_KEY)
        self._first = datagram.UPLINK | (datagram.KEYED if secret else 0)
        self._challenge = bytes(4)
        self._held_ms = 1000 * datagram.NEVER_HEARD
        self._number = 0
        self._recent: list[Sent] = []
        self._obeyed: dict[int, tuple[int, bytes]] = {}  # By kind: the anchor's number, the tag.

    def pass_time(self, elapsed_ms: int) -> None:
        self._held_ms = min(self._held_ms + elapsed_ms, 1000 * datagram.NEVER_HEARD)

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
            # A run of replies and statuses must not push out an event whose receipt is slow.
            del recent[next((i for i in range(_REMEMBERED // 2) if not recent[i].seqs), 0)]
        recent.append(Sent(self._number, data[-datagram.TAG_SIZE :], contents))
        return data, recent[-1]

    def open(self, data: bytes) -> "tuple[list[Sent], list[messages.Message]]":
        """The uplinks for which this is a receipt, and the messages that it brings."""
        receipts: list[Sent] = []
        orders: list[messages.Message] = []
        challenge = datagram.challenge_in(data)
        if challenge is None:
            return receipts, orders
        self._challenge, self._held_ms, self.has_challenge = challenge, 0, True
        for order in datagram.orders_for(data, self._node):
            anchor = self._anchor_of(order)
            if anchor is not None and not order.message:
                receipts.append(anchor)
            elif anchor is not None and (message := self._new_message(order, anchor)):
                orders.append(message)
        return receipts, orders

    def _anchor_of(self, order: datagram.Order) -> "Sent | None":
        for sent in self._recent:
            if sent.number & 0xFF == order.count and order.answers(self._key, sent.tag):
                return sent
        return None

    def _new_message(self, order: datagram.Order, anchor: Sent) -> "messages.Message | None":
        """Each must answer a later uplink than the last of its kind, so a recording cannot."""
        kind = order.message[0]
        number, tag = self._obeyed.get(kind, (0, b""))
        # The last request, sent again, only has its response repeated.
        if anchor.number <= number and (kind, order.tag) != (messages.Request.KIND, tag):
            return None
        self._obeyed[kind] = anchor.number, order.tag
        try:
            return messages.parse(kind, order.message[1:])
        except ProtocolError:
            return None


def _is_event(kind: int) -> bool:
    return kind in (messages.Enter.KIND, messages.Exit.KIND, messages.Progress.KIND)
