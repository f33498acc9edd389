"""What a host knows of one node's seconds, after the History messages that it was sent."""

import numpy as np

from radhost.links.history_code import unpack


def told(messages, seconds):
    """Each second's count and live share, as last told. One that never was has a count of -1."""
    counts, live = np.full(seconds, -1), np.zeros(seconds)
    for message in messages:
        span = slice(message.first, message.first + message.seconds)
        room = len(counts[span])
        counts[span], live[span] = (values[:room] for values in unpack(message))
    return counts, live


def by_second(times_us, seconds):
    return np.bincount(np.asarray(times_us, np.int64) // 1_000_000, minlength=seconds)[:seconds]
