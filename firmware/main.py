"""MicroPython runs this file at boot."""

import gc

# Collecting often while the modules compile keeps a small heap in one piece.
gc.threshold(2048)
try:
    from radnode.board.main import run
finally:
    gc.threshold(-1)
run()
