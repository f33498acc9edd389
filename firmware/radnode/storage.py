"""The two files that a node keeps: its settings and its boot number."""

import json
import os

from radnode.settings import Settings, SettingsError

SETTINGS_FILE = "settings.json"
BOOT_FILE = "boot_number"


def load_settings() -> Settings:
    try:
        with open(SETTINGS_FILE, "rb") as file:
            text = file.read()
    except OSError:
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


def next_boot_number() -> int:
    """Counts up from a random start, so that a wiped board does not repeat its old numbers."""
    fresh = int.from_bytes(os.urandom(2), "little")
    try:
        with open(BOOT_FILE) as file:
            boot = (int(file.read()) + 1) & 0xFFFF
    except (OSError, ValueError):
        boot = fresh
    try:
        with open(BOOT_FILE, "w") as file:
            file.write(str(boot))
    except OSError:
        return fresh  # The next boot would read the same number again.
    return boot
