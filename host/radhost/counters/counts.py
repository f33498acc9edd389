"""What every kind of counter is reduced to."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

from radhost.links.serial_port import PortChange

MOST_CPS = 65_535  # No tube counts more, so a higher number is a fault of the line.
_TOTAL_WRAPS_AT = 1 << 32


@dataclass(frozen=True)
class Counts:
    """Seconds in a row. With none, it says only that the counter is there."""

    end: float  # On the host's monotonic clock.
    seconds: tuple[int, ...]
    every_s: int = 1  # How long the next may take to come.


# A reader hands over its news with this, which never waits.
Tell = Callable[[Counts | PortChange], None]


def between_totals(earlier: int, later: int, seconds: int) -> tuple[int, ...] | None:
    """The rise of a running total, shared out evenly. None if the total was reset.

    However the pulses really fell, some second had at least as many as the highest of these.
    """
    rise = (later - earlier) % _TOTAL_WRAPS_AT
    if rise > MOST_CPS * seconds:
        return None
    so_far = [(rise * n + seconds // 2) // seconds for n in range(seconds + 1)]
    return tuple(after - before for before, after in pairwise(so_far))
