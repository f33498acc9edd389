"""Tracks from passes that arrive one by one, grow, and come late and out of order.

Passes are held under the caller's keys, and grouped by time. A group is fitted now and then while
it is open, which gives unfinished tracks. It is settled by a final fit once no more can come. A
late pass or a changed watch reopens it, and its tracks are revised or withdrawn under their ids.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Protocol

from radhost.fusion.grouping import group_by_time, span, watches_for
from radhost.model.passes import Pass, Watch
from radhost.model.tracks import MIN_NODES, NoTrack, Track

Find = Callable[[list[Pass], list[Watch]], list[Track | NoTrack]]

NO_TRACK = 0  # In place of a track's id, for a pass that is in none.
_SETTLE_S = 5.0  # The time allowed for the last pass within a group's reach to arrive.
_TIMEOUT_S = 60.0  # The longest wait for a node that is not heard from, or that holds a group open.
_FARTHEST_REACH_S = 360.0  # A pass that seems to reach further is from a clock that was set back.
_LEAST_CHANGE_S = 0.5  # A smaller change to a pass waits for the final fit.
_REST_PER_AGE = 1 / 30  # A long group costs more to fit, so it is fitted less often.
_LONGEST_GROUP_S = 3600.0  # An open group sheds its old passes after this,
_MOST_PASSES = 2000  # except those of a track that goes on, up to this many.


class Watches(Protocol):
    """The nodes' live times, as far as they are known yet."""

    def during(self, first: float, last: float) -> list[Watch]: ...

    def known_until(self, now: float) -> float:
        """The time up to which every living node has been heard from."""
        ...

    def take_changes(self) -> float:
        """The earliest time for which `during` may have changed since the last call."""
        ...


class Update:
    """What there is to report, and to store for a restart."""

    def __init__(self) -> None:
        self.passages: list[tuple[int, bool, Track | NoTrack]] = []  # Id, is it final, passage.
        self.unfinished: dict[int, list[int]] = {}  # Each track's keys; none once it is closed.
        self.settled: dict[int, int] = {}  # Keys now reported as final, with their tracks' ids.


@dataclass
class _HeldPass:
    value: Pass
    is_firm: bool
    changed_at: float
    track: int = NO_TRACK
    fitted: Pass | None = None  # The value that the last fit used.
    fitted_at: float = -math.inf
    settled: Pass | None = None  # The value that the last final fit used.

    @property
    def has_changed(self) -> bool:
        new, old = self.value, self.fitted
        if not _is_solid(new):
            return False
        if old is None or (new.cut, new.counts) != (old.cut, old.counts):
            return True
        return max(abs(new.enter - old.enter), abs(new.exit - old.exit)) > _LEAST_CHANGE_S


@dataclass
class _HeldGroup:
    held: dict[int, _HeldPass]
    first: float
    last: float
    watches: list[Watch] | None = None  # Those that its final fit used. None until it is settled.


