"""The answer to "does it look Poisson?", and the limits that both kinds of log are held to."""

from dataclasses import dataclass

import numpy as np

from radhost.model.arrays import Floats
from radhost.model.times import is_unix_time

# The chance that one check rejects a Poisson train. A log gets at most five: 1 in 1,000 in all.
ALPHA = 2e-4
# A long log proves any slight flaw, so a flaw must also be large enough to matter.
LEAST_RATE_CHANGE = 0.05


@dataclass(frozen=True)
class Finding:
    """Whether a log looks Poisson, which is None if that cannot be told, and why."""

    is_poisson: bool | None
    reason: str | None  # A word for scripts.
    detail: str


POISSON = Finding(True, None, "nothing sets it apart from a steady source")


def too_few(needed: str) -> Finding:
    return Finding(None, "too_few", f"too few to tell; it takes {needed}")


def rate_change(ratio: float, start: float, end: float) -> Finding:
    """`ratio` is the rate between those times over the mean rate."""
    return Finding(
        False,
        "rate_changes",
        f"the rate changes: it is {ratio:,.{2 if ratio < 10 else 0}f} times the mean "
        f"for {spell_seconds(end - start)}, from {spell_time(start)}",
    )


def sums_of(values: Floats, size: int) -> Floats:
    """Sums each run of `size` values, and leaves out a shorter last run."""
    return values[: len(values) // size * size].reshape(-1, size).sum(axis=1, dtype=float)


def spell_seconds(seconds: float) -> str:
    if seconds >= 100:
        return f"{seconds:,.1f} s"
    for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9)):
        if seconds >= size * 0.9995:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds * 1e12:.3g} ps" if seconds else "0 s"


def spell_time(t: float) -> str:
    """Shows a Unix time as its date in UTC, which for a log with no zone is the date in the log."""
    if is_unix_time(t):
        return str(np.datetime64(int(t), "s")).replace("T", " ")
    return f"{t:,.3f} s"
