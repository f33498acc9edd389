"""The site's detector: history, passes and statuses in; alarms, rain and changed backgrounds out.

Of the false alarms that are allowed, most go to the sequential test and the rest to the bursts.
"""

import math
from collections.abc import Iterable

import numpy as np

from radhost.detection.bursts import Bursts, Quiet
from radhost.detection.incidents import IncidentLog
from radhost.detection.layout import Layout
from radhost.detection.notices import NoticeWriter
from radhost.detection.pass_only import USUAL_THRESHOLD, NodeRules, StatusRates
from radhost.detection.sequential import Sequential
from radhost.detection.sighting import HOLD_S, MONTH_S, Sighting
from radhost.detection.spikes import PRONE_NATS
from radhost.detection.state import State
from radhost.detection.timeline import Timeline
from radhost.model.count_table import CountTable
from radhost.model.history import History
from radhost.model.passes import Pass
from radhost.model.records import AlarmRecord, FaultRecord, FindingRecord, WeatherRecord
from radhost.model.site import Site

_BURST_SHARE = 0.2
# The recursion's bound counts the odds as reaching the threshold exactly, and every source that is
# looked for as one that can be found. Neither is so. docs/internals/incidents.md says more.
_BOUND_SLACK, _SLACK_WITH_NO_GRID = 5.0, 3.0
_SHORT_PASS_S = 20.0
_SUSPECT_NATS = -5.0  # The odds are this near to the threshold a few times a day by chance.


