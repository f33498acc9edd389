"""What an RYLR998 says: lines that begin with a plus sign, among noise.

A stranger's packet may hold line ends and false answers, so its text is passed over by length.
"""

from binascii import a2b_base64, b2a_base64

from radproto import const

MOST_TEXT = 240
_LONGEST_HEAD = len(b"+RCV=65535,240,")
_LONGEST_LINE = const(32)  # Apart from a packet's head and text.
MOST_HELD = _LONGEST_HEAD + MOST_TEXT + _LONGEST_LINE


class Said:
    """One line, such as +OK, +BAND=868100000 or +RCV=1,5,HELLO,-99,7."""

    def __init__(self, name: bytes, numbers: list[int], text: bytes, size: int) -> None:
        self.name = name
        self.numbers = numbers  # Of a packet, the two after its text.
        self.text = text
        self.size = size  # Of the whole line.


def take_line(data: bytes) -> "tuple[Said | None, bytes]":
    """The first line, and what follows it. With no line, at most MOST_HELD bytes are left."""
    start = -1
    while (start := data.find(b"+", start + 1)) >= 0:
        text_at, text_end = _text_within(data, start)
        end = data.find(b"\r\n", text_end, text_end + _LONGEST_LINE)
        if end < 0:
            if len(data) < text_end + _LONGEST_LINE:
                return None, data[start:]
            continue
        if text_at == start:
            name, _, numbers = data[start + 1 : end].partition(b"=")
        elif data[text_end : text_end + 1] == b",":
            name, numbers = b"RCV", data[text_end + 1 : end]
        else:
            continue
        try:
            values = [int(number) for number in numbers.split(b",")] if numbers else []
        except ValueError:
            continue
        if name.isalpha():
            return Said(name, values, data[text_at:text_end], end + 2 - start), data[end + 2 :]
    return None, b""


def armour(data: bytes) -> bytes:
    """Base 64, without its padding."""
    return b2a_base64(data).rstrip(b"=\n")


def unarmour(text: bytes) -> "bytes | None":
    try:
        data = a2b_base64(text + b"==")
    except ValueError:
        return None
    # The decoder skips what it does not know.
    return data if data and armour(data) == text else None


def _text_within(data: bytes, start: int) -> "tuple[int, int]":
    """Where a packet's text begins and ends. In any other line, both are the line's start."""
    head = data[start : start + _LONGEST_HEAD].split(b",", 2)
    if len(head) == 3 and head[0].startswith(b"+RCV=") and head[1].isdigit():
        at, size = start + len(head[0]) + len(head[1]) + 2, int(head[1])
        if size <= MOST_TEXT:
            return at, at + size
    return start, start
