"""Predicts the airtime of a radio node's history, by the rules in radnode/radio/history.py."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from radproto import datagram, history, messages
from radproto.radio import MOST_BYTES, STATUS_BYTES, Budget, Channel

_SAMPLE_S = 3600
_LEAST_ROOM = 24  # With less beside a status, history follows it in a packet of its own.
# The shares of the time that a node gives to packets of history: when it is behind, and in all.
_BACKLOG_DUTY, MOST_DUTY = 0.0005, 0.002
_FIXED_BYTES = datagram.MESSAGE_OVERHEAD + len(messages.History().pack())


@dataclass(frozen=True)
class HistoryLoad:
    status_airtime: float  # With the history that goes with it.
    backlog_duty: float  # The share of the time for what the statuses have no room for.
    early_airtime: float  # Of a packet that is sent early, or in answer to the host.
    carried: float  # The share of a quiet node's seconds for which there is room.


def history_load(channel: Channel, interval: float, background: float) -> HistoryLoad:
    """`interval` is the mean time between statuses."""

    def airtime(size: float) -> float:
        return channel.airtime_us(round(size)) / 1e6

    most = Budget(channel).most_bytes(MOST_BYTES, channel.airtime_us)
    alone, fresh = datagram.OVERHEAD + _FIXED_BYTES, _bytes_a_second(background) * interval
    is_riding = most - STATUS_BYTES >= _LEAST_ROOM
    head = STATUS_BYTES + _FIXED_BYTES if is_riding else alone
    room = most - head
    # Each status repeats the history of the one before, if that fits too.
    status = airtime(head + (2 * fresh if 2 * fresh <= room else min(fresh, room)))
    left = max(fresh - room, 0)
    wanted = left / (most - alone) * airtime(most) / interval
    backlog = min(wanted, _BACKLOG_DUTY)
    return HistoryLoad(
        status_airtime=status if is_riding else status + airtime(STATUS_BYTES),
        backlog_duty=backlog,
        early_airtime=airtime(min(alone + fresh, most)),
        carried=1 - left / fresh * (1 - backlog / wanted) if left else 1.0,
    )


@cache
def _bytes_a_second(background: float) -> float:
    """Asked of the node's own code, on a fixed sample."""
    counts = np.random.default_rng(0).poisson(background, _SAMPLE_S)
    places = np.flatnonzero(counts)
    return len(history.pack(_SAMPLE_S, places.tolist(), counts[places].tolist(), [])[1]) / _SAMPLE_S
