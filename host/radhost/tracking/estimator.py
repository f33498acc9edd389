"""The estimators as the user chose them, for one site: history where there is any, else passes."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from operator import attrgetter

from radhost import progress
from radhost.events.live_time_log import LiveTimeLog
from radhost.fusion.grouping import group_by_time, watches_for
from radhost.fusion.history.tracks import fit_visit
from radhost.fusion.history.visits import Heard, Visits
from radhost.fusion.tracks import Finder
from radhost.model.count_table import ReadCounts
from radhost.model.passes import Pass, Watch
from radhost.model.site import Site
from radhost.model.tracks import USUAL_FIT, Extent, FitOptions, NoTrack, Track


@dataclass(frozen=True)
class Estimator:
    site: Site
    options: FitOptions = USUAL_FIT

    def passages(
        self, passes: Iterable[Pass], watches: Iterable[Watch] | LiveTimeLog
    ) -> list[Track | NoTrack]:
        """From passes alone. With a log, each group is fitted by itself, as the listener does."""
        listed = {one for one in passes if one.node in self.site.nodes}
        with progress.bar("Fitting", len(listed)) as advance:
            if not isinstance(watches, LiveTimeLog):
                return self._finder.passages(listed, watches, advance)
            return [
                one
                for group in group_by_time(listed)
                for one in self._finder.passages(group, watches_for(group, watches.during), advance)
            ]

    def from_history(
        self, incidents: Sequence[Extent], others: Sequence[Extent], heard: Heard
    ) -> tuple[list[Track | NoTrack], set[Pass]]:
        """The passages of these incidents, and the passes that need no fit of their own."""
        found, claimed = list[Track | NoTrack](), set[Pass]()
        with progress.bar("Fitting history", len(incidents)) as advance:
            for incident in incidents:
                for visit in self.visits.of(incident, [*incidents, *others], heard):
                    fitted = fit_visit(visit, self.options)
                    if not isinstance(fitted, NoTrack):
                        found += fitted
                        claimed.update(filter(visit.holds, visit.passes))
                    elif not fitted.passes:  # If it has any, they get their own fit and reason.
                        found.append(fitted)
                advance(1)
        return found, claimed

    @cached_property
    def visits(self) -> Visits:
        return Visits(self.site, self.options.isotope, self.options.sources)

    @cached_property
    def _finder(self) -> Finder:
        method = None if self.options.uses_history else self.options.method
        return Finder(self.site.nodes, method, self.options.model)


def heard_in(
    counts: ReadCounts, passes: Iterable[Pass], watches: Sequence[Watch] | LiveTimeLog
) -> Heard:
    """For a recording, which no longer changes."""
    ordered = sorted(set(passes), key=Pass.order)
    latest_exits = list(accumulate((one.exit for one in ordered), max))

    def passes_during(first: float, last: float) -> list[Pass]:
        end = bisect_left(ordered, last, key=attrgetter("enter"))
        return [one for one in ordered[bisect_left(latest_exits, first) : end] if one.exit > first]

    def watches_during(first: float, last: float) -> list[Watch]:
        if isinstance(watches, LiveTimeLog):
            return watches.during(first, last)
        return [one for one in watches if one.start < last and one.end > first]

    return Heard(counts, passes_during, watches_during)
