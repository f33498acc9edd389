"""Which nodes must show a key. Serial ports, radios and brokers all ask the one `KeyPolicy`.

It says only who needs what. `guard` checks a datagram's MAC and freshness, and the MQTT subscriber
checks a relayed message's. docs/reference/security.md gives the reasoning.
"""

from collections.abc import Iterable
from typing import Literal

from radhost.links.keys import Keyring

# Why a frame was refused. These are the fields of a `rejects` record.
Reason = Literal["forged", "untagged", "replayed", "unproven", "no_key", "revoked"]
# Whether the MAC of a message from a broker holds, and if not, why.
MacCheck = Literal["proven", "forged", "untagged", "no_key"]


class KeyPolicy:
    def __init__(self, keys: Keyring | None, keyed: Iterable[int] = ()) -> None:
        """`keyed` are the nodes that earlier runs heard under their own key."""
        self.keys = keys
        self._keyed = set(keyed)

    def note_keyed(self, node: int) -> None:
        """A node that has shown its key needs it from then on, unless the key file says "open"."""
        self._keyed.add(node)

    def refuses_keyed(self, node: int) -> Reason | None:
        """Why a frame that carries this node's own MAC is not worth checking, if it is not."""
        if self.keys is None:
            return "no_key"
        return "revoked" if self.keys.nodes.get(node) == "revoked" else None

    def refuses_unkeyed(self, node: int, is_on_air: bool = False) -> Reason | None:
        """Anyone can reach the air, so there a site with keys must list its unkeyed nodes."""
        standing = None if self.keys is None else self.keys.nodes.get(node)
        if standing is None:
            needs_key = node in self._keyed or (is_on_air and self.keys is not None)
            return "untagged" if needs_key else None
        if standing == "revoked":
            return "revoked"
        return "untagged" if standing == "keyed" else None

    def refuses_relayed(self, node: int, proof: MacCheck, was_keyed: bool) -> Reason | None:
        """Another listener's word that it checked the node's key counts if its own MAC holds."""
        reason = self.refuses_unkeyed(node)
        if reason != "untagged":
            return reason
        if proof != "proven":
            return proof
        return None if was_keyed else "untagged"
