"""Passes in, tracks out, and a reason wherever there can be no track."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial

from radhost.fusion import noise_free
from radhost.fusion.association import Association
from radhost.fusion.grouping import group_by_time, span
from radhost.fusion.likelihood import estimate as likelihood
from radhost.fusion.likelihood import sensors
from radhost.fusion.likelihood.backgrounds import GuessedBackgrounds
from radhost.fusion.neighbours import Neighbours
from radhost.fusion.paper import estimate as paper
from radhost.fusion.pass_sets import node_count
from radhost.model import checks
from radhost.model.passes import Pass, Watch
from radhost.model.site import Node
from radhost.model.tracks import MIN_NODES, Method, Model, NoTrack, Track, Undetermined, path_times

log = logging.getLogger(__name__)


def find_tracks(
    passes: Iterable[Pass],
    nodes: Mapping[int, Node | tuple[float, float]],
    *,
    watches: Iterable[Watch] = (),
    method: Method | None = None,
    model: Model = "auto",
) -> list[Track | NoTrack]:
    """Every passage, in order of time: a track, or the reason that there is none.

    `nodes` gives each node's place by its number. Passes of other nodes are left out. `watches`
    say when nodes were alive, so that their silence counts. With no `method`, the best is taken
    that the passes allow. Raises ValueError for a value that is not finite or is out of range,
    a node's number that is no integer, and places in degrees.
    """
    passes, watches, nodes = list(passes), list(watches), checks.checked_nodes(nodes)
    for kind, some in ("pass", passes), ("watch", watches):
        if any(isinstance(one, Mapping) for one in some):
            raise ValueError(f"a {kind} must be a {kind.title()}, not a dict")
        for number in {one.node for one in some}:
            checks.checked_number(number, f"a {kind}")
    return Finder(nodes, method, model).passages(passes, watches)


class Finder:
    """`find_tracks` for one site, which is checked and laid out only once."""

    def __init__(
        self, nodes: Mapping[int, Node | tuple[float, float]], method: Method | None, model: Model
    ) -> None:
        checks.check_choices(method, model)
        self.method: Method | None = method
        self.model: Model = model
        self.nodes = {number: checks.checked_node(number, node) for number, node in nodes.items()}
        self.positions = {number: (node.x, node.y) for number, node in self.nodes.items()}
        self.neighbours = Neighbours(self.positions)

    def passages(
        self,
        passes: Iterable[Pass],
        watches: Iterable[Watch],
        advance: Callable[[int], object] = lambda _: None,
    ) -> list[Track | NoTrack]:
        """`advance` is told how many more passes are done with."""
        checked = {checks.checked_pass(one) for one in passes if one.node in self.nodes}
        placed = sorted(checked, key=Pass.order)
        watches = [checks.checked_watch(watch) for watch in watches]
        backgrounds = GuessedBackgrounds.of(
            [] if watches else [p for p in placed if p.is_sound], len(self.nodes)
        )
        found: list[Track | NoTrack] = []
        for group in group_by_time(placed):
            for passage in _GroupFitter(self, group, watches, backgrounds).passages():
                found.append(passage)
                if node_count(passage.passes) >= MIN_NODES:
                    outcome = passage.reason if isinstance(passage, NoTrack) else "a track"
                    log.info("nodes %s from %.1f s: %s", passage.nodes, passage.start, outcome)
            advance(len(group))
        return found


@dataclass(frozen=True)
class _GroupFitter:
    """Finds the passages in one group of passes that are close in time."""

    finder: Finder
    passes: Sequence[Pass]
    watches: Sequence[Watch]
    backgrounds: GuessedBackgrounds

    def passages(self) -> list[Track | NoTrack]:
        sound = [one for one in self.passes if one.is_sound]
        if not sound:
            return [NoTrack(tuple(self.passes), "every pass came during a fault")]
        found = self._associated(sound)
        if len(sound) < len(self.passes) and isinstance(found[0], NoTrack) and len(found) == 1:
            reason = f"{found[0].reason}, leaving out the passes that came during a fault"
            return [NoTrack(tuple(self.passes), reason)]
        return found

    def _associated(self, sound: Sequence[Pass]) -> list[Track | NoTrack]:
        finder = self.finder
        found = Association(sound, finder.positions, finder.neighbours, self._estimate).passages()
        if sum(isinstance(one, Track) for one in found) > 1:
            # Few nodes on a bent path can look like the passages of two sources.
            passes = sorted({one for passage in found for one in passage.passes}, key=Pass.order)
            whole = noise_free.exact(passes, finder.positions, finder.model)
            if whole is not None and len(whole.passes) == len(passes):
                if finder.method == "paper":
                    return [whole]
                with suppress(Undetermined):
                    return [noise_free.with_covariance(whole, partial(self._likeliest, passes, []))]
        return found

    def _estimate(self, passes: Sequence[Pass], blips: Sequence[Pass]) -> Track:
        finder = self.finder
        if finder.method == "paper":
            track = paper.estimate(passes, finder.positions, finder.model, blips)
        else:
            fit = partial(self._likeliest, passes, blips)
            exact = noise_free.exact(passes, finder.positions, finder.model)
            track = fit() if exact is None else noise_free.with_covariance(exact, fit)
        path_times(track.path)  # This raises Undetermined for a path that is too long to give.
        return track

    def _likeliest(self, passes: Sequence[Pass], blips: Sequence[Pass]) -> Track:
        # Most groups are a chance pass or two, and are not worth describing the sensors for.
        if (count := node_count(passes)) < MIN_NODES:
            raise Undetermined(_too_few(count, node_count([*passes, *blips])))
        use_counts = self.finder.method != "times"
        return likelihood.estimate(
            passes, blips, self.passes, self._sensors, self.finder.model, use_counts
        )

    @cached_property
    def _sensors(self) -> dict[int, sensors.SensorInfo]:
        first, last = span(self.passes)
        during = [watch for watch in self.watches if watch.end > first and watch.start < last]
        return sensors.describe(self.finder.nodes, self.passes, during, self.backgrounds)


def _too_few(solid: int, seen: int) -> str:
    if solid == seen:
        return f"a track needs passes from {MIN_NODES} nodes, and has {solid}"
    stayed = f"only {solid} stayed above" if solid else "none stayed above"
    return f"{stayed} the threshold for more than a moment, and a track needs {MIN_NODES} that do"