class LiveTracker:
    """Each track's last report is what `find` gives for its group's passes and watches."""

    def __init__(self, find: Find, watches: Watches, last_id: int = 0) -> None:
        self._find = find
        self._watches = watches
        self._last_id = last_id
        self._held: dict[int, _HeldPass] = {}
        self._groups: dict[frozenset[tuple[int, Pass]], _HeldGroup] = {}
        self._is_grouped = True
        self._shown: dict[int, Track] = {}
        self._unfinished: set[int] = set()  # Shown, and owed a final record or a withdrawal.

    def put(self, key: int, one: Pass, is_firm: bool, now: float) -> None:
        """Add a pass, or replace the one with this key. A firm one is not expected to change."""
        held = self._held.get(key)
        if held is None or held.value != one:
            held = self._held.setdefault(key, _HeldPass(one, is_firm, now))
            held.value, held.changed_at, self._is_grouped = one, now, False
        held.is_firm = is_firm

    def restore(
        self, tracks: Mapping[int, int], unfinished: Iterable[int], settled: Collection[int]
    ) -> None:
        """Take up from before a restart: each key's track, and which keys were settled."""
        self._unfinished = set(unfinished)
        for key, held in self._held.items():
            held.track = tracks.get(key, NO_TRACK)
            if key in settled and held.track not in self._unfinished:
                held.fitted = held.settled = held.value
        for group in self._grouped():
            if all(held.settled for held in group.held.values()):
                group.watches = self._watches_for(group)
        self._watches.take_changes()

    def update(self, now: float, revision_timeout_s: float = 0.0) -> Update:
        """Fit what is due. Over a radio, statuses trickle in for minutes, so the revision of a
        final track waits for them all, for up to `revision_timeout_s`.
        """
        update = Update()
        heard_until = self._watches.known_until(now)
        for group in self._unsettled():
            is_revision = all(one.settled == one.value for one in group.held.values())
            timeout_s = max(_TIMEOUT_S, revision_timeout_s * is_revision)
            known_until = max(heard_until, now - timeout_s)
            if _is_over(group.held.values(), min(now - _SETTLE_S, known_until)):
                self._report(group, now, True, update)
            elif _wants_fit(group, now) or self._has_overdue(group, now):
                self._report(group, now, False, update)
        return update

    def finish(self, now: float) -> Update:
        """Report as final all that is still open."""
        update = Update()
        for group in self._unsettled():
            self._report(group, now, True, update)
        return update

    def forget(self, before: float) -> list[int]:
        """Drop what was settled and has not changed since this time. Returns its keys."""
        keys: list[int] = []
        for group in self._grouped():
            if group.watches is None:
                keys += _shed(group, before)
            elif all(held.changed_at < before for held in group.held.values()):
                keys += group.held
        if keys:
            for key in keys:
                del self._held[key]
            self._is_grouped = False
            kept = {held.track for held in self._held.values()}
            self._shown = {n: track for n, track in self._shown.items() if n in kept}
        return keys

    def earliest(self) -> float:
        """No watch that ends before this is needed for the passes held."""
        return min((group.first for group in self._grouped()), default=math.inf)

    def new_id(self) -> int:
        self._last_id += 1
        return self._last_id

    def passes(self, first: float, last: float) -> list[Pass]:
        return [p for p in _keys_by_value(self._held) if p.enter < last and p.exit > first]

    def tracks_of(self, passes: Collection[Pass]) -> list[int]:
        return sorted(
            {one.track for one in self._held.values() if one.value in passes} - {NO_TRACK}
        )

    def give_up(self, track: int) -> None:
        """Another tracker reports under this id from now on."""
        self._unfinished.discard(track)
        self._shown.pop(track, None)
        for one in self._held.values():
            if one.track == track:
                one.track = NO_TRACK

    def reopen(self, first: float, last: float) -> None:
        """`find` may now give something else for the passes of this time."""
        for group in self._grouped():
            if group.first < last and group.last > first:
                group.watches = None

    def _unsettled(self) -> list[_HeldGroup]:
        changed_from = self._watches.take_changes()
        for group in self._grouped():
            is_in_doubt = group.watches is not None and group.last >= changed_from
            if is_in_doubt and group.watches != self._watches_for(group):
                group.watches = None
        return [group for group in self._grouped() if group.watches is None]

    def _grouped(self) -> Collection[_HeldGroup]:
        if not self._is_grouped:
            keys = _keys_by_value(self._held)
            old, self._groups, self._is_grouped = self._groups, {}, True
            for passes in group_by_time(keys):
                held = {key: self._held[key] for one in passes for key in keys[one]}
                content = frozenset((key, one.value) for key, one in held.items())
                self._groups[content] = old.get(content) or _HeldGroup(held, *span(passes))
            _keep_ids_in_one_group(self._groups.values())
        return self._groups.values()

    def _watches_for(self, group: _HeldGroup) -> list[Watch]:
        return watches_for([one.value for one in group.held.values()], self._watches.during)

    def _has_overdue(self, group: _HeldGroup, now: float) -> bool:
        return any(
            track in self._unfinished and _is_over(held.values(), now - _TIMEOUT_S)
            for track, held in _by_track(group).items()
        )

    def _report(self, group: _HeldGroup, now: float, final: bool, update: Update) -> None:
        def is_final(held: Mapping[int, _HeldPass]) -> bool:
            return final or _is_over(held.values(), now - _TIMEOUT_S)

        keys, earlier = _keys_by_value(group.held), _by_track(group)
        watches = self._watches_for(group)
        placed: dict[int, int] = {}
        for passage in self._find(list(keys), watches):
            held = {key: group.held[key] for one in passage.passes for key in keys[one]}
            if isinstance(passage, Track):
                free = {one.track for one in held.values()} - {NO_TRACK, *placed.values()}
                track = min(free) if free else self.new_id()
                placed |= dict.fromkeys(held, track)
                self._show(track, passage, list(held), is_final(held), update)
            elif final and any(one.settled != one.value for one in held.values()):
                update.passages.append((NO_TRACK, True, passage))

        for track in sorted(earlier.keys() - set(placed.values())):
            held = earlier[track]
            # An early fit may fail where the one before did not, and the next succeed again.
            if is_final(held) or not placed.keys().isdisjoint(held):
                self._withdraw(track, held, update)
            else:
                placed |= dict.fromkeys(held, track)
        for key, one in group.held.items():
            one.track, one.fitted, one.fitted_at = placed.get(key, NO_TRACK), one.value, now
            if final:
                one.settled, update.settled[key] = one.value, one.track
        if final:
            group.watches = watches

    def _show(self, track: int, found: Track, keys: list[int], final: bool, update: Update) -> None:
        if self._shown.get(track) == found and not (final and track in self._unfinished):
            return
        self._shown[track] = found
        update.passages.append((track, final, found))
        update.unfinished[track] = [] if final else keys
        if final:
            self._unfinished.discard(track)
            update.settled |= dict.fromkeys(keys, track)
        else:
            self._unfinished.add(track)

    def _withdraw(self, track: int, held: Mapping[int, _HeldPass], update: Update) -> None:
        self._unfinished.discard(track)
        self._shown.pop(track, None)
        reason = f"later passes do not bear out track {track}"
        passes = tuple(sorted((one.value for one in held.values()), key=Pass.order))
        update.passages.append((track, True, NoTrack(passes, reason)))
        update.unfinished[track] = []
        update.settled = dict.fromkeys(held, NO_TRACK) | update.settled


