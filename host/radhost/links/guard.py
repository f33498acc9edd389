"""Checks that a datagram is its node's own, by its MAC, and that it is not a recording.

Each downlink carries a challenge, which a keyed node repeats together with the time since it heard
it. A boot is believed once it has answered one, and from then on while its clock keeps pace with
the host's. Each run sets its own challenges, so nothing need be remembered across a restart.
docs/reference/security.md gives the reasoning.
"""

import math
import secrets
from collections import OrderedDict
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from radhost.clock.boots import TICK_S, unwrap
from radhost.links.coverage import Coverage
from radhost.links.key_policy import KeyPolicy, Reason
from radhost.links.keys import HostKey, Keyring
from radproto import datagram
from radproto.messages import Message

_LEEWAY_S = 15.0  # For a downlink's queue and airtime, at the slowest rate.
_MOST_SKEW = 300e-6
_CHALLENGE_S = 1.0
_BOOTS_KEPT = 4
_OPEN_KEY = HostKey(datagram.OPEN_KEY)


@dataclass(slots=True)
class Ticket:
    """An uplink that was let in, with what it takes to answer it."""

    uplink: datagram.Uplink
    key: datagram.Key

    def order(self, message: Message | None = None) -> bytes:
        """An answer to the uplink. With no message, it is the acknowledgement."""
        body = b"" if message is None else bytes([message.KIND]) + message.pack()
        uplink = self.uplink
        return datagram.seal_order(self.key, uplink.node, uplink.count, uplink.mac, body)


@dataclass(slots=True)
class _Latest:
    """The last uplink from one boot."""

    sent: int  # Unwrapped.
    count: int
    port: str
    heard_at: float
    offset: float  # The host's time less the node's.

    def precedes(self, sent: int, count: int) -> bool:
        return sent > self.sent or (sent == self.sent and 0 < (count - self.count) % 256 < 128)

    def carry_on(self, sent: int, count: int, port: str, sent_at: float) -> bool:
        """Moves on to this later uplink, unless its time disagrees with the node's clock."""
        late_s = sent_at - sent * TICK_S - self.offset
        drift_s = _MOST_SKEW * (sent - self.sent) * TICK_S
        if abs(late_s) > _LEEWAY_S + drift_s:
            return False
        # The offset may drift no faster than a crystal, or small steps could add up to any error.
        self.offset += late_s if abs(late_s) < drift_s else math.copysign(drift_s, late_s)
        self.sent, self.count, self.port, self.heard_at = sent, count, port, sent_at
        return True


class Guard:
    def __init__(
        self,
        keys: Keyring | None = None,
        keyed: Iterable[int] = (),
        draw: Callable[[int], bytes] = secrets.token_bytes,
    ) -> None:
        """`keyed` are the nodes that were heard under their own key before."""
        self.policy = KeyPolicy(keys, keyed)
        self.coverage = Coverage()  # It is here because a listener's ports share their guard.
        self._draw = draw
        self._challenges = OrderedDict[bytes, float]()  # Each with when it was set.
        self._latest: dict[tuple[int, bool], dict[int, _Latest]] = {}
        self._node_keys: dict[int, datagram.Key] = {}

    def use(self, keys: Keyring | None) -> None:
        """Takes a key file that has changed."""
        self.policy.keys = keys
        self._node_keys.clear()

    def challenge(self, now: float) -> bytes:
        """The challenge to put in a downlink that leaves now."""
        challenges = self._challenges
        if not challenges or now - challenges[next(reversed(challenges))] >= _CHALLENGE_S:
            challenges.setdefault(self._draw(4), now)
            while now - next(iter(challenges.values())) > datagram.NEVER_HEARD + _LEEWAY_S:
                challenges.popitem(last=False)
        return next(reversed(challenges))

    def admit(
        self, uplink: datagram.Uplink, port: str, sent_at: float, is_on_air: bool
    ) -> Ticket | Reason | None:
        """Gives a ticket, or why not, or None for a copy of what another port just brought."""
        key = self._key_for(uplink, is_on_air)
        if isinstance(key, str):
            return key

        boots = self._latest.get((uplink.node, uplink.is_keyed), {})
        last = boots.get(uplink.boot)
        if last is not None:
            sent = unwrap(uplink.sent, last.sent)
            if last.precedes(sent, uplink.count):
                if last.carry_on(sent, uplink.count, port, sent_at):
                    return Ticket(uplink, key)
            elif sent_at - last.heard_at <= 2 * _leeway_s(uplink):
                is_copy = port != last.port and (last.sent - sent) * TICK_S < _LEEWAY_S
                return None if is_copy else "replayed"
            elif not self._is_fresh(uplink, sent_at):  # A wiped board may reuse a boot number.
                return "replayed"
        if not self._is_fresh(uplink, sent_at):
            return "unproven"

        offset = sent_at - uplink.sent * TICK_S
        boots.pop(uplink.boot, None)
        boots[uplink.boot] = _Latest(uplink.sent, uplink.count, port, sent_at, offset)
        if len(boots) > _BOOTS_KEPT:
            del boots[next(iter(boots))]
        self._latest[uplink.node, uplink.is_keyed] = boots
        if uplink.is_keyed:
            self.policy.note_keyed(uplink.node)
        return Ticket(uplink, key)

    def _key_for(self, uplink: datagram.Uplink, is_on_air: bool) -> datagram.Key | Reason:
        """The key that made its MAC."""
        node = uplink.node
        if not uplink.is_keyed:
            reason = self.policy.refuses_unkeyed(node, is_on_air)
            return reason or (_OPEN_KEY if uplink.is_from(_OPEN_KEY) else "forged")
        if reason := self.policy.refuses_keyed(node):
            return reason
        if (known := self._node_keys.get(node)) and uplink.is_from(known):
            return known
        assert self.policy.keys is not None
        for keys in self.policy.keys.accepted():
            if uplink.is_from(key := HostKey(keys.node_secret(node))):
                self._node_keys[node] = key
                return key
        return "forged"

    def _is_fresh(self, uplink: datagram.Uplink, sent_at: float) -> bool:
        """A challenge and the time since the node heard it say when the uplink was made."""
        if not uplink.is_keyed:
            return True  # It has no key, so whoever could replay it could as well forge it.
        set_at = self._challenges.get(uplink.challenge)
        if set_at is None or uplink.held_s == datagram.NEVER_HEARD:
            return False
        return abs(sent_at - set_at - uplink.held_s) <= _leeway_s(uplink)


def _leeway_s(uplink: datagram.Uplink) -> float:
    is_proof = uplink.is_keyed and uplink.held_s != datagram.NEVER_HEARD
    return _LEEWAY_S + _MOST_SKEW * uplink.held_s * is_proof
