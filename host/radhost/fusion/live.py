"""Tracks from passes that arrive one by one, late and out of order."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

from radhost.fusion.grouping import group_by_time, reach
from radhost.fusion.model import NoTrack, Pass, Positions, Track
from radhost.fusion.tracks import find_tracks

MEMORY_S = 1200.0  # How long a late pass can still revise a track.
NO_TRACK = 0  # In place of a track's id, for a pass that is in none.
_SETTLE_S = 5.0  # After an outage, the nodes' backlogs arrive within this of each other.
_PATIENCE_S = 900.0  # A passage that has not ended by now is reported as it stands.


class Update:
    def __init__(self) -> None:
        self.passages: list[tuple[int, bool, Track | NoTrack]] = []  # Id, is it final, passage.
        self.settled: dict[Pass, int] = {}  # Passes now reported for good, with their tracks' ids.


@dataclass
class _Held:
    arrived: float
    track: int = NO_TRACK
    shown: bool = False
    settled: bool = False


class LiveTracker:
    def __init__(
        self,
        positions: Positions,
        last_id: int = 0,
        find: Callable[[list[Pass]], list[Track | NoTrack]] | None = None,
    ) -> None:
        self._find = find or partial(find_tracks, nodes=positions)
        self._positions = positions
        self._last_id = last_id
        self._held: dict[Pass, _Held] = {}
        self._unfinished: set[int] = set()  # Shown, and owed a final record or a withdrawal.

    def add(self, one: Pass, now: float, settled_in: int | None = None) -> None:
        """`settled_in` marks a pass that was reported before a restart, and in which track."""
        if one.node in self._positions:
            settled = settled_in is not None
            self._held[one] = _Held(now, settled_in or NO_TRACK, settled, settled)

    def update(self, now: float, open_passes: Mapping[int, float]) -> Update:
        """`open_passes` gives the enter time of each node that is inside."""
        self._held = {
            one: held
            for one, held in self._held.items()
            if not held.settled or now - held.arrived < MEMORY_S
        }
        enters = [t for node, t in open_passes.items() if node in self._positions]
        update = Update()
        for group in self._unsettled_groups():
            waiting = [self._held[one].arrived for one in group if not self._held[one].settled]
            firsts, lasts = zip(*map(reach, group), strict=True)
            first, last = min(firsts), max(lasts)
            is_quiet = now > max(last, *waiting) + _SETTLE_S
            # A node that has been inside since long before is stuck, and is not waited for.
            is_over = is_quiet and not any(first <= t <= last for t in enters)
            final = is_over or now > min(waiting) + _PATIENCE_S
            if final or not all(self._held[one].shown for one in group):
                self._report(group, final, update)
        return update

    def finish(self) -> Update:
        """Report as final all that is still open."""
        update = Update()
        for group in self._unsettled_groups():
            self._report(group, True, update)
        return update

    def _unsettled_groups(self) -> list[list[Pass]]:
        groups = group_by_time(self._held)
        return [group for group in groups if not all(self._held[one].settled for one in group)]

    def _report(self, group: list[Pass], final: bool, update: Update) -> None:
        earlier = {one: self._held[one].track for one in group}
        kept: set[int] = set()
        for passage in self._find(group):
            held = [self._held[one] for one in passage.passes]
            is_news = not all(one.settled if final else one.shown for one in held)
            if isinstance(passage, NoTrack):
                if is_news and final:
                    update.passages.append((NO_TRACK, final, passage))
                continue
            track_id = min({one.track for one in held} - kept - {NO_TRACK}, default=NO_TRACK)
            if track_id == NO_TRACK:
                track_id = self._last_id = self._last_id + 1
                is_news = True
            kept.add(track_id)
            for one in held:
                one.track = track_id
            if is_news or (final and track_id in self._unfinished):
                update.passages.append((track_id, final, passage))
                (self._unfinished.discard if final else self._unfinished.add)(track_id)

        for track_id in sorted(self._unfinished & set(earlier.values()) - kept):
            self._withdraw(track_id, [one for one in group if earlier[one] == track_id], update)
        for one in group:
            self._held[one].shown = True
            if final:
                self._held[one].settled = True
                update.settled[one] = self._held[one].track

    def _withdraw(self, track_id: int, passes: list[Pass], update: Update) -> None:
        self._unfinished.remove(track_id)
        for one in passes:
            if self._held[one].track == track_id:
                self._held[one].track = NO_TRACK
        reason = f"later passes do not bear out track {track_id}"
        update.passages.append((track_id, True, NoTrack(tuple(passes), reason)))