class Detector:
    """`now` is when something became known. In a recording it is None: all is known at once."""

    def __init__(self, site: Site | None, false_per_month: float, last_id: int = 0) -> None:
        self.layout = Layout(site)
        self._table = CountTable()
        self._table.grow(len(self.layout.nodes))
        self._false_s = MONTH_S / false_per_month
        self._bursts = Bursts(self._false_s / _BURST_SHARE, self.layout.neighbours)
        slack = _BOUND_SLACK if self.layout.grid else _SLACK_WITH_NO_GRID
        scan_false_s = self._false_s / (1 - _BURST_SHARE) / slack
        self.test = Sequential(self.layout, self._table, self._bursts, scan_false_s)
        self.weather = self.test.weather
        self.timeline = Timeline(self.test)
        self.log = IncidentLog(self.layout, self._table, last_id)
        self.has_news = False  # New history sets it, and whoever has had that tested clears it.
        self._writer = NoticeWriter(self.layout)
        self._rules: dict[int, NodeRules] = {}
        self._status_rates = StatusRates()
        self._quiet: tuple[State | None, list[Quiet]] = None, []

    def take_up(
        self,
        state: State | None,
        alarms: Iterable[tuple[AlarmRecord, bool]],
        notices: Iterable[WeatherRecord | FaultRecord],
    ) -> None:
        """Carries on from an earlier run. Each alarm comes with whether its incident is open."""
        self.add_nodes([])
        self.timeline = Timeline(self.test, state)
        settled = [] if state is None else [one.start for one in state.standing]
        for record, is_open in alarms:
            self.log.take_up(record, is_open, settled)
        self._writer.take_up(notices)

    def add_nodes(self, nodes: Iterable[int]) -> None:
        self.layout.add(nodes)
        self._table.grow(len(self.layout.nodes))

    def take_history(self, history: History) -> bool:
        """Returns whether any of it was new."""
        changed_from = self._table.put(self._row(history.node), history)
        self.timeline.note_change(changed_from)
        self.has_news |= changed_from < math.inf
        return changed_from < math.inf

    def take_status(self, node: int, t: float, rules: NodeRules, rate: float | None) -> None:
        self._rules[node] = rules
        if rate is not None and rules.background:
            self._status_rates.take(t, rate, rules.background)

    def take_saturation(self, node: int, t: float, now: float | None) -> None:
        """Beside a very strong source a tube may fall silent, with no counts to test."""
        row = self._row(node)
        self.log.take(Sighting(t, t, "saturated", math.log(self._false_s), {row: 1.0}), now)

    def take_enter(self, node: int, enter: float, threshold: int | None, now: float | None) -> None:
        row, rules = self._row(node), self._rules_of(node, threshold)
        t, quiet = enter + rules.window_s / 2, self._learned(row) or self._told(enter, rules, False)
        counts, nodes = rules.threshold or USUAL_THRESHOLD, len(self.layout.nodes)
        if self._has_spikes(row):
            return
        if found := self._bursts.in_enter(row, t, counts, rules.window_s, quiet, nodes):
            self.log.take(found, now)

    def take_pass(self, one: Pass, now: float) -> None:
        """Of a pass that has ended, or of one so far."""
        row, rules = self._row(one.node), self._rules_of(one.node, one.threshold)
        is_long, quiet = one.duration > _SHORT_PASS_S, self._learned(row)
        if not one.is_sound or (is_long and quiet) or self._has_spikes(row):
            return  # History tells better of a long one, and knows of a source that has settled.
        quiet = quiet or self._told(one.enter, rules, is_long)
        counts, nodes = rules.threshold or USUAL_THRESHOLD, len(self.layout.nodes)
        if found := self._bursts.in_pass(row, one, counts, rules.window_s, quiet, nodes):
            self.log.take(found, now)

    def digest(self, now: float | None, shift: float = 0.0) -> list[FindingRecord]:
        """Takes what the test has found. Returns the records of rain and of backgrounds."""
        notices, self.test.notices = self.test.notices, []
        records: list[FindingRecord] = []
        for notice in notices:
            if isinstance(notice, Sighting):
                self.log.take(notice, now)
            else:
                records += self._writer.records(notice, shift)
        return records

    def close_incidents(self, complete_until: float) -> None:
        """Ends those whose source has been gone for long enough, by the data up to that time."""
        state, spared = self.timeline.state, list[float]()
        if state is not None:
            spared = [one.start for one in (state.episode, *state.standing) if one is not None]
        self.log.close(complete_until - HOLD_S, spared)

    def witnesses(self, unusual: Iterable[int]) -> set[int]:
        """The nodes beside these, and those beside a source that the test has begun to suspect."""
        layout, state = self.layout, self.timeline.state
        rows = [near for node in unusual for near in layout.neighbours(self._row(node))]
        if state is not None and not state.episode and self.test.suspicion(state) > _SUSPECT_NATS:
            rows += self.test.suspects(state)
        return {layout.nodes[row] for row in rows}

    def _row(self, node: int) -> int:
        if node not in self.layout.rows:
            self.add_nodes([node])
        return self.layout.rows[node]

    def _rules_of(self, node: int, threshold: int | None) -> NodeRules:
        rules, site = self._rules.get(node, NodeRules()), self.layout.site
        listed = site and site.nodes.get(node)
        threshold = threshold or rules.threshold or (listed and listed.threshold)
        return NodeRules(
            threshold, rules.window_s, rules.background or (listed and listed.background)
        )

    def _told(self, t: float, rules: NodeRules, is_long: bool) -> Quiet:
        return self._status_rates.quiet(t, rules, is_long)

    def _has_spikes(self, row: int) -> bool:
        """Only its history can then tell a source from a spark."""
        state = self.timeline.state
        nats = () if state is None else state.known.spike_nats
        return row < len(nats) and nats[row] >= PRONE_NATS

    def _learned(self, row: int) -> Quiet | None:
        state = self.timeline.state
        if state is None or row >= len(state.known.rate) or not state.known.rate[row]:
            return None
        if self._quiet[0] is not state:
            rates = state.known.highest(state.dry(), np.array([state.rise]), 0.0)[0]
            pairs = zip(rates.tolist(), state.known.clumping().tolist(), strict=True)
            self._quiet = state, [Quiet(*pair) for pair in pairs]
        return self._quiet[1][row]
