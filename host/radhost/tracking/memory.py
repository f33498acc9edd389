"""What the detector carries from one run of the listener to the next.

What it has learned is kept every few minutes, and a new run tests the stored frames again from
there. So a restart loses no evidence, and a source that is still there keeps its incident.
"""

import logging
import math
from collections import deque
from dataclasses import replace

from radhost.detection import saved
from radhost.detection.detector import Detector
from radhost.detection.state import State
from radhost.detection.timeline import REACH_S
from radhost.events.interpreter import Interpreter
from radhost.store.database import Store
from radhost.store.findings import Learned
from radhost.store.runs import Runs
from radhost.tracking.feed import DetectorFeed

log = logging.getLogger(__name__)

_MARK_S = 30.0


class Memory:
    """It also sets the detector's clock: the time line of all runs, but never going back."""

    def __init__(self, store: Store, run: int, now: float) -> None:
        self._store, self._run, self._runs = store, run, Runs(store)
        last, t = store.last_frame(), now + self._runs.shift(run)
        self._old = old = store.findings.learned() or Learned(t, last, last, 0.0, None)
        latest = max(old.t, self._runs.time_of(last) + old.lead if last > old.frame else old.t)
        # A computer with no battery for its clock may start earlier than it stopped.
        self._kept = replace(old, lead=max(old.lead, latest - t))
        if self._kept.lead > old.lead:
            self._kept = replace(self._kept, frame=last)  # The lead is for the frames after it.
        store.findings.keep_learned(self._kept)
        self._marks = deque([(old.t, self._kept.frame)])  # The last frame at each of these times.

    @property
    def has_state(self) -> bool:
        return self._kept.state is not None

    def shift(self, run: int) -> float:
        """What to add to a run's monotonic time, to put it on the detector's clock."""
        return self._runs.shift(run) + (self._kept if run == self._run else self._old).lead

    def state(self, detector: Detector) -> tuple[State | None, set[int]]:
        """What was learned, and the nodes that have moved since. Raises ValueError."""
        if self._old.state is None:
            return None, set()
        return saved.from_json(self._old.state, int(self._old.t), detector.layout, detector.weather)

    def read_again(self, feed: DetectorFeed, t: float) -> None:
        """Gives the feed the frames that came after that state."""
        interpreter = Interpreter()
        for frame in self._store.frames(self._old.frame):
            came = frame.arrival.arrived
            if came + self.shift(frame.run) > t - REACH_S and (event := interpreter.read(frame)):
                feed.take(event)
                feed.release(came, t)
        feed.release(math.inf, t)
        log.info("the detector carries on from %.0f s ago", t - self._old.t)

    def keep(self, detector: Detector, t: float, complete_until: float) -> None:
        marks = self._marks
        if t >= marks[-1][0] + _MARK_S:
            marks.append((t, self._store.last_frame()))
        while len(marks) > 1 and marks[1][0] < t - REACH_S:
            marks.popleft()
        state = detector.timeline.settled(complete_until)
        if state is not None and (state.t != self._kept.t or not self.has_state):
            frame = max((frame for at, frame in marks if at <= state.t), default=marks[0][1])
            text = saved.to_json(state, detector.layout)
            self._kept = replace(self._kept, t=state.t, frame=frame, state=text)
            self._store.findings.keep_learned(self._kept)
        elif not self.has_state and self._kept.frame < marks[0][1]:
            self._kept = replace(self._kept, t=marks[0][0], frame=marks[0][1])  # As for old nodes.
            self._store.findings.keep_learned(self._kept)
