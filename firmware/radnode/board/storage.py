"""The files that a node keeps. A power cut leaves each either old or new."""

import json
import os
from binascii import unhexlify

from radnode.settings import Settings, SettingsError

SETTINGS_FILE = "settings.json"
GOOD_SETTINGS_FILE = "settings.good"  # The last with which the node ran.
KEY_FILE = "node.key"
BOOT_FILE = "boot_number"
STOP_FILE = "stop_reason"


def load_settings(path: str = SETTINGS_FILE) -> Settings:
    text = _read(path)
    if text is None:
        raise SettingsError('the file is missing; the least it needs is {"node": 1}')
    if text.startswith(b"\xef\xbb\xbf"):  # Windows editors add this byte-order mark.
        text = text[3:]
    try:
        values: dict[str, object] | list[object] = json.loads(text.decode())
    except ValueError:
        raise SettingsError("the file is not JSON in UTF-8")
    if not isinstance(values, dict):
        raise SettingsError('the file must hold one object, such as {"node": 1}')
    return Settings(values)


def save_settings(settings: Settings, path: str = SETTINGS_FILE) -> None:
    """Raises OSError if the disk is full."""
    text = json.dumps(settings.given()).encode()
    if text != _read(path):  # A write wears the flash.
        with open("settings.new", "wb") as file:
            file.write(text)
        os.rename("settings.new", path)


def keep_as_good(settings: Settings) -> None:
    try:
        save_settings(settings, GOOD_SETTINGS_FILE)
    except OSError:
        pass  # A full disk is no reason not to count.


def load_key(node: int) -> bytes:
    """The node's own key, which `radhost flash` installs. No request can read it."""
    try:
        with open(KEY_FILE) as file:
            values = json.load(file)
        if values["version"] == 1 and values["node"] == node and len(values["key"]) == 64:
            return unhexlify(values["key"])
    except (OSError, ValueError, TypeError, KeyError):
        pass
    raise SettingsError(f"{KEY_FILE} holds no key for node {node}; `radhost flash` installs one")


def next_boot_number() -> int:
    """Counts up from a random start, so that a wiped board does not repeat its old numbers.

    The steps are random too, so that a board and its copy do not pass for one node.
    """
    fresh = int.from_bytes(os.urandom(2), "little")
    try:
        boot = (int(_read(BOOT_FILE) or b"") + 1 + (fresh & 0xFF)) & 0xFFFF
    except ValueError:
        boot = fresh
    # If it cannot be written, the next boot would read the same number again.
    return boot if _write(BOOT_FILE, str(boot)) else fresh


def leave_stop_reason(reason: str) -> None:
    """For the next boot to report, since every reset by a program looks alike to the chip."""
    _write(STOP_FILE, reason)


def take_stop_reason() -> "str | None":
    reason = _read(STOP_FILE)
    try:
        os.remove(STOP_FILE)
    except OSError:
        return None
    return reason.decode() if reason in (b"crash", b"settings") else None


def _read(path: str) -> "bytes | None":
    try:
        with open(path, "rb") as file:
            return file.read()
    except OSError:
        return None


def _write(path: str, text: str) -> bool:
    try:
        with open(path, "w") as file:
            file.write(text)
    except OSError:
        return False
    return True
