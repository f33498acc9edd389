"""The node's own key, which `radhost flash` installs. No request can read it."""

import json
from binascii import unhexlify

from radnode.settings import SettingsError

KEY_FILE = "node.key"


def load_key(node: int) -> bytes:
    try:
        with open(KEY_FILE) as file:
            values = json.load(file)
        if values["version"] == 1 and values["node"] == node and len(values["key"]) == 64:
            return unhexlify(values["key"])
    except (OSError, ValueError, TypeError, KeyError):
        pass
    raise SettingsError(f"{KEY_FILE} holds no key for node {node}; `radhost flash` installs one")
