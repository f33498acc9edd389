"""The site key, and which nodes have been given a key from it. No key is ever printed."""

import hmac
import json
import os
import secrets
import sqlite3
import stat
import sys
import tempfile
from collections.abc import Generator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from hashlib import sha256
from pathlib import Path
from typing import Any, Literal, get_args

from radhost.errors import UserError
from radproto.datagram import KEY_SIZE, MAC_SIZE, Key, node_secret

FORMAT = 2  # It is written only during a rotation, which version 1 cannot hold.
Standing = Literal["keyed", "open", "revoked"]

_BLOCK = 64
_INNER_PAD, _OUTER_PAD = (bytes(byte ^ pad for byte in range(256)) for pad in (0x36, 0x5C))
_LARGEST_FILE = 10_000_000
_LOCK_WAIT_S = 30


class HostKey(Key):
    """A `Key` that is quicker on CPython, and compares MACs in constant time."""

    def __init__(self, secret: bytes) -> None:
        padded = secret.ljust(_BLOCK, b"\0")
        self._starts = sha256(padded.translate(_INNER_PAD)), sha256(padded.translate(_OUTER_PAD))

    def digest(self, data: bytes) -> bytes:
        inner, outer = self._starts[0].copy(), self._starts[1].copy()
        inner.update(data)
        outer.update(inner.digest())
        return outer.digest()

    def vouches(self, data: bytes, mac: bytes) -> bool:
        return hmac.compare_digest(self.digest(data)[:MAC_SIZE], mac)


class Keyring:
    def __init__(self, secret: bytes, nodes: Mapping[int, Standing] | None = None) -> None:
        self.nodes: dict[int, Standing] = dict(nodes or {})
        self._secret = secret
        self._key = HostKey(secret)
        self.former: Keyring | None = None  # During a rotation: the key that is still accepted,
        self.behind: set[int] = set()  # and the nodes that have yet to be given a new one.

    @classmethod
    def new(cls) -> "Keyring":
        return cls(secrets.token_bytes(KEY_SIZE))

    def rotated(self) -> "Keyring":
        keyring = Keyring(secrets.token_bytes(KEY_SIZE), self.nodes)
        keyring.former = Keyring(self._secret)
        keyring.behind = {node for node, standing in self.nodes.items() if standing == "keyed"}
        return keyring

    def accepted(self) -> "list[Keyring]":
        return [self, self.former] if self.former else [self]

    def node_secret(self, node: int) -> bytes:
        return node_secret(self._key, node)

    def key_for(self, purpose: str) -> Key:
        """A key for the listeners' own use, which no node holds."""
        return HostKey(self._key.digest(f"radhost host {purpose}".encode()))

    def fingerprint(self) -> str:
        """Tells two site keys apart, and gives nothing of either away."""
        return self.key_for("fingerprint").mac(b"").hex()

    def save(self, path: Path) -> None:
        """Replaces the file whole or not at all. Only its owner can read it."""
        nodes = {str(node): standing for node, standing in sorted(self.nodes.items())}
        values = {"version": 1, "site_key": self._secret.hex(), "nodes": nodes}
        if self.former:
            former = {"former_key": self.former._secret.hex(), "behind": sorted(self.behind)}
            values |= {"version": FORMAT, **former}
        path = path.resolve()
        try:
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            descriptor, name = tempfile.mkstemp(dir=path.parent)
            try:
                with os.fdopen(descriptor, "w") as file:
                    file.write(json.dumps(values, indent=1) + "\n")
                    file.flush()
                    _keep_owner(path, descriptor)
                    os.fsync(descriptor)
                os.replace(name, path)
                _sync_folder(path.parent)
            finally:
                Path(name).unlink(missing_ok=True)
        except OSError as error:
            raise UserError(f"{path}: the keys cannot be saved: {error.strerror}") from error


def _keep_owner(path: Path, descriptor: int) -> None:
    """Root may change the file of a listener that runs as another user, who must still read it."""
    if sys.platform != "win32" and os.geteuid() == 0 and path.exists():
        old = path.stat()
        os.fchown(descriptor, old.st_uid, old.st_gid)


@contextmanager
def locked(path: Path) -> Generator[None]:
    """Hold this from reading the file to saving it, so that no other's change is lost."""
    lock = path.resolve().with_name(path.resolve().name + ".lock")
    with ExitStack() as stack:
        try:
            lock.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            # SQLite's lock works on every system, and ends with the process that holds it.
            holder = stack.enter_context(closing(sqlite3.connect(lock, timeout=_LOCK_WAIT_S)))
            holder.execute("BEGIN EXCLUSIVE")
        except (OSError, sqlite3.Error) as error:
            why = getattr(error, "strerror", error)
            raise UserError(f"{lock}: the keys cannot be locked for a change: {why}") from error
        yield


def read_keys(path: Path) -> Keyring | None:
    """None if there is no such file."""
    try:
        with path.open("rb") as file:
            mode, data = os.fstat(file.fileno()).st_mode, file.read(_LARGEST_FILE)
    except FileNotFoundError:
        return None
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}") from error
    keyring = _parse(path, data)
    if sys.platform != "win32" and mode & (stat.S_IRWXG | stat.S_IRWXO):
        raise UserError(f"{path}: other users can read or change it; run `chmod 600 {path}`")
    return keyring


def _parse(path: Path, data: bytes) -> Keyring:
    def unique(pairs: list[tuple[Any, Any]]) -> dict[Any, Any]:
        """Of two lines for one node, the later could undo a revocation."""
        if len(found := dict(pairs)) < len(pairs):
            raise UserError(f"{path}: it gives a node, or another entry, twice")
        return found

    # Each `from None` keeps the file's text out of any traceback.
    try:
        values: Any = json.loads(data, object_pairs_hook=unique)
        if values["version"] > FORMAT:
            raise UserError(f"{path}: key file version {values['version']} needs a newer radhost")
        secret = bytes.fromhex(values["site_key"])
        nodes = unique([(int(node), standing) for node, standing in values["nodes"].items()])
        former = bytes.fromhex(values["former_key"]) if values["version"] == 2 else None
        behind = set(map(int, values["behind"])) if values["version"] == 2 else set[int]()
    except json.JSONDecodeError as error:
        raise UserError(f"{path}, line {error.lineno}: this is not a key file's JSON") from None
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError, OverflowError):
        raise UserError(f"{path}: this is not a radhost key file") from None
    for name, key in ("site_key", secret), ("former_key", former):
        if key is not None and len(key) != KEY_SIZE:
            raise UserError(f"{path}: its {name} is not {2 * KEY_SIZE} hex digits")
    for node, standing in nodes.items():
        if not 1 <= node <= 0xFFFF:
            raise UserError(f"{path}: each node's id must be from 1 to 65535")
        if standing not in get_args(Standing):
            raise UserError(f"{path}: node {node} must be exactly keyed, open or revoked")
    keyring = Keyring(secret, nodes)
    keyring.former, keyring.behind = Keyring(former) if former else None, behind
    return keyring


def _sync_folder(folder: Path) -> None:
    """Without this a power cut could undo the rename, and lose the key that a board now has."""
    with suppress(OSError):  # Windows cannot open a folder.
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
