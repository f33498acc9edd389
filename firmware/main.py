"""MicroPython runs this file at boot."""

from radnode.board import run

run()
