"""Trying families of paths from several starts, since the cost has local minima."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from radhost.fusion.likelihood.cost import DOUBT
from radhost.fusion.likelihood.evidence import Evidence
from radhost.fusion.likelihood.families import LINE, PARABOLA, PARKED, Family
from radhost.fusion.likelihood.priors import Roughness
from radhost.fusion.likelihood.sketch import Sketch
from radhost.fusion.likelihood.solver import Fit
from radhost.model.arrays import Floats

_HOPELESS = 25.0  # A rough fit this far behind is not refined.
_EXTRA_TERM = 3.0  # Log odds against each bend or join, beside what its freedom costs.
_SWITCH = 4.0  # And against a source that appears or vanishes where it stands.
_OPEN_ODDS = 7.0  # A side is open while the log odds against it are below this.
_MOST_JOINS = 24
_MIRRORED_NODES = 3
_TRACE_POINTS = 96
_END_SHARE = 0.3
_STRAINED = Roughness(0.4, 0.04)  # A fit that needs nodes rougher than this may be the wrong one.
_AMPLE_NODES = 40
_SLIGHT_BENDS = 8


def odds_against(fit: Fit) -> float:
    """As a log, up to a constant that all fits to one passage share."""
    extras = _EXTRA_TERM * max(fit.family.terms - 2, 0) + _SWITCH * fit.evidence.switches
    return fit.verdict.cost + extras


class Search:
    def __init__(self, evidence: Evidence, sketch: Sketch) -> None:
        self.fits: list[Fit] = []  # Each a local minimum of its own. The best is first.
        self._evidence, self._sketch = evidence, sketch
        first, last = float(sketch.edges.min()), float(sketch.edges.max())
        spaced = np.linspace(first, last, _TRACE_POINTS // 2)
        crowded = np.quantile(
            sketch.edges, np.linspace(0, 1, max(_TRACE_POINTS // 2, len(sketch.times)))
        )
        self._times: Floats = np.sort(np.append(spaced, crowded))

    def choose(self) -> None:
        """Among all families."""
        line = self.line()
        if self._sketch.may_be_parked():
            self.parked()
        trace = self._trace(line)
        self._try(PARABOLA, [self._follow(PARABOLA, line), self._follow(PARABOLA, trace)])
        self._add_joins(1, trace)
        if self.fits[0].family.terms > 2:
            self._add_joins(2, trace)
        self._regrow(self.fits[0])
        self._scatter(self.fits[0])
        self.mirror(self.fits[0])

    def only(self, family: Family) -> None:
        """Keep to one family, starting also from what has been found."""
        best = self.fits[0]
        self.fits = [fit for fit in self.fits if fit.family == family]
        if family == PARKED:
            self.parked()
        else:
            self._try(family, [self._follow(family, best)])
        self.mirror(self.fits[0])

    def line(self) -> Fit:
        return self._try(LINE, self._sketch.lines())

    def parked(self) -> Fit:
        frame = self._evidence.frame
        edges = frame.t + frame.crossing * self._sketch.edges
        evidence = self._evidence.only_during(edges.min(), edges.max())
        return self._try(PARKED, self._sketch.spots(), evidence)

    def mirror(self, fit: Fit) -> None:
        """Try the other side of a row of nodes, and of each node that the path comes close to."""
        if self._sketch.is_narrow():
            self._keep(self._reflected(fit).settle())
        for shared, own in self._across_close_nodes(fit):
            other = fit.moved(shared, own).descend()
            if other.total < fit.total + _HOPELESS / 3:
                self._keep(other.settle(keep_sides=True))

    def rivals(self) -> tuple[list[tuple[Fit, float]], Fit | None]:
        """Each fit with the log odds against it, and the best one's mirror if the side is open."""
        best = self.fits[0]
        rivals = [(fit, odds_against(fit) - odds_against(best)) for fit in self.fits]
        if not self._sketch.is_narrow():
            return rivals, None
        # The side may rest on offsets of a metre or so, which no site file is trusted for.
        usual, found = best.prior.usual, best.roughness
        roughness = Roughness(max(usual.gain, found.gain), max(usual.survey, found.survey))
        reflected = self._reflected(best)
        this, other = (fit.assuming(roughness).descend() for fit in (best, reflected))
        odds = other.total - this.total
        if odds > _OPEN_ODDS or self._apart(other, best) < self._apart(other, reflected):
            return rivals, None
        mirror = reflected.descend()
        near = [one for one in rivals if self._apart(one[0], best) <= self._apart(one[0], mirror)]
        return [*near, (mirror, max(odds, 0))], mirror

    def _reflected(self, fit: Fit) -> Fit:
        """In the line that the nodes lie along."""
        centre, across = self._sketch.axis()
        terms = fit.family.split(fit.shared)[0].copy()
        terms[0] -= centre
        terms -= 2 * np.outer(terms @ across, across)
        terms[0] += centre
        return fit.moved(np.append(terms.T, fit.shared[terms.size :]), fit.own)

    def _across_close_nodes(self, fit: Fit) -> Iterator[tuple[Floats, Floats]]:
        """The same distance from the node, on its other side, moving the path or the node."""
        evidence, family = fit.evidence, fit.family
        gaps = (evidence.places + fit.own[:, 1:3])[evidence.sample_sensor] - fit.at(
            evidence.sample_times
        )
        order = np.argsort((gaps**2).sum(axis=1), kind="stable")
        _, firsts = np.unique(evidence.sample_sensor[order], return_index=True)
        for sample in order[np.sort(firsts)[:_MIRRORED_NODES]]:
            t, gap = evidence.sample_times[sample, None], gaps[sample]
            heading = (fit.at(t + 1e-3) - fit.at(t))[0]
            gap = gap - heading * (gap @ heading) / (heading @ heading + 1e-30)
            basis = family.basis(t, family.split(fit.shared)[1])
            slopes = family.chain(fit.shared, t, basis, gap[:, None])[:, 0]
            # Share the move out by how sure the path's place is, and how sure the node's.
            towards = fit.verdict.covariance[:, : family.size] @ slopes
            survey = fit.roughness.survey**2
            variance = towards[: family.size] @ slopes + survey * (gap @ gap)
            amount = 2 * (gap @ gap) / (variance + 1e-30)
            towards[family.size :] = 0
            own = fit.own.copy()
            own[evidence.sample_sensor[sample], 1:3] -= amount * survey * gap
            yield fit.shared + amount * towards, own

    def _regrow(self, fit: Fit) -> None:
        """A whole end can lie on the wrong side of its few nodes. Grow it again from the rest."""
        family = fit.family
        if not family.degree:
            return
        shares = np.linspace(0, 1, len(self._times))
        joins = np.sort(family.split(fit.shared)[1])
        for kept, end in ((shares > _END_SHARE, 0), (shares < 1 - _END_SHARE, -1)):
            self._try(family, [self._follow(family, fit, joins, kept)])
            if family.joins:  # The outermost join may only be there to reach the wrong side.
                simpler = Family(family.degree, family.joins - 1)
                times = self._times
                beyond = times < joins[0] if end == 0 else times > joins[-1]
                self._try(
                    simpler, [self._follow(simpler, fit, np.delete(joins, end), kept & ~beyond)]
                )

    def _scatter(self, best: Fit) -> None:
        """Among few nodes, a bend can lie on the wrong side of several. Try it from all around."""
        nodes = self._sketch.node_count
        is_contrived = best.family.joins > 1 and nodes < 4 * best.family.terms
        if nodes <= _AMPLE_NODES and (_is_strained(best) or is_contrived):
            for family in dict.fromkeys([Family(1, 1), PARABOLA, best.family]):
                if family.terms > 2:
                    self._try(family, self._sketch.scattered(family))

    def _trace(self, line: Fit) -> Fit:
        """A path with no set form, from which every family can take its start."""
        doubted = np.mean(line.cost.claims[: len(line.evidence.passes)] > DOUBT)
        if self._sketch.node_count > _AMPLE_NODES and doubted < 0.05 and not _is_strained(line):
            # Many nodes agree on the line, so the path can depart from it only a little.
            bendy = self._sketch.bendy(_SLIGHT_BENDS)
            return Fit.start(self._evidence, bendy, self._follow(bendy, line)).descend()
        bendy = self._sketch.bendy()
        starts = self._sketch.along(bendy), self._follow(bendy, line)
        fits = [Fit.start(self._evidence, bendy, start).descend() for start in starts]
        return min(fits, key=lambda fit: fit.total).unpushed().descend()

    def _add_joins(self, degree: int, trace: Fit) -> None:
        places = trace.at(self._times)
        joins: Floats = np.zeros(0)
        for count in range(1, min(len(trace.family.pinned) + 1, _MOST_JOINS) + 1):
            family = Family(degree, count)
            joins, miss = _place_joins(family, self._times, places, joins)
            if miss > 0.3 and count < len(trace.family.pinned):
                continue  # It cannot follow the trace yet.
            fit = self._try(family, [self._follow(family, trace, joins)])
            if fit is not self.fits[0] and (miss < 0.1 or count > self.fits[0].family.joins + 1):
                return

    def _follow(
        self, family: Family, fit: Fit, joins: Floats | None = None, kept: ArrayLike = True
    ) -> Floats:
        """The family's closest path to another fit's, with the same source."""
        weights = np.where(kept, 1.0, np.full(len(self._times), 1e-4))
        path = family.through(self._times, fit.at(self._times), weights, joins)
        return np.append(path, fit.shared[fit.family.size :])

    def _try(
        self, family: Family, starts: Iterable[Floats], evidence: Evidence | None = None
    ) -> Fit:
        """The best of these starts. Those that are worth it are refined and kept."""
        rough: list[Fit] = []
        for start in starts:
            fit = Fit.start(evidence or self._evidence, family, start).descend()
            if not any(self._apart(fit, other) < 0.1 for other in rough):
                rough.append(fit)
        rough.sort(key=lambda fit: fit.total)
        tried: list[Fit] = []
        for fit in rough[:3]:
            if fit.total > rough[0].total + _HOPELESS:
                break
            is_hopeless = (
                self.fits and odds_against(fit) > odds_against(self.fits[0]) + 4 * _HOPELESS
            )
            tried.append(fit if is_hopeless else self._keep(fit.settle()))
        return min(tried, key=odds_against)

    def _keep(self, fit: Fit) -> Fit:
        """Returns the fit, or the one that it repeats if that is better."""
        spread = fit.family.covariances(fit.shared, fit.verdict.covariance, self._times)
        doubt = float(np.sqrt(np.trace(spread, axis1=1, axis2=2).mean()))
        twins = [
            other
            for other in self.fits
            if other.family == fit.family and self._apart(fit, other) < min(doubt / 2, 0.1)
        ]
        best = min([*twins, fit], key=odds_against)
        self.fits = sorted([*(f for f in self.fits if f not in twins), best], key=odds_against)
        return best

    def _apart(self, one: Fit, other: Fit) -> float:
        return float(
            np.sqrt(((one.at(self._times) - other.at(self._times)) ** 2).sum(axis=1).mean())
        )


def _is_strained(fit: Fit) -> bool:
    return fit.roughness.survey > _STRAINED.survey or fit.roughness.gain > _STRAINED.gain


def _place_joins(
    family: Family, times: Floats, places: Floats, earlier: Floats
) -> tuple[Floats, float]:
    """The earlier joins and one more, each moved to where it serves best, and the RMS miss."""
    candidates = times[2:-2]
    hinges = family.basis(times, candidates)[family.degree + 1 :]
    joins, left = np.append(earlier, 0.0), 0.0
    for i in [-1, *range(len(joins))] * 2:
        frame = np.linalg.qr(family.basis(times, np.delete(joins, i)).T)[0]
        rest, novel = places - frame @ (frame.T @ places), hinges - hinges @ frame @ frame.T
        gains = ((novel @ rest) ** 2).sum(axis=1) / ((novel**2).sum(axis=1) + 1e-9)
        joins[i], left = candidates[np.argmax(gains)], float((rest**2).sum() - gains.max())
    return joins, (max(left, 0) / len(times)) ** 0.5
