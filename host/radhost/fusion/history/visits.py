"""Cuts an incident into visits, each of which is fitted by itself.

Sources that are far apart on a large site are separate visits. So are strong sources that come one
after another, with a clear lull between. A long wander is cut too, as each turn adds unknowns.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from radhost.fusion.history.cuts import strong_spans, wander_cuts
from radhost.fusion.history.neighbourhoods import Neighbourhoods
from radhost.fusion.history.window import Window, make_window
from radhost.model.count_table import ReadCounts, Seconds
from radhost.model.isotopes import Isotope
from radhost.model.passes import Pass, Watch
from radhost.model.site import Site
from radhost.model.tracks import MIN_NODES, Extent

LEAD_S = 800  # So much before a visit shows the backgrounds.
MARGIN_S = 150  # A weak source may be among the nodes for so long before or after its alarm's span.
LONGEST_S = 86400  # Of a longer incident, this much at the end is fitted.
_LEAST_MARGIN_S, _MARGIN_S_PER_M = 20.0, 3.0  # For each metre between nodes.
_STRONG_MARGIN_S, _STRONG_MARGIN_SHARE = 7.0, 0.2
_GONE_S = 5.0
_MOST_RETURNS, _LEAST_PART_S = 16, 10.0
_MOST_STEPS = 4000

Span = tuple[float, float]


@dataclass(frozen=True)
class Heard:
    """What the nodes have told. Each function takes a first and a last time."""

    counts: ReadCounts
    passes: Callable[[float, float], Sequence[Pass]]
    watches: Callable[[float, float], Sequence[Watch]]


@dataclass(frozen=True)
class Visit:
    site: Site
    isotope: Isotope
    incident: Extent
    numbers: Sequence[int]  # The nodes that take part.
    first: int  # The first of the seconds, which is that of the lead.
    seconds: Seconds
    start: int
    end: int
    due: float  # It would end then, if the data did not end sooner.
    passes: Sequence[Pass]
    watches: Sequence[Watch]
    has_left: bool = False  # It was a strong source, and the counts show that it has gone.

    @cached_property
    def window(self) -> Window:
        return self.in_steps(math.ceil((self.end - self.first) / _MOST_STEPS))

    @property
    def length(self) -> int:
        return self.end - self.start

    @property
    def is_complete(self) -> bool:
        """Whether every node that has told of it has told of its end."""
        is_live = self.seconds.live[:, self.start - self.first :] > 0
        has_ended = is_live[:, -2:].any(axis=1) | ~is_live.any(axis=1)
        return self.end >= self.due and bool(has_ended.all())

    def in_steps(self, step: int) -> Window:
        told = self.seconds, (self.first, self.start, self.end), self.passes, self.watches
        return make_window(self.site, self.isotope, self.numbers, *told, step)

    def holds(self, one: Pass) -> bool:
        return one.node in self.numbers and one.enter < self.due and one.exit > self.start

    def part(self, start: float, due: float) -> "Visit":
        start, end = max(math.floor(start), self.start), min(math.ceil(due), self.end)
        first = max(start - LEAD_S, self.first)
        seconds = self.seconds.columns(first - self.first, end - self.first)
        return replace(self, first=first, seconds=seconds, start=start, end=end, due=due)

    def after_lead_of(self, other: "Visit") -> "Visit":
        """With the other's lead, as if that had come just before."""
        lead = other.seconds.columns(0, other.start - other.first)
        own = self.seconds.columns(self.start - self.first, self.end - self.first)
        joined = Seconds(*map(np.hstack, zip(lead.tables, own.tables, strict=True)))
        return replace(self, first=self.start - (other.start - other.first), seconds=joined)

    def without(self, spans: Iterable[Span]) -> "Visit":
        """With no data in these times, which belong to other sources."""
        live, passes, watches = self.seconds.live.copy(), self.passes, self.watches
        for start, end in (span for span in spans if span[0] < span[1]):
            low, high = (max(math.ceil(t) - self.first, 0) for t in (start, end))
            live[:, low:high] = 0
            passes = [one for one in passes if not (one.enter < end and one.exit > start)]
            watches = [
                replace(one, start=first, end=last)
                for one in watches
                for first, last in (
                    (one.start, min(one.end, start)),
                    (max(one.start, end), one.end),
                )
                if first < last
            ]
        seconds = replace(self.seconds, live=live)
        return replace(self, seconds=seconds, passes=passes, watches=watches)


