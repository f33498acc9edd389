"""Unpacks the counts of a History, which `radproto.history` packs. SPEC.md gives the code.

A regular expression cuts the bits into numbers, so no Python runs for each bit or each second.
"""

import re
from functools import cache

import numpy as np
from numpy.typing import NDArray

from radhost.model.arrays import Floats
from radproto import messages
from radproto.fields import ProtocolError
from radproto.history import RICE_LIMIT, pack

MOST_DATA = 255  # The bytes that one message can carry.
_WIDEST = 32  # The most bits in a number.


class _Code(dict[str, int]):
    """The number that each word of one Rice code stands for."""

    def __init__(self, low_bits: int) -> None:
        super().__init__(
            (
                "0" * (number >> low_bits) + format(1 << low_bits | number % (1 << low_bits), "b"),
                number,
            )
            for number in range(min(RICE_LIMIT << low_bits, 256))
        )
        self._low_bits = low_bits
        words = [f"0{{0,{RICE_LIMIT - 1}}}1.{{{low_bits}}}"]
        for width in range(low_bits + 4, _WIDEST + 1):
            words.append(f"0{{{width - low_bits + RICE_LIMIT - 4}}}1.{{{width - 1}}}")
        # The last choice takes whatever is not a word, so that nothing is passed over unseen.
        self._words = re.compile("|".join([*words, ".+"]))

    def __missing__(self, word: str) -> int:
        zeros = word.find("1")
        width = self._low_bits + 1 + (zeros - RICE_LIMIT + 3) * (zeros >= RICE_LIMIT)
        if len(word) != zeros + width or width > _WIDEST:
            raise ProtocolError("the history ends inside a number")
        return int(word, 2) + ((zeros - 1) << self._low_bits) * (zeros < RICE_LIMIT)

    def numbers(self, data: bytes) -> list[int]:
        words = self._words.findall(bin(int.from_bytes(b"\x01" + data, "big"))[3:])
        if words and "1" not in words[-1]:
            words.pop()
        return list(map(self.__getitem__, words))


_code = cache(_Code)


def unpack(message: messages.History) -> tuple[NDArray[np.int64], Floats]:
    """Each second's count and live share. Raises ProtocolError."""
    numbers = _code(message.form & messages.RICE_MASK).numbers(message.data)
    if not numbers or len(numbers) <= 3 * numbers[0]:
        raise ProtocolError("the history ends inside its live shares")
    live, start, end = np.ones(message.seconds), 1 + 3 * numbers[0], 0
    for i in range(1, start, 3):
        begin = end + numbers[i]
        end = begin + numbers[i + 1] + 1
        if end > message.seconds or numbers[i + 2] > messages.WHOLLY_LIVE:
            raise ProtocolError("a live share of the history is impossible")
        live[begin:end] = numbers[i + 2] / messages.WHOLLY_LIVE
    rest = np.array(numbers[start:], np.int64)
    if message.form & messages.BY_SECOND:
        if len(rest) != message.seconds + 1:
            raise ProtocolError("the history does not have a count for each second")
        median, folded = rest[0], rest[1:]
        near = median + np.where(folded & 1, -(folded + 1 >> 1), folded >> 1)
        return np.where(folded > 2 * median, folded, near), live
    places = rest.cumsum()
    if len(places) and places[-1] >= message.seconds:
        raise ProtocolError("a pulse lies beyond the end of its history")
    return np.bincount(places, minlength=message.seconds).astype(np.int64, copy=False), live


def repack(first: int, counts: NDArray[np.int64], live: Floats) -> messages.History:
    """The message that `unpack` would give these from. Its data may be over `MOST_DATA`."""
    shares = np.rint(live * messages.WHOLLY_LIVE).astype(np.int64)
    starts = np.flatnonzero(np.diff(shares, prepend=-1))
    runs = np.column_stack([starts, np.diff(starts, append=len(shares)), shares[starts]])
    partial, places = runs[runs[:, 2] < messages.WHOLLY_LIVE], np.flatnonzero(counts)
    message = messages.History(first=first, seconds=len(counts))
    numbers = places.tolist(), counts[places].tolist(), partial.ravel().tolist()
    message.form, message.data = pack(len(counts), *numbers)
    message.form |= messages.UNFINISHED * bool(len(live) and live[-1] < 1)
    return message
