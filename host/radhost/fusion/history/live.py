"""Tracks from history that is still arriving, and that may come late.

An incident is looked at now and then. A visit gets quick fits while it goes on, and a full one when
all its history has come. Tracks keep their ids from fit to fit, and take over those of the tracks
that their passes gave first.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from radhost.fusion.history.visits import LEAD_S, MARGIN_S, Heard, Visit, Visits
from radhost.fusion.live import NO_TRACK, LiveTracker
from radhost.model.passes import Pass
from radhost.model.tracks import Extent, NoTrack, Track, VisitMark

Fitted = list[Track] | NoTrack
Report = tuple[int, bool, Track | NoTrack]  # Id, is it final, passage.
_Key = tuple[int, int, int]  # A visit's first node, its start and its end.

_LEAST_REST_S, _MOST_REST_S = 2.0, 120.0
_REST_PER_AGE = 1 / 30  # A long visit costs more to fit, so it is fitted less often.
_REVISION_REST_S = 20.0  # Late history comes in many pieces.
_SAME_VISIT_S = 3.0
_NEWS_SIGMAS, _NEWS_S = 0.5, 10.0  # A final track is told again if it changes by so much.


@dataclass(frozen=True)
class _Shown:
    mark: VisitMark
    numbers: Collection[int] | None = None  # These two are not known after a restart.
    said: Sequence[Track] = ()  # The last report is one of these.

    def overlaps(self, visit: Visit) -> bool:
        start, due = max(self.mark.start, visit.start), min(self.mark.due, visit.due)
        is_near = self.numbers is None or not set(self.numbers).isdisjoint(visit.numbers)
        return is_near and 2 * (due - start) > min(self.mark.due - self.mark.start, visit.length)

    def recalled(self, tracks: list[Track]) -> "_Shown":
        """After a restart, the same history gives again the tracks that were final."""
        return replace(self, said=tracks) if self.mark.is_final and not self.said else self

    def apart(self, track: Track) -> float:
        return min((_apart(one, track) for one in self.said), default=math.inf)

    def holds(self, one: Pass) -> bool:
        is_in_time = one.exit > self.mark.start and (
            one.enter < self.mark.due or not self.mark.is_final
        )
        return is_in_time and (self.numbers is None or one.node in self.numbers)


@dataclass
class _Incident:
    extent: Extent
    is_open: bool
    looks_at: float  # Infinity while there is nothing new to see.
    looked_at: float = -math.inf
    changed: tuple[float, float] = math.inf, -math.inf  # The history since that look.
    fits: dict[_Key, Fitted] = field(default_factory=dict[_Key, Fitted])  # The full ones.
    has_reason: bool = False  # It has been said why it has no track.


class HistoryTracker:
    def __init__(
        self,
        visits: Visits,
        fit: Callable[[Visit, bool], Fitted],
        heard: Heard,
        pass_tracker: LiveTracker,
    ) -> None:
        """`fit` is told whether a quick fit will do."""
        self.marks: dict[int, VisitMark | None] = {}  # To store. The caller empties it.
        self._visits, self._fit, self._heard = visits, fit, heard
        self._pass_tracker = pass_tracker
        self._incidents: dict[int, _Incident] = {}
        self._shown: dict[int, _Shown] = {}
        self._reported_until = self._known_from = -math.inf

    def restore(self, marks: Mapping[int, VisitMark], known_from: float, until: float) -> None:
        """Take up from before a restart, with the history of this time."""
        self._shown = {track: _Shown(mark) for track, mark in marks.items()}
        self._known_from, self._reported_until = known_from, until
        for track in marks:
            self._pass_tracker.give_up(track)

    def forget(self, before: float) -> None:
        """The history of that time is no longer held, so a late part of it starts no fit."""
        self._known_from = max(self._known_from, before)

    def holds(self, one: Pass) -> bool:
        """Whether a track from history accounts for this pass."""
        return any(shown.holds(one) for shown in self._shown.values())

    def follow(self, alarms: Mapping[int, tuple[Extent, bool]]) -> None:
        """The recent incidents by their alarms' ids, each with whether it may still go on."""
        owed = {one.mark.alarm for one in self._shown.values() if not one.mark.is_final}
        # One that was open for long may be too old to be listed once it is over.
        over = {n: (held.extent, False) for n, held in self._incidents.items() if n in owed}
        alarms = {**over, **alarms}
        for number, (extent, is_open) in alarms.items():
            held = self._incidents.get(number)
            if held is None:
                is_done = extent.end + 3 * MARGIN_S < self._reported_until and number not in owed
                held = _Incident(extent, is_open, math.inf if is_done else -math.inf)
            elif (held.extent, held.is_open) != (extent, is_open) and held.looks_at == math.inf:
                held.looks_at = held.looked_at + _LEAST_REST_S
            held.extent, held.is_open, self._incidents[number] = extent, is_open, held
        self._incidents = {number: self._incidents[number] for number in alarms}
        self._shown = {n: one for n, one in self._shown.items() if one.mark.alarm in alarms}

    def note_change(self, first: float, end: float) -> None:
        """History has come for this time."""
        for held in self._incidents.values():
            start = held.extent.start - MARGIN_S
            is_whole = start - LEAD_S / 4 > self._known_from
            if first < held.extent.end + MARGIN_S and end > start and is_whole:
                held.changed = min(held.changed[0], first), max(held.changed[1], end)
                if held.looks_at == math.inf:
                    held.looks_at = held.looked_at + _REVISION_REST_S

    def update(self, now: float, timeout_s: float, is_last: bool = False) -> list[Report]:
        """Fit what is due. History is awaited for `timeout_s` after a visit's end."""
        return [
            report
            for number, held in self._incidents.items()
            if now >= held.looks_at or (is_last and (held.is_open or held.looks_at < math.inf))
            for report in self._look(number, held, now, math.inf if is_last else now - timeout_s)
        ]

    def _look(self, number: int, held: _Incident, now: float, awaited_from: float) -> list[Report]:
        extents = [one.extent for one in self._incidents.values()]
        visits = self._visits.of(held.extent, extents, self._heard)
        (first, end), is_over = held.changed, not held.is_open or awaited_from == math.inf
        unchanged = {key: one for key, one in held.fits.items() if key[2] <= first or key[1] >= end}
        held.fits, held.changed, held.looked_at = {}, (math.inf, -math.inf), now
        held.looks_at = math.inf if visits or is_over else now + _rest_s(now - held.extent.start)
        reports, earlier = list[Report](), self._shown_for(number)
        for visit in visits:
            is_whole = visit.is_complete or visit.due < awaited_from
            if is_whole:
                key = visit.numbers[0], visit.start, visit.end
                fitted = held.fits[key] = _like(key, unchanged) or self._fit(visit, False)
            else:
                fitted = self._fit(visit, True)
                soon = min(now + _rest_s(visit.length), max(visit.due, now) + _LEAST_REST_S)
                held.looks_at = min(held.looks_at, soon)
            is_final = is_whole and (is_over or visit.has_left)
            own = {n: earlier.pop(n) for n, one in list(earlier.items()) if one.overlaps(visit)}
            if not isinstance(fitted, NoTrack):
                if is_final and not (first < visit.due and end > visit.start):
                    own = {n: one.recalled(fitted) for n, one in own.items()}
                mark = VisitMark(number, visit.start, visit.due, is_final)
                reports += self._show(fitted, visit, mark, own)
            elif is_final:  # A quick fit may fail, and the next succeed again.
                reports += [self._withdraw(track, fitted.reason) for track in own]
                if not (own or fitted.passes or held.has_reason):
                    reports.append((NO_TRACK, True, fitted))
                held.has_reason = True
        reach = min((visit.start for visit in visits), default=math.inf)
        for track, one in earlier.items():
            # A final track whose history is no longer held stands as it was.
            if one.mark.due > reach or (is_over and not one.mark.is_final):
                reports.append(self._withdraw(track))
        return reports

    def _show(
        self, tracks: list[Track], visit: Visit, mark: VisitMark, own: dict[int, _Shown]
    ) -> list[Report]:
        reports: list[Report] = []
        for track in tracks:
            number = min(own, key=lambda n: own[n].apart(track), default=None)
            old = None if number is None else own.pop(number)
            number = number or self._take_over(track, visit)
            if old and old.mark.is_final and not all(_is_news(one, track) for one in old.said):
                continue
            if old is None or (old.said, old.mark) != ([track], mark):
                self._shown[number] = _Shown(mark, visit.numbers, [track])
                self.marks[number] = mark
                reports.append((number, mark.is_final, track))
        return reports + [self._withdraw(number) for number in own]

    def _take_over(self, track: Track, visit: Visit) -> int:
        """The id of the track that its passes have given, or a new one."""
        number = min(self._pass_tracker.tracks_of(set(track.passes)), default=None)
        number = number or self._pass_tracker.new_id()
        self._pass_tracker.give_up(number)
        self._pass_tracker.reopen(visit.start, visit.due)
        return number

    def _withdraw(self, number: int, reason: str | None = None) -> Report:
        shown, self.marks[number] = self._shown.pop(number), None
        start, due = shown.mark.start, shown.mark.due
        self._pass_tracker.reopen(start, due)
        extent = next((one.extent for one in shown.said), self._incidents[shown.mark.alarm].extent)
        reason = reason or f"later counts do not bear out track {number}"
        return number, True, NoTrack((), reason, extent=extent)

    def _shown_for(self, alarm: int) -> dict[int, _Shown]:
        return {track: one for track, one in self._shown.items() if one.mark.alarm == alarm}


def _like(key: _Key, fits: Mapping[_Key, Fitted]) -> Fitted | None:
    alike = (k for k in fits if k[0] == key[0] and math.dist(k[1:], key[1:]) < _SAME_VISIT_S)
    return next((fits[k] for k in alike), None)


def _rest_s(age_s: float) -> float:
    return min(max(_REST_PER_AGE * age_s, _LEAST_REST_S), _MOST_REST_S)


def _apart(old: Track, new: Track) -> float:
    times = np.linspace(old.start, old.end)
    return math.sqrt(((old.path.at(times) - new.path.at(times)) ** 2).sum(axis=1).mean())


def _is_news(old: Track, new: Track) -> bool:
    if new.covariances is None or old.unsure != new.unsure:
        return True
    error = math.sqrt(np.trace(new.covariances, axis1=1, axis2=2).mean())
    is_longer = math.dist((old.start, old.end), (new.start, new.end)) > _NEWS_S
    return is_longer or _apart(old, new) > _NEWS_SIGMAS * error
