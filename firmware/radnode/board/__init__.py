"""Opens a board's hardware and files as the settings say, and runs a node on them.

What only some boards need is imported when it is wanted, so that it takes no heap on the others.
"""

import gc

from radnode import VERSION


def run() -> None:
    """The main.py of every release calls this, and an earlier one may still be on the board."""
    if VERSION < (0, 5, 0):  # This file is newer than that, so an old one has hidden ours.
        from radnode.board.old_sources import remove_old_sources

        remove_old_sources()
    load()
    from radnode.board.main import run_forever

    run_forever()


def load() -> None:
    """Imports what every role needs. Collecting often meanwhile keeps a small heap in one piece."""
    gc.threshold(2048)
    try:
        __import__("radnode.board.main")
    finally:
        gc.threshold(-1)
