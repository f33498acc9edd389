"""MicroPython runs this file at boot."""

import gc

# Collecting often while the modules compile keeps a small heap in one piece.
gc.threshold(2048)
from radnode.board import run  # noqa: E402

gc.threshold(-1)
run()
