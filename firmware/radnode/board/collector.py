"""Collects garbage at a safe moment while pulses come fast.

At 500,000 a second a collection takes most of what the PIO's ring holds. Left to itself, it comes
in the middle of a message, when the ring is already part full and there is most to sweep.
"""

import gc

from radnode.ticks import MASK
from radproto import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radnode.node.sensor import Sensor

_FAST_PULSES = const(200)  # In one run of the main loop.
_PULSES_BETWEEN = const(100_000)  # Far too few for the heap to fill meanwhile, at such a rate.
_AMPLE_BYTES = const(64_000)  # With this much free, it can wait for the next look.


class Collector:
    def __init__(self, node: "Sensor") -> None:
        self._node = node
        self._counted = 0
        self._to_go = 0

    def step(self) -> None:
        node = self._node
        pulses, self._counted = (
            (node.detector.counted - self._counted) & MASK,
            node.detector.counted,
        )
        # After a lull, the first fast step looks.
        self._to_go = max(self._to_go - max(pulses, _FAST_PULSES), 0)
        if pulses >= _FAST_PULSES and not self._to_go:
            self._to_go = _PULSES_BETWEEN
            node.drain()
            if gc.mem_free() < _AMPLE_BYTES:  # That walks the heap's table, so it is asked seldom.
                node.drain()
                gc.collect()
            node.drain()
