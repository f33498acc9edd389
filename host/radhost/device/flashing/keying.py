"""Gives a node its key, and keeps the host's key file in step with the board.

A node is listed as keyed before it starts with a key, and as anything less only once it has lost
its key. So wherever a flash stops, a listener may refuse a true node, but accepts no false one.
"""

import json
from collections.abc import Callable
from pathlib import Path

from radhost.device.node_settings import Values, has_radio, is_keyed, node_id
from radhost.errors import UserError
from radhost.links.keys import Keyring, Standing, locked, read_keys

KEY_FILE = "node.key"
_FORMAT = 1


def standing(settings: Values) -> Standing | None:
    """None for a gateway, and for a node with neither a key nor a radio."""
    if is_keyed(settings):
        return "keyed"
    return "open" if node_id(settings) and has_radio(settings) else None


class Keying:
    def __init__(self, path: Path, may_rekey: bool, say: Callable[[str], None]) -> None:
        self.keyring = read_keys(path)
        self._path = path
        self._may_rekey = may_rekey
        self._say = say

    def check_id(self, node: object) -> None:
        if self.keyring and isinstance(node, int) and self.keyring.nodes.get(node) == "revoked":
            raise UserError(f"node {node} is revoked in {self._path}; give another id with --node")

    def check_boards_key(self, text: bytes) -> None:
        """Refuse to overwrite a key that this site key cannot derive again, unless told to."""
        self.keyring = read_keys(self._path)
        if not (held := _parse(text)):
            self._say(f"The board's {KEY_FILE} is damaged, and will not be kept.")
            return
        node, secret = held
        accepted = self.keyring.accepted() if self.keyring else []
        if self._may_rekey or any(one.node_secret(node) == secret for one in accepted):
            return
        why = f"is not from the site key in {self._path}"
        if not self.keyring:
            why = f"is from a site key, and there is none in {self._path}"
        raise UserError(
            f"the board's key {why}; name its site's key file with --keys, "
            "or give --rekey to discard the board's key"
        )

    def key_file(self, settings: Values) -> bytes | None:
        """What the board's key file should hold. Makes the site key if one is needed."""
        node = node_id(settings)
        self.check_id(node)
        # An open node needs a site key file too: unlisted, it would be refused once there is one.
        if node is None or standing(settings) is None:
            return None
        with locked(self._path):
            self.keyring = read_keys(self._path) or self._make_site_key()
        if not is_keyed(settings):
            return None
        values = {"version": _FORMAT, "node": node, "key": self.keyring.node_secret(node).hex()}
        return json.dumps(values).encode()

    def before_change(self, settings: Values) -> None:
        """Call this just before the board gets these settings, and `after_change` after."""
        if is_keyed(settings):
            self._record(settings)

    def after_change(self, settings: Values, former: Values) -> None:
        keyring = read_keys(self._path)
        listed = keyring.nodes if keyring else {}
        node, wanted, former_node = node_id(settings), standing(settings), former.get("node")
        if node and (listed.get(node) != wanted or (keyring and node in keyring.behind)):
            self._record(settings, is_done=True)
        if wanted == "open":
            self._say(f"Node {node} has no key, so anyone in range can speak for it.")
        elif node and not wanted and listed.get(node) == "keyed":
            self._say(f"Node {node} had a key. A database that knew it then refuses it now.")
        # A former id keeps its standing, as it may have been given up because another board has it.
        if (
            isinstance(former_node, int)
            and former_node != node
            and listed.get(former_node) == "open"
        ):
            self._say(
                f"Id {former_node} is still open to anyone. "
                f"If no node has it now, run `radhost keys --revoke {former_node}`."
            )

    def _make_site_key(self) -> Keyring:
        keyring = Keyring.new()
        keyring.save(self._path)
        self._say(f"Made a site key in {self._path}. Back it up, and copy it to each listener.")
        return keyring

    def _record(self, settings: Values, is_done: bool = False) -> None:
        node, wanted = node_id(settings), standing(settings)
        assert node
        with locked(self._path):
            keyring = read_keys(self._path)
            if not keyring or (self.keyring or keyring).fingerprint() != keyring.fingerprint():
                raise UserError(f"{self._path}: the site key changed meanwhile; flash again")
            self.keyring = keyring
            self.check_id(node)
            had = keyring.nodes.pop(node, None)
            if wanted:
                keyring.nodes[node] = wanted
            has_caught_up = is_done and node in keyring.behind
            keyring.behind -= {node} if is_done else set()
            if had != wanted or has_caught_up:
                keyring.save(self._path)


def _parse(text: bytes) -> tuple[int, bytes] | None:
    try:
        values = json.loads(text)
        node, secret = values["node"], bytes.fromhex(values["key"])
    except (ValueError, TypeError, KeyError, RecursionError):
        return None
    return (node, secret) if isinstance(node, int) and 1 <= node <= 0xFFFF else None