class Visits:
    def __init__(self, site: Site, isotope: Isotope, sources: int | None) -> None:
        """Sources whose number is known are fitted together, however far apart they are."""
        self._site, self._isotope, self._sources = site, isotope, sources
        self._neighbourhoods = Neighbourhoods(site.nodes)

    def of(self, incident: Extent, others: Sequence[Extent], heard: Heard) -> list[Visit]:
        """There are none where fewer than half the nodes that saw it have history."""
        groups = self._neighbourhoods.around(incident.nodes)
        if self._sources is not None:
            groups = [[number for group in groups for number in group]]
        others = [one for one in others if one is not incident]
        wholes = [self._whole(g, incident, others, heard) for g in groups if len(g) >= MIN_NODES]
        visits = [visit for whole in wholes if whole for visit in _between_lulls(whole)]
        most_returns = _MOST_RETURNS * (self._sources or 1)
        return [part for visit in visits for part in _in_parts(visit, most_returns)]

    def _whole(
        self, numbers: list[int], incident: Extent, others: Sequence[Extent], heard: Heard
    ) -> Visit | None:
        spacing = self._neighbourhoods.spacing(numbers)
        margin = min(_LEAST_MARGIN_S + _MARGIN_S_PER_M * spacing, MARGIN_S)
        start, due = incident.start - margin, incident.end + margin
        # A source that was standing there before is part of this one's background.
        others = [one for one in others if not one.start < incident.start < one.end]
        for other in others:
            if other.end <= incident.start:
                start = max(start, (other.end + incident.start) / 2)
            elif other.start >= incident.end:
                due = min(due, (incident.end + other.start) / 2)
        start, end = math.floor(max(start, due - LONGEST_S)), math.ceil(due)
        first = start - LEAD_S
        seconds = heard.counts(numbers, first, end)

        rows = np.flatnonzero(np.isin(numbers, incident.nodes))
        low, high = math.floor(incident.start) - first, math.ceil(incident.end) + 1 - first
        during = seconds.live[:, max(low, 0) : high]
        if 2 * np.count_nonzero(during[rows].any(axis=1)) < len(rows):
            return None
        passes, watches = heard.passes(start, end), heard.watches(start, end)
        told = first + np.flatnonzero(seconds.live.any(axis=0))
        known = [int(told[0]), int(told[-1]) + 1]
        known += [round(t) for one in passes if one.node in numbers for t in (one.enter, one.exit)]
        start, end = max(start, min(known)), min(end, max(known))
        if start >= end:
            return None
        seconds = seconds.columns(0, end - first)
        parts = self._site, self._isotope, incident, numbers, first, seconds
        masks = [
            (
                one.start - margin,
                min(one.end + margin, start if one.end <= incident.start else math.inf),
            )
            for one in others
            if one.start < incident.end and one.end + margin > first
        ]
        masks.append((incident.start - margin, due - LONGEST_S))  # A very long one has no lead.
        return Visit(*parts, start, end, due, passes, watches).without(masks)


def _between_lulls(whole: Visit) -> list[Visit]:
    incident = whole.incident
    spans = [(whole.start + a, whole.start + b) for a, b in strong_spans(whole.in_steps(1))]
    if not spans:
        return [whole]
    has_left = [end + _GONE_S < whole.end for _, end in spans]
    spans[0] = min(spans[0][0], incident.start), spans[0][1]
    spans[-1] = spans[-1][0], max(spans[-1][1], incident.end)
    cuts = [whole.start, *((a[1] + b[0]) / 2 for a, b in pairwise(spans)), whole.due]
    visits: list[Visit] = []
    for (start, end), (earliest, latest), left in zip(spans, pairwise(cuts), has_left, strict=True):
        margin = _STRONG_MARGIN_S + _STRONG_MARGIN_SHARE * (end - start)
        visit = whole.part(max(start - margin, earliest), min(end + margin, latest))
        visits.append(replace(visit.after_lead_of(whole) if visits else visit, has_left=left))
    return visits


def _in_parts(visit: Visit, most_returns: int) -> list[Visit]:
    marks = [visit.start]
    for cut in wander_cuts(visit.in_steps(1), most_returns):
        if marks[-1] + _LEAST_PART_S < visit.start + cut < visit.end - _LEAST_PART_S:
            marks.append(visit.start + round(cut))
    if len(marks) == 1:
        return [visit]
    parts = [visit.part(*span) for span in pairwise([*marks, visit.due])]
    # The parts before each are no lead for it, so all have that of the first.
    return [
        replace(part, has_left=visit.has_left or part is not parts[-1]).after_lead_of(visit)
        for part in parts
    ]
