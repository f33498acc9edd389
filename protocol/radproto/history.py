"""Packs counts by the second into close to their entropy. SPEC.md gives the code.

At a tube's background most seconds are empty, so the gaps between pulses are written, and an empty
second costs no work. At higher rates each count is written as its distance from the median. Only a
node packs, so the unpacking is with the host, where it takes no board's heap.
"""

from radproto.messages import BY_SECOND, RICE_MASK

RICE_LIMIT = 8  # From this quotient on, a number takes only about twice its own bits.


def pack(
    seconds: int, places: list[int], counts: list[int], shares: list[int]
) -> "tuple[int, bytes]":
    """The code's bits of a History's `form`, and its `data`.

    `places` are the seconds that have `counts`, in order and from 0. `shares` holds three numbers
    for each run of seconds that were not wholly live: its place, its length and its live share.
    """
    numbers, end = [len(shares) // 3], 0
    for i in range(0, len(shares), 3):
        numbers += (shares[i] - end, shares[i + 1] - 1, shares[i + 2])
        end = shares[i] + shares[i + 1]
    total = sum(counts)
    if 4 * total <= 3 * seconds:
        _add_gaps(numbers, places, counts)
        form = _rice_bits(seconds * 7 // (8 * total or 8 * seconds or 1))
        return form, _rice(numbers, form)
    start = len(numbers) + 1
    _add_counts(numbers, seconds, places, counts)
    form = _rice_bits(sorted(numbers[start:])[seconds * 5 // 8])
    return BY_SECOND | form, _rice(numbers, form)


def _add_gaps(numbers: list[int], places: list[int], counts: list[int]) -> None:
    last = 0
    for place, count in zip(places, counts):
        numbers.append(place - last)
        last = place
        if count > 1:
            numbers += [0] * (count - 1)


def _add_counts(numbers: list[int], seconds: int, places: list[int], counts: list[int]) -> None:
    middle = seconds // 2 - (seconds - len(counts))
    median = sorted(counts)[middle] if middle >= 0 else 0
    numbers.append(median)
    start, twice = len(numbers), 2 * median
    numbers += [max(twice - 1, 0)] * seconds  # What an empty second comes to.
    for place, count in zip(places, counts):
        if count < median:
            count = twice - 2 * count - 1
        elif count <= twice:
            count = 2 * count - twice
        numbers[start + place] = count


def _rice_bits(typical: int) -> int:
    bits = 0
    while typical >> bits > 1 and bits < RICE_MASK:
        bits += 1
    return bits


def _rice(numbers: list[int], low_bits: int) -> bytes:
    out = bytearray()
    one = 1 << low_bits
    low_mask, shortest = one - 1, low_bits + 1
    held = held_bits = 0
    for number in numbers:
        size = number >> low_bits
        if size < RICE_LIMIT:
            size += shortest
            held = held << size | one | number & low_mask
        else:
            size = 2 * (len(bin(number)) - 2) - low_bits + RICE_LIMIT - 4
            held = held << size | number
        held_bits += size
        while held_bits > 7:
            held_bits -= 8
            out.append(held >> held_bits)
            held &= (1 << held_bits) - 1
    if held_bits:
        out.append(held << 8 - held_bits)
    return bytes(out)
