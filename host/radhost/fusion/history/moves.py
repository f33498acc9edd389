"""The changes of form that the search tries on a source: more or fewer legs, halts and sides."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from radhost.fusion.history.rates import Hypothesis, Source, rate_tables
from radhost.fusion.history.routes import Parabola, Polyline, Route
from radhost.fusion.history.window import Window
from radhost.model.arrays import Floats

_JOINS_TRIED = 8  # And one more for each leg.
_CLOSE_NODES, _CLOSE = 3, 0.5  # A path is tried on the other side of so many, so near in spacings.
_HALVING_ANGLES, _CROSSING_SLOPES = 4, (0.15, 0.4)
_THIN = 0.25  # Nodes stand in a row if they spread less than this across it.
_EDGE_NATS, _MOST_EDGE_NATS, _EDGE_SHARE = 0.7, 20.0, 0.002


@dataclass(frozen=True)
class Seen:
    """How well the nodes saw one source of a hypothesis, at each step of the visit."""

    window: Window
    source: Source
    nats: Floats  # For each node and step, the evidence that it should give.

    @classmethod
    def of(cls, window: Window, guess: Hypothesis) -> list["Seen"]:
        rates, shape = rate_tables(window, guess)
        live, found = window.rough[1][:, window.during], list[Seen]()
        for source, own in zip(guess.sources, rates.by_source, strict=True):
            rest = rates.after_dead_time(np.maximum(rates.arriving - own, rates.background))
            nats = rates.counted * np.log(rates.counted / rest) - rates.counted + rest
            found.append(cls(window, source, np.maximum(nats.reshape(shape), 0) * live))
        return found

    @property
    def times(self) -> Floats:
        return self.window.middles[self.window.during]

    @cached_property
    def span(self) -> tuple[float, float]:
        """The time outside which the nodes should have seen next to nothing of it."""
        sums = np.append(0, self.nats.sum(axis=0).cumsum())
        total = float(sums[-1])
        edge = min(max(_EDGE_SHARE * total, _EDGE_NATS), _MOST_EDGE_NATS, total / 8)
        edges = self.window.edges[self.window.during.start :]
        first = edges[max(sums.searchsorted(edge, side="right") - 1, 0)]
        last = edges[min(sums.searchsorted(total - edge), len(edges) - 1)]
        start, end = max(float(first), self.source.on), min(float(last), self.source.off)
        return (start, end) if start < end else (0.0, self.window.duration)

    @cached_property
    def weights(self) -> Floats:
        """For a fit of another form to the same way. No one close node may outweigh the rest."""
        nats = self.nats.sum(axis=0)
        start, end = self.span
        inside = (self.times >= start) & (self.times <= end)
        return (
            np.sqrt(np.minimum(nats, 4 * np.median(nats[inside]))) + 1e-9
            if inside.any()
            else nats + 1
        )

    def like(self, form: Route, places: Floats | None = None) -> Source:
        """The source on a route of that form, as near as may be to its own or to these places."""
        places = self.source.route.at(self.times) if places is None else places
        return replace(self.source, route=form.through(self.times, places, self.weights))


def reshaped(seen: Seen) -> Iterator[Source]:
    """The same way with one join more or one less, or with a halt made or unmade."""
    route = seen.source.route
    ends = route.times[[0, -1]]
    if isinstance(route, Parabola):
        yield as_line(seen)
        for t in np.linspace(*seen.span, 5)[1:-1]:
            times = np.insert(ends, 1, t)
            yield seen.like(Polyline(times, route.at(times).T, (False, False)))
        return
    times, places, halts = route.times, route.places, route.halts
    if not any(halts):
        yield as_parabola(seen)
    yield from _with_a_join(seen, route)
    for i in range(1, len(halts)):
        joined = (*halts[: i - 1], False, *halts[i + 1 :])
        yield seen.like(Polyline.of(np.delete(times, i), np.delete(places, i, axis=0), joined))
    speeds = np.hypot(*route.velocities.T)
    for i, is_halt in enumerate(halts):
        if 0 < i < len(halts) - 1:  # The leg shrinks to a corner.
            corner = np.delete(times, i)
            corner[i] = times[i : i + 2].mean()
            yield seen.like(Polyline.of(corner, route.at(corner).T, (*halts[:i], *halts[i + 1 :])))
        if not is_halt and (speeds[i] < 0.6 * speeds.max() or len(halts) == 1):
            yield seen.like(Polyline.of(times, places, (*halts[:i], True, *halts[i + 1 :])))


def as_line(seen: Seen) -> Source:
    ends = seen.source.route.times[[0, -1]]
    return seen.like(Polyline(ends, seen.source.route.at(ends).T, (False,)))


def as_parked(seen: Seen) -> Source:
    return seen.like(Polyline(seen.source.route.times[[0, -1]], np.zeros((1, 2)), (True,)))


def as_parabola(seen: Seen) -> Source:
    return seen.like(Parabola(seen.source.route.times[[0, -1]], np.zeros((3, 2))))


def _with_a_join(seen: Seen, route: Polyline) -> Iterator[Source]:
    """Joins are tried at even distances along the way, and a halt in each leg."""
    marks = np.union1d(route.times.clip(*seen.span), seen.span)
    travelled = np.append(0, np.hypot(*np.diff(route.at(marks))).cumsum())
    count = _JOINS_TRIED + len(route.halts)
    distances: Floats = (np.arange(count) + 0.5) / count * float(travelled[-1])
    for t in map(float, np.interp(distances, travelled, marks)):
        leg = int(route.times[1:-1].searchsorted(t))
        room = min(t - route.times[leg], route.times[leg + 1] - t)
        if not route.halts[leg] and room > seen.window.step / 2:
            times = np.insert(route.times, leg + 1, t)
            halts = (*route.halts[:leg], False, *route.halts[leg:])
            yield replace(seen.source, route=Polyline.of(times, route.at(times).T, halts))
    for leg in np.flatnonzero(~np.array(route.halts)).tolist():
        start, end = route.times[leg : leg + 2].clip(*seen.span)
        if end - start > 8 * seen.window.step:
            times = np.insert(route.times, leg + 1, np.interp([0.42, 0.58], [0, 1], [start, end]))
            halts = (*route.halts[:leg], False, True, *route.halts[leg:])
            yield seen.like(Polyline.of(times, route.at(times).T, halts))


def flipped(seen: Seen) -> Iterator[Source]:
    """The way on the other side of each close node, which a descent cannot cross."""
    window, route = seen.window, seen.source.route
    places = route.at(seen.times)
    offsets = window.places[:, :, None] - places
    distances = np.hypot(offsets[:, 0], offsets[:, 1]) + window.extent * (seen.nats == 0)
    for row in np.argsort(distances.min(axis=1))[:_CLOSE_NODES]:
        nearest = distances[row].argmin()
        if distances[row, nearest] < _CLOSE * window.spacing:
            bump = np.exp(-((distances[row] / window.spacing / 1.5) ** 2))
            shift = 2 * offsets[row, :, nearest, None]
            moved = seen.like(route, places + shift * bump)
            reached = moved.route.at(seen.times[[nearest]]) - places[:, [nearest]]
            # A stiff route takes only part of a bump, so the bump is made larger.
            scale = np.clip((shift**2).sum() / ((reached * shift).sum() + 1e-12), 1, 10)
            yield seen.like(route, places + scale * shift * bump)


def mirrored(seen: Seen, thinness: float = _THIN) -> list[Source]:
    """If the nodes that saw it stand in a row: its mirror image, and all of it on either side."""
    weights = np.sqrt(np.minimum(seen.nats.sum(axis=1), 50)) + 1e-9
    centre = np.average(seen.window.places, axis=0, weights=weights)
    _, spreads, axes = np.linalg.svd(
        (seen.window.places - centre) * weights[:, None], full_matrices=False
    )
    if spreads[1] > thinness * spreads[0]:
        return []
    route = seen.source.route
    places = route.at(seen.times)
    aside = axes[1] @ (places - centre[:, None])
    sides = [-aside, *([np.abs(aside), -np.abs(aside)] if len(route.times) > 2 else [])]
    return [seen.like(route, places + np.outer(axes[1], side - aside)) for side in sides]


def halved(seen: Seen) -> Iterator[tuple[Source, Source]]:
    """Two sources that may pass for one between them: side by side, or on ways that cross."""
    route, places = seen.source.route, seen.source.route.at(seen.times)
    aside = 0.5 * seen.window.spacing
    turn = np.arange(_HALVING_ANGLES) * np.pi / _HALVING_ANGLES
    shifts = list(aside * np.array([np.cos(turn), np.sin(turn)]).T[..., None])
    if route.form == (True,):
        shifts += [2 * shift for shift in shifts]
    else:
        x, y = places - np.average(places, axis=1, weights=seen.weights)[:, None]
        shifts = [*shifts[::2], *(slope * np.array([-y, x]) for slope in _CROSSING_SLOPES)]
    strength = seen.source.log_strength - np.log(2)
    for shift in shifts:
        one, other = (seen.like(route, places + side * shift) for side in (1, -1))
        yield replace(one, log_strength=strength), replace(other, log_strength=strength)


def crossed(one: Seen, other: Seen) -> tuple[Source, Source]:
    """The two sources on lines, with their ways exchanged from where they came nearest."""
    places = one.source.route.at(one.times), other.source.route.at(one.times)
    is_before = np.arange(len(one.times)) < np.hypot(*(places[0] - places[1])).argmin()
    ends = one.source.route.times[[0, -1]]
    line = Polyline(ends, np.zeros((2, 2)), (False,))
    return (
        one.like(line, np.where(is_before, *places)),
        other.like(line, np.where(is_before, *places[::-1])),
    )
