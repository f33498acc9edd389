"""Folds and prunes a database in the moments that its listener can spare."""

import math
import time
from collections.abc import Callable, Iterator

from radhost.folding.folder import Folder
from radhost.folding.retention import prune
from radhost.store.database import Store, StoredFrame

RESEND_S = 2 * 86400.0  # A central listener may ask for a published frame again for this long.
_SLICE_S = 0.01
_IDLE_S = 1.0
_PRUNE_S = 3600.0
_LONGEST_FINISH_S = 10.0


class Upkeep:
    def __init__(
        self,
        store: Store,
        keep_s: float | None = None,
        release: Callable[[int], bool] | None = None,
    ) -> None:
        """Where frames are published, `release` says whether those up to an id may be folded."""
        self.is_busy = False
        self._store = store
        self._keep_s = keep_s
        self._release = release
        self._folder = Folder(store, self._may_replace)
        self._steps = self._work()
        self._utc, self._rest_until, self._prune_at = 0.0, -math.inf, -math.inf

    def step(self, now: float, utc_offset: float, most_s: float = _SLICE_S) -> None:
        if now < self._rest_until:
            return
        self._utc, deadline = now + utc_offset, time.monotonic() + most_s
        self.is_busy = self._store.writer.is_idle
        while self.is_busy and time.monotonic() < deadline:
            self.is_busy = next(self._steps) and self._store.writer.is_idle
        self._rest_until = -math.inf if self.is_busy else now + _IDLE_S

    def finish(self, now: float, utc_offset: float, most_s: float = _LONGEST_FINISH_S) -> None:
        """Whatever there is no time for is done by the next run."""
        self._folder.is_ending, self._rest_until = True, -math.inf
        self.step(now, utc_offset, most_s)
        self._store.shrink()

    def _work(self) -> Iterator[bool]:
        for has_more in self._folder.steps():
            if self._keep_s is not None and not has_more and self._utc >= self._prune_at:
                self._prune_at = self._utc + _PRUNE_S
                yield from (True for _ in prune(self._store, self._utc - self._keep_s))
            yield has_more

    def _may_replace(self, last: StoredFrame) -> bool:
        if self._release is None:
            return True
        is_old = last.arrival.arrived + last.arrival.utc_offset < self._utc - RESEND_S
        return is_old and self._release(last.id)
