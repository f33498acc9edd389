"""One time line through every run of the listener, and the way from it back to UTC.

Each run's monotonic clock starts at UTC. If the wall clock was stepped during a run, the next run's
clock starts that much off the line, and `shift` takes that back out.
"""

from bisect import bisect_left, bisect_right, insort

from radhost.store.database import Store, StoredFrame

# Readings of the wall clock are rounded, or their noise would make results depend on which
# frame a reader began with.
_DIGITS = 4


class Runs:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._shifts: dict[int, float] = {}
        self._steps: list[tuple[float, float]] = []  # A time, and the UTC offset from then.
        self._offset: float | None = None
        self._reading: tuple[float, float] | None = None

    def shift(self, run: int) -> float:
        """What to add to a run's monotonic time to get onto the time line."""
        if run not in self._shifts:
            offsets, total = self._store.last_offsets(), 0.0
            for each in sorted({run, *offsets}):
                self._shifts.setdefault(each, total)
                total -= round(offsets.get(each, 0.0), _DIGITS)
        return self._shifts[run]

    def take(self, frame: StoredFrame) -> float:
        """Notes the wall clock's reading at this frame. Returns the frame's time."""
        shift = self.shift(frame.run)
        t = frame.arrival.arrived + shift
        reading = frame.arrival.utc_offset, shift
        if reading != self._reading:  # The frames of one transaction share theirs.
            self._reading, offset = reading, round(reading[0], _DIGITS) - shift
            if offset != self._offset:
                self._offset = offset
                insort(self._steps, (t, offset))
        return t

    def utc_offset(self, t: float) -> float:
        """What to add to a time to get what the wall clock showed then."""
        return self._steps[self._step_at(t)][1]

    def from_utc(self, utc: float) -> float:
        """The latest time at which the wall clock showed this."""
        times = (utc - offset for since, offset in reversed(self._steps) if utc - offset >= since)
        return next(times, utc - self._steps[0][1] if self._steps else utc)

    def forget(self, before: float) -> None:
        del self._steps[: self._step_at(before)]

    def time_of(self, frame_id: int) -> float:
        run, arrived, _ = self._store.stamp(frame_id)
        return arrived + self.shift(run)

    def last_frame_before(self, t: float) -> int:
        """That frame's id, or 0 if there is none."""
        return bisect_left(range(1, self._store.last_frame() + 1), t, key=self.time_of)

    def _step_at(self, t: float) -> int:
        return max(bisect_right(self._steps, t, key=lambda step: step[0]) - 1, 0)


class FrameTimes:
    """Finds frames by the wall clock. It knows only those that were stored when it was made."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self.runs = list(store.run_frames().values())
        self._spans = [(self.utc(ids[0]), self.utc(ids[-1])) for ids in self.runs]

    def utc(self, frame_id: int) -> float:
        _, arrived, utc_offset = self._store.stamp(frame_id)
        return arrived + utc_offset

    def each_during(self, since: float, until: float) -> list[range]:
        """The ids in that time. Each run is searched, as the wall clock can be set back."""
        found = (
            ids[bisect_left(ids, since, key=self.utc) : bisect_right(ids, until, key=self.utc)]
            for ids, span in zip(self.runs, self._spans, strict=True)
            if min(span) <= until and max(span) >= since
        )
        return [ids for ids in found if ids]

    def during(self, since: float, until: float) -> range:
        found = self.each_during(since, until) or [range(1, 1)]
        return range(min(one.start for one in found), max(one.stop for one in found))
