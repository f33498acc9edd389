"""The node's clock is `time.ticks_us`, cut to the 30 bits that every port has."""

MASK = 0x3FFFFFFF


def since(now: int, then: int) -> int:
    """Microseconds from `then` to `now`: right across a wrap, for up to 17.9 minutes."""
    return (now - then) & MASK


def after(tick: int, us: int) -> int:
    # Adding would pass through values too large for a small integer.
    return (tick - (MASK - us) - 1) & MASK
