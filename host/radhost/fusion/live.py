"""Tracks from passes that arrive one by one, late and out of order."""

from dataclasses import dataclass

from radhost.fusion.grouping import group_by_time, reach
from radhost.fusion.model import NoTrack, Pass, Positions, Track
from radhost.fusion.tracks import explain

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
    def __init__(self, positions: Positions, last_id: int = 0) -> None:
        self._positions = positions
        self._last_id = last_id
        self._held: dict[Pass, _Held] = {}

    def add(self, one: Pass, now: float, settled_in: int | None = None) -> None:
        """`settled_in` marks a pass that was reported before a restart, and in which track."""
        if one.node in self._positions:
            settled = settled_in is not None
            self._held[one] = _Held(now, settled_in or NO_TRACK, settled, settled)

    def update(self, now: float, open_since: float | None) -> Update:
        """`open_since` is the enter time of the oldest pass that has not ended yet."""
        self._held = {
            one: held
            for one, held in self._held.items()
            if not held.settled or now - held.arrived < MEMORY_S
        }
        update = Update()
        for group in self._unsettled_groups():
            waiting = [self._held[one].arrived for one in group if not self._held[one].settled]
            horizon = max(reach(one)[1] for one in group)
            ended = (
                now > max(horizon, *waiting) + _SETTLE_S
                and (open_since is None or open_since > horizon)
            ) or now > min(waiting) + _PATIENCE_S
            if ended or not all(self._held[one].shown for one in group):
                self._report(group, ended, update)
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
        taken = {NO_TRACK}
        for passage in explain(group, self._positions):
            held = [self._held[one] for one in passage.passes]
            track_id = min({one.track for one in held} - taken, default=NO_TRACK)
            is_news = not all(one.settled if final else one.shown for one in held)
            if isinstance(passage, Track):
                if track_id == NO_TRACK:
                    track_id = self._last_id = self._last_id + 1
                    is_news = True
                for one in held:
                    one.track = track_id
            taken.add(track_id)
            if is_news and (final or isinstance(passage, Track)):
                update.passages.append((track_id, final, passage))
        for one in group:
            self._held[one].shown = True
            if final:
                self._held[one].settled = True
                update.settled[one] = self._held[one].track
