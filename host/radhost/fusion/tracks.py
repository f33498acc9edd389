"""Passes in, tracks out, and a reason wherever there can be no track."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial

from radhost.fusion import checks, noise_free
from radhost.fusion.association import Association
from radhost.fusion.grouping import group_by_time, span
from radhost.fusion.likelihood import estimate as likelihood
from radhost.fusion.likelihood import sensors
from radhost.fusion.likelihood.chatter import Chatter
from radhost.fusion.model import (
    MIN_NODES,
    Method,
    Model,
    Node,
    NoTrack,
    Pass,
    Positions,
    Track,
    Undetermined,
    Watch,
)
from radhost.fusion.neighbours import Neighbours
from radhost.fusion.paper import estimate as paper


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
    that the passes allow. Raises ValueError for a value that is not finite or is out of range.
    """
    checks.check_choices(method, model)
    listed = {number: checks.checked_node(number, node) for number, node in nodes.items()}
    placed = sorted({checks.checked_pass(p) for p in passes if p.node in listed}, key=Pass.order)
    watches = [checks.checked_watch(watch) for watch in watches]
    positions = {number: (node.x, node.y) for number, node in listed.items()}
    neighbours = Neighbours(positions)
    chatter = Chatter.of([] if watches else [one for one in placed if one.is_sound], len(listed))
    return [
        passage
        for group in group_by_time(placed)
        for passage in _Group(group, listed, positions, watches, chatter, method, model).passages(
            neighbours
        )
    ]


@dataclass(frozen=True)
class _Group:
    passes: Sequence[Pass]
    nodes: Mapping[int, Node]
    positions: Positions
    watches: Sequence[Watch]
    chatter: Chatter
    method: Method | None
    model: Model

    def passages(self, neighbours: Neighbours) -> list[Track | NoTrack]:
        sound = [one for one in self.passes if one.is_sound]
        if not sound:
            return [NoTrack(tuple(self.passes), "every pass came during a fault")]
        found = self._shared_out(sound, neighbours)
        if len(sound) < len(self.passes) and isinstance(found[0], NoTrack) and len(found) == 1:
            reason = f"{found[0].reason}, leaving out the passes that came during a fault"
            return [NoTrack(tuple(self.passes), reason)]
        return found

    def _shared_out(self, sound: Sequence[Pass], neighbours: Neighbours) -> list[Track | NoTrack]:
        found = Association(sound, self.positions, neighbours, self._estimate).passages()
        if sum(isinstance(one, Track) for one in found) > 1:
            # Few nodes on a bent path can look like the passages of two sources.
            passes = sorted({one for passage in found for one in passage.passes}, key=Pass.order)
            whole = noise_free.exact(passes, self.positions, self.model)
            if whole is not None and len(whole.passes) == len(passes):
                fit = partial(self._likeliest, passes, [])
                with suppress(Undetermined):
                    return [whole if self.method == "paper" else noise_free.with_doubt(whole, fit)]
        return found

    def _estimate(self, passes: Sequence[Pass], blips: Sequence[Pass]) -> Track:
        if self.method == "paper":
            return paper.estimate(passes, self.positions, self.model, blips)
        fit = partial(self._likeliest, passes, blips)
        exact = noise_free.exact(passes, self.positions, self.model)
        return fit() if exact is None else noise_free.with_doubt(exact, fit)

    def _likeliest(self, passes: Sequence[Pass], blips: Sequence[Pass]) -> Track:
        # Most groups are a chance pass or two, and are not worth describing the sensors for.
        if (count := len({one.node for one in passes})) < MIN_NODES:
            raise Undetermined(f"a track needs passes from {MIN_NODES} nodes, and has {count}")
        use_counts = self.method != "times"
        return likelihood.estimate(
            passes, blips, self.passes, self._sensors, self.model, use_counts
        )

    @cached_property
    def _sensors(self) -> dict[int, sensors.Sensor]:
        first, last = span(self.passes)
        during = [watch for watch in self.watches if watch.end > first and watch.start < last]
        return sensors.describe(self.nodes, self.passes, during, self.chatter)
