"""Passes a recording's edges through the firmware's own capture, for its lockout."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from radhost.model.pulses import PulseTrain, slices
from radnode import ticks
from radnode.capture.interrupt import InterruptCapture


class _Bench:
    """Stands in for the capture's pin, its clock and its detector."""

    IRQ_RISING = IRQ_FALLING = 0

    def __init__(self) -> None:
        self.now_us = 0
        self.is_kept = False
        self.on_edge: Callable[[object], None] = lambda _pin: None

    def irq(self, handler: Callable[[object], None], *_: object, **__: object) -> None:
        self.on_edge = handler

    def clock(self) -> int:
        return self.now_us & ticks.MASK

    def pulses(self, _ticks: Sequence[int], start: int, stop: int) -> None:
        self.is_kept |= stop > start


def rejected_edges(times_us: NDArray[np.int64], lockout_us: int) -> NDArray[np.intp]:
    """Returns the places of the edges that a node would not count."""
    is_close = np.zeros(len(times_us) + 1, np.bool_)
    for piece in slices(len(times_us) - 1 if lockout_us else 0):
        is_close[1:][piece] = times_us[1:][piece] - times_us[:-1][piece] < lockout_us
    # An edge with none close on either side is counted, and affects no other.
    crowded = np.flatnonzero(is_close[:-1] | is_close[1:])
    is_rejected, bench = np.zeros(len(crowded), np.bool_), _Bench()
    if len(crowded):
        bench.now_us = int(times_us[crowded[0]])
        capture = InterruptCapture(cast(Any, bench), False, lockout_us, bench.clock)
        capture.open()
        for piece in slices(len(crowded)):
            for at, t in enumerate(times_us[crowded[piece]].tolist(), piece.start):
                bench.now_us, bench.is_kept = t, False
                bench.on_edge(bench)
                capture.drain(cast(Any, bench))
                is_rejected[at] = not bench.is_kept
    return crowded[is_rejected]


def microseconds(train: PulseTrain, zero: float) -> NDArray[np.int64]:
    times = np.empty(len(train.times), np.int64)
    for piece in slices(len(train.times)):
        times[piece] = np.rint((train.times[piece] - zero) * 1e6)
    return times


def after_lockout(train: PulseTrain, lockout_us: int) -> PulseTrain:
    if not (lockout_us and len(train.times)):
        return train
    rejected = rejected_edges(microseconds(train, train.start // 1), lockout_us)
    return replace(train, times=np.delete(train.times, rejected)) if len(rejected) else train
