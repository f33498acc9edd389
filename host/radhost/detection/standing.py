"""A source that has stood for so long that the test looks past it, for others.

Its nodes' rates then include it, and what they were before is kept. Its incident stays open until
they fall back. Only a modest rise of one node alone, as when that node is moved, is in the end
taken for its new background.
"""

from dataclasses import dataclass, replace

import numpy as np

from radhost.detection.background import Backgrounds, Mask
from radhost.model.arrays import Floats

SETTLES_AFTER_S = 2700.0
FOLLOWED_AFTER_S = 12 * 3600.0
LEAST_RISE = 0.08  # A smaller one cannot be told from the drift of a background.
_MOST_MOVED_RATIO = 4.0  # Granite against timber, or a cellar against a roof.
_GONE_NATS = 14.0
_UNHEARD_S = 3600.0
_SILENT_COUNTS = 5.0


@dataclass(frozen=True)
class Standing:
    start: float
    seen: float  # The last time at which it was more likely there than not.
    before: Floats  # The rate of each node that it raises, and 0 for the rest.
    gone_nats: float = 0.0  # A CUSUM test of the rates before against those with it.
    unheard_s: float = 0.0  # For how long only other nodes have been counting.

    @property
    def rows(self) -> Mask:
        return self.before > 0

    def watched(
        self, known: Backgrounds, counts: Floats, live: Floats, expected: Floats, ends: Floats
    ) -> "Standing":
        """Takes steps, and the time at which each ended."""
        # A dead tube is no sign that the source has left.
        rows = self.rows & (known.rate > self.before)
        rows &= known.silent_s * self.before < _SILENT_COUNTS
        with_it = expected[:, rows] + 1e-9
        source = np.minimum((known.rate - self.before)[rows] * live[:, rows], 0.999999 * with_it)
        steps = (counts[:, rows] * np.log1p(-source / with_it) + source) / known.clumping()[rows]
        gone, seen = self.gone_nats, self.seen
        for nats, end, live_s in np.column_stack(
            [steps.sum(1), ends, live[:, rows].sum(1)]
        ).tolist():
            if gone < _GONE_NATS:
                gone = max(gone + nats, 0.0)
                seen = end if live_s and not gone else seen
        unheard_s = 0.0 if live[:, rows].any() else self.unheard_s + float(live.sum(axis=0).max())
        return replace(self, seen=seen, gone_nats=gone, unheard_s=unheard_s)

    def has_gone(self, known: Backgrounds) -> bool:
        """It has left or decayed, or its nodes can no longer say. If they return, it is news."""
        is_unheard = self.unheard_s > _UNHEARD_S
        return self.gone_nats >= _GONE_NATS or is_unheard or not self._raised(known).any()

    def moved_row(self, known: Backgrounds) -> int | None:
        """The one node that it is confined to, once that has lasted."""
        raised = np.flatnonzero(self._raised(known))
        if self.seen - self.start < FOLLOWED_AFTER_S or len(raised) != 1:
            return None
        row = int(raised[0])
        return row if known.rate[row] <= _MOST_MOVED_RATIO * self.before[row] else None

    def _raised(self, known: Backgrounds) -> Mask:
        return self.rows & (known.rate > (1 + LEAST_RISE) * self.before)
