"""File operations, each of which feeds the watchdog. Paths start where main.py is."""
# pyright: basic, reportUndefinedVariable=false
# ruff: noqa: F821, SIM115

import binascii
import hashlib
import os


def survey(path: str) -> None:
    """A size and a hash for each file at or under the path, and None for each folder.

    Each is printed at once: held together, they would need more of the heap than is in one piece.
    """
    try:
        status = os.stat(path)
    except OSError:
        return
    if status[0] & 0x4000:
        print(repr((path, None)))
        for name in os.listdir(path):
            survey(path + "/" + name)
        return
    digest = hashlib.sha256()
    with open(path, "rb") as file:
        while chunk := file.read(1024):
            feed()
            digest.update(chunk)
    print(repr((path, (status[6], binascii.hexlify(digest.digest()).decode()))))


def read(path: str, most: int) -> bytes:
    with open(path, "rb") as file:
        return file.read(most)


def write(path: str, text: bytes, is_first: bool, is_last: bool) -> None:
    global writing
    if is_first:
        writing = open(path, "wb")
    try:
        data = binascii.a2b_base64(text)
        if writing.write(data) != len(data):
            raise OSError(28)  # FAT tells of a full disk only by a short write.
    except OSError:
        is_last = True
        raise
    finally:
        if is_last:
            writing.close()


def sync() -> None:
    if hasattr(os, "sync"):
        os.sync()


def finish() -> None:
    names = {"__name__": "finish"}
    exec(read("main.py", 8192), names)
    names["finish"](feed)  # pyright: ignore[reportCallIssue]
    sync()
