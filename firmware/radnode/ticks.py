"""The node's clock is `time.ticks_us`, cut to the 30 bits that every port has."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

MASK = 0x3FFFFFFF


def since(now: int, then: int) -> int:
    """Microseconds from `then` to `now`: right across a wrap, for up to 17.9 minutes."""
    return (now - then) & MASK


def after(tick: int, us: int) -> int:
    # Adding would pass through values too large for a small integer.
    return (tick - (MASK - us) - 1) & MASK


def first_from(ticks: "Sequence[int]", start: int, stop: int, origin: int, us: int) -> int:
    """The place of the first of `ticks[start:stop]` that is `us` or more after `origin`."""
    middle = stop - 1  # Nearly always, even the last is earlier.
    while start < stop:
        if (ticks[middle] - origin) & MASK < us:
            start = middle + 1
        else:
            stop = middle
        middle = (start + stop) // 2
    return start
