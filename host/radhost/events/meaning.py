"""What the fields of a node's messages mean, in seconds and pulses a second."""

import logging
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from radhost.events.live_time import USUAL_INTERVAL_S, StatusReport
from radhost.links.history_code import unpack
from radhost.model.history import History
from radhost.model.passes import Pass
from radproto import messages
from radproto.fields import ProtocolError
from radproto.packet import TICK_US

log = logging.getLogger(__name__)


def to_pass(
    node: int,
    summary: messages.Summary,
    enter_ticks: int,
    to_time: Callable[[int], float],
    threshold: int = 0,
) -> Pass:
    """`enter_ticks` is the summary's enter time, unwrapped. `threshold` is from the last status."""
    enter = to_time(enter_ticks)
    # The two ends are mapped apart, as the skew drifts, and their errors may differ.
    exit_ = max(enter, to_time(enter_ticks + summary.duration))
    return Pass(
        node,
        enter,
        exit_,
        counts=summary.counts,
        mean=enter + (exit_ - enter) * summary.mean / messages.MEAN_SCALE,
        peak=summary.peak,
        threshold=threshold or None,
        blind=(summary.quality & messages.BLIND_MASK) / messages.BLIND_MASK,
        cut=bool(summary.quality & messages.CUT),
        suspect=bool(summary.quality & messages.SUSPECT),
    )


def to_report(
    node: int, boot: int, status: messages.Status, sent_ticks: int, t: float
) -> StatusReport:
    """What a status that was sent at `t` says of the node's live time."""
    is_ready = status.threshold and status.window_ms and not status.state & messages.WARMING_UP
    return StatusReport(
        node,
        boot,
        t,
        uptime=sent_ticks * TICK_US / 1e6,
        interval=status.interval_s or USUAL_INTERVAL_S,
        threshold=status.threshold if is_ready else None,
        window=_thousandths(status.window_ms),
        hold=_thousandths(status.hold_ms),
        background=per_second(status.background_mcps),
        rate=per_second(status.rate_mcps),
        had_gap=bool(status.faults & messages.NO_DATA),
        lost=status.lost_pulses,
        issued=status.issued,
        overran=bool(status.faults & messages.OVERRUN),
        is_dead=bool(status.faults & messages.DEAD_TUBE),
        miscounts=bool(status.faults & (messages.NOISE | messages.SATURATED)),
        is_testing=bool(status.state & messages.TESTING),
        is_on_radio=bool(status.state & messages.ON_RADIO),
    )


def to_history(node: int, message: messages.History, start: float) -> History:
    try:
        return History(node, start, *unpack(message))
    except ProtocolError as error:
        log.warning("node %d sent history that cannot be read: %s", node, error)
        return History(node, start, np.zeros(0, np.int64), np.zeros(0))


def per_second(milli: int) -> float | None:
    return None if milli == messages.UNKNOWN_RATE else _thousandths(milli)


@lru_cache(maxsize=4096)
def _thousandths(count: int) -> float:
    """Cached to save memory: a node's hundreds of watches hold the same few values."""
    return count / 1000
