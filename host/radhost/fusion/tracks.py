"""Passes in, tracks out, and a reason wherever there can be no track."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import get_args

from radhost.fusion.association import Association, Estimator
from radhost.fusion.grouping import group_by_time, span
from radhost.fusion.likelihood import estimate as likelihood
from radhost.fusion.likelihood import sensors
from radhost.fusion.model import Method, Model, Node, NoTrack, Pass, Track, Watch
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
    """Every passage, in order of time. Passes of nodes that have no position are left out."""
    listed = {n: at if isinstance(at, Node) else Node(*at) for n, at in nodes.items()}
    positions = {number: (node.x, node.y) for number, node in listed.items()}
    placed = sorted({one for one in passes if one.node in listed}, key=Pass.order)
    watches = list(watches)
    neighbours = Neighbours(positions)
    guessed_level = sensors.chance_level([] if watches else placed, len(listed))

    def estimator(group: Sequence[Pass]) -> Estimator:
        if method == "paper":
            return lambda chosen, _: paper.estimate(chosen, positions, model)
        first, last = span(group)

        @cache
        def described() -> dict[int, sensors.Sensor]:
            during = [watch for watch in watches if watch.end > first and watch.start < last]
            return sensors.describe(listed, group, during, guessed_level)

        return lambda chosen, blips: likelihood.estimate(
            chosen, blips, group, described(), model, method != "times"
        )

    return [
        passage
        for group in group_by_time(placed)
        for passage in Association(group, positions, neighbours, estimator(group)).passages()
    ]
