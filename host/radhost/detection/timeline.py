"""Keeps the sequential test up to date when history comes late, by going back and running again.

A radio node's counts come minutes after a wired node's, and an outage is made good an hour later.
Waiting for them would hold up every alarm. So the test runs on what is there, and keeps its states.
"""

import math
from dataclasses import replace

from radhost.detection.sequential import Sequential
from radhost.detection.state import State
from radhost.model.count_table import KEPT_S

REACH_S = KEPT_S - 900  # History that is later than this is stored, but not tested.
_CHECKPOINT_S = 150
_FULL_S = 900  # An older checkpoint drops its odds, which are most of its size.
_ROUTINE_S = 45.0  # The least time between runs for history that looks ordinary.
_ALARMED_S = 20.0  # And while an alarm stands, when more history can only add to it.
_PAUSE_PER_NODE_STEP_S = 5e-5  # About ten times what one costs, so a backlog leaves time to listen.


class Timeline:
    def __init__(self, test: Sequential, state: State | None = None) -> None:
        """`state` is from an earlier run."""
        self.state = state
        self._test = test
        self._checkpoints = [] if state is None else [state]
        self._changed_from = math.inf
        self._reran_at = self._rested_at = -math.inf

    def note_change(self, t: float) -> None:
        self._changed_from = min(self._changed_from, t)

    @property
    def is_behind(self) -> bool:
        """Whether history has come for steps that were taken without it."""
        return self.state is not None and self._changed_from < self.state.t

    def advance(self, until: float, is_urgent: bool) -> None:
        if self.state is None and self._changed_from == math.inf:
            return
        is_alarmed = self.state is not None and self.state.episode is not None
        pause_s = _ALARMED_S if is_alarmed else 0.0 if is_urgent else _ROUTINE_S
        may_rerun = until >= max(self._rested_at, self._reran_at + pause_s)
        if self.state is None or (self.is_behind and may_rerun):
            self.state = self._before(max(self._changed_from, until - REACH_S))
            self._changed_from = math.inf  # Even if that was before the earliest state.
            work = (until - self.state.t) / self._test.step_s * len(self._test.layout.nodes)
            self._reran_at, self._rested_at = until, until + work * _PAUSE_PER_NODE_STEP_S
        if not self.is_behind:
            self._changed_from = math.inf
        state = self.state.grown(len(self._test.layout.nodes))
        if until - state.t > REACH_S + _CHECKPOINT_S:
            state = self._test.resume(state, int(until - REACH_S))
        while until - state.t >= self._test.step_s:
            due = self._checkpoints[-1].t + _CHECKPOINT_S
            state = self._test.run(state, min(until, max(due, state.t) + self._test.step_s))
            if state.t >= due:
                self._keep(state)
        self.state = state

    def look_ahead(self, now: float) -> None:
        """Tests the seconds for which not all history has come, and keeps nothing but the news."""
        if self.state is not None:
            self._test.peek(self._test.run(self.state, now), now)

    def catch_up(self, now: float) -> None:
        """Tests all that has come, however much work that is."""
        self._reran_at = self._rested_at = -math.inf
        self.advance(now, is_urgent=True)
        self.look_ahead(now)

    def settled(self, t: float) -> State | None:
        """The last state before then from which the test would find again what it is following."""
        t = min(t, self._changed_from)
        if self.state is not None and self.state.episode is not None:
            t = min(t, self.state.episode.start)
        earlier = (one for one in reversed(self._checkpoints) if one.t <= t and not one.episode)
        state = next(earlier, None)
        return state if state is not None and state.known.rate.any() else None

    def run_to(self, until: float) -> None:
        """For a recording, in which nothing comes late."""
        if self.state is None and self._changed_from < math.inf:
            self.state = self._test.begin(int(self._changed_from))
        if self.state is not None:
            self.state = self._test.run(self.state.grown(len(self._test.layout.nodes)), until)

    def skip_to(self, t: float) -> None:
        """There is no data until then."""
        if self.state is not None and t - self.state.t > _FULL_S:
            self.state = self._test.resume(self.state, int(t))

    def _before(self, t: float) -> State:
        kept = self._checkpoints
        while len(kept) > 1 and kept[-1].t > t:
            kept.pop()
        if not kept or (kept[0].t > t and not kept[0].known.rate.any()):
            kept[:] = [self._test.begin(int(t))]  # Nothing was known, so it can begin earlier.
        return kept[-1]

    def _keep(self, state: State) -> None:
        def thinned(old: State) -> State:
            is_full = old.episode is not None or old.t > state.t - _FULL_S
            return old if is_full else replace(old, odds=None, recent=())

        recent = [one for one in self._checkpoints if one.t > state.t - REACH_S]
        self._checkpoints = [*map(thinned, recent), state]
