"""The estimator as the user chose it, for one site."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

from radhost import progress
from radhost.events.live_time_log import LiveTimeLog
from radhost.fusion.grouping import group_by_time, watches_for
from radhost.fusion.tracks import Finder
from radhost.model.passes import Pass, Watch
from radhost.model.site import Node
from radhost.model.tracks import Method, Model, NoTrack, Track


@dataclass(frozen=True)
class Estimator:
    nodes: Mapping[int, Node]
    method: Method | None = None
    model: Model = "auto"

    def passages(
        self, passes: Iterable[Pass], watches: Iterable[Watch] | LiveTimeLog
    ) -> list[Track | NoTrack]:
        """With a log, each group of passes is fitted by itself, just as the listener does it."""
        listed = {one for one in passes if one.node in self.nodes}
        with progress.bar("Fitting", len(listed)) as advance:
            if not isinstance(watches, LiveTimeLog):
                return self._finder.passages(listed, watches, advance)
            return [
                one
                for group in group_by_time(listed)
                for one in self._finder.passages(group, watches_for(group, watches.during), advance)
            ]

    @cached_property
    def _finder(self) -> Finder:
        return Finder(self.nodes, self.method, self.model)