def _is_solid(one: Pass) -> bool:
    """Whether it is sound, and neither a blip nor an open pass that may yet prove to be one."""
    return one.is_sound and not one.is_blip and not (one.cut and one.duration < _LEAST_CHANGE_S)


def _is_over(held: Collection[_HeldPass], t: float) -> bool:
    """Whether these passes are all firm, and their reach ended before `t`."""
    if not all(one.is_firm for one in held):
        return False
    last_change = max(one.changed_at for one in held)
    return t > min(span(one.value for one in held)[1], last_change + _FARTHEST_REACH_S)


def _wants_fit(group: _HeldGroup, now: float) -> bool:
    """Whether a fit now might start or improve an unfinished track."""
    held = group.held.values()
    changed = [one.value for one in held if one.has_changed]
    solid = {one.value.node for one in held if _is_solid(one.value)}
    if not changed or len(solid) < MIN_NODES:
        return False
    if any(not one.cut and not one.could_be_chance for one in changed):
        return True
    age = now - min(one.value.enter for one in held)
    return now - max(one.fitted_at for one in held) >= _REST_PER_AGE * min(age, _LONGEST_GROUP_S)


def _shed(group: _HeldGroup, before: float) -> list[int]:
    """The old passes of a group that a stuck node, or endless false passes, keep from ending."""
    old = {k: one for k, one in group.held.items() if one.is_firm and one.changed_at < before}
    if not old or min(one.changed_at for one in old.values()) > before - _LONGEST_GROUP_S:
        return []
    for held in _by_track(group).values():
        if not held.keys() <= old.keys() and len(held) <= _MOST_PASSES:
            old = {key: one for key, one in old.items() if key not in held}
    return list(old)


def _keep_ids_in_one_group(groups: Collection[_HeldGroup]) -> None:
    """Where a group has split, each id stays with the part that has most of its passes."""
    sizes = Counter(
        (one.track, at) for at, group in enumerate(groups) for one in group.held.values()
    )
    homes = {track: at for (track, at), _ in reversed(sizes.most_common())}
    for at, group in enumerate(groups):
        for one in group.held.values():
            if homes[one.track] != at:
                one.track = NO_TRACK


def _by_track(group: _HeldGroup) -> dict[int, dict[int, _HeldPass]]:
    tracks: defaultdict[int, dict[int, _HeldPass]] = defaultdict(dict)
    for key, one in group.held.items():
        if one.track != NO_TRACK:
            tracks[one.track][key] = one
    return tracks


def _keys_by_value(held: Mapping[int, _HeldPass]) -> dict[Pass, list[int]]:
    keys: defaultdict[Pass, list[int]] = defaultdict(list)
    for key, one in held.items():
        keys[one.value].append(key)
    return keys
