"""Says what the board runs. Even an old MicroPython or a CircuitPython must get through this."""
# pyright: basic

import os
import sys


def runs(code: str) -> bool:
    try:
        exec(code, {})
    except Exception:
        return False
    return True


def identify() -> dict:
    needs = ("from binascii import crc32", "from hashlib import sha256", "from select import poll")
    return {
        "name": sys.implementation.name,
        "version": tuple(sys.implementation.version[:3]),
        "platform": sys.platform,
        "machine": os.uname().machine if hasattr(os, "uname") else sys.platform,
        "mpy": getattr(sys.implementation, "_mpy", 0),
        "has_viper": runs("@micropython.viper\ndef f(): pass"),
        "lacks": [need.split()[1] for need in needs if not runs(need)],
    }
