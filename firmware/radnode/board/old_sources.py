"""Mends a board on which a compiled bundle was copied over an earlier release's sources.

MicroPython prefers x.py to x.mpy, so the two releases would otherwise run mixed.
"""

import os
import sys

_IS_FOLDER = 0x4000


def remove_old_sources() -> None:
    for package in ("radproto", "radnode"):
        _remove_within("lib/" + package)
    # These two are loaded already, and the first came from an old file.
    del sys.modules["radnode"], sys.modules["radnode.board"]


def _remove_within(folder: str) -> None:
    names = os.listdir(folder)
    # The old radnode/__init__.py is what shows the fault, so a power cut must leave it for last.
    for name in sorted(names, key=lambda name: name == "__init__.py"):
        path = folder + "/" + name
        if os.stat(path)[0] & _IS_FOLDER:
            _remove_within(path)
        elif name.endswith(".py") and name[:-2] + "mpy" in names:
            os.remove(path)
