"""The search for the best path: the cost has local minima, so each family gets several starts."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from radhost.fusion.likelihood.candidate import Candidate
from radhost.fusion.likelihood.cost import OUTLIER_COST
from radhost.fusion.likelihood.evidence import Evidence
from radhost.fusion.likelihood.families import LINE, PARABOLA, PARKED, Family
from radhost.fusion.likelihood.initial_guess import InitialGuess
from radhost.fusion.likelihood.parameters import POSITION
from radhost.fusion.likelihood.priors import NodeSpread
from radhost.model.arrays import Floats

_HOPELESS = 25.0  # A rough fit that costs this much more than the best is not refined.
_OPEN_ODDS = 7.0  # A side is open while the log odds against it are below this.
_MOST_JOINS = 24
_MIRRORED_NODES = 3
_PATH_POINTS = 96  # Paths are compared, and copied from one family to another, at so many times.
_END_SHARE = 0.3  # Of those times, at either end, for a restart of that end.
_SUSPECT_SPREAD = NodeSpread(0.4, 0.04)  # A fit that needs more may be in the wrong minimum.
_AMPLE_NODES = 40
_FEW_KNOTS = 8


class MultiStart:
    def __init__(self, evidence: Evidence, guess: InitialGuess) -> None:
        self.minima: list[Candidate] = []  # Distinct local minima, the best first.
        self._evidence, self._guess = evidence, guess
        edges = guess.edges
        even = np.linspace(float(edges.min()), float(edges.max()), _PATH_POINTS // 2)
        crowded = np.quantile(edges, np.linspace(0, 1, max(_PATH_POINTS // 2, len(guess.times))))
        self._times: Floats = np.sort(np.append(even, crowded))

    @property
    def best(self) -> Candidate:
        return self.minima[0]

    def try_all_families(self) -> None:
        line = self._try_paths(LINE, self._guess.lines())
        if self._guess.may_be_parked():
            self._try_parked()
        spline = self._free_path(line)
        self._try(self._copied(PARABOLA, line), self._copied(PARABOLA, spline))
        self._add_joins(1, spline)
        if self.best.family.terms > 2:
            self._add_joins(2, spline)
        self._restart_ends(self.best)
        self._restart_at_random(self.best)
        self._try_mirrors(self.best)

    def restrict_to(self, family: Family) -> None:
        """Keep to one family, starting also from what has been found."""
        best = self.best
        self.minima = [fit for fit in self.minima if fit.family == family]
        if family == PARKED:
            self._try_parked()
        else:
            self._try(self._copied(family, best))
        self._try_mirrors(self.best)

    def rivals(self) -> tuple[list[tuple[Candidate, float]], Candidate | None]:
        """Each minimum with its log odds against, and the best's mirror if the side is open."""
        best = self.best
        rivals = [(fit, fit.odds_against - best.odds_against) for fit in self.minima]
        if not self._guess.is_narrow():
            return rivals, None
        # The side may rest on offsets of a metre or so, which no site file is trusted for.
        typical, found = best.prior.typical_spread, best.spread
        spread = NodeSpread(
            max(typical.log_sensitivity, found.log_sensitivity),
            max(typical.position, found.position),
        )
        reflected = self._reflected(best)
        this, other = (fit.assuming(spread).descend() for fit in (best, reflected))
        odds = other.total - this.total
        if odds > _OPEN_ODDS or self._apart(other, best) < self._apart(other, reflected):
            return rivals, None
        mirror = reflected.descend()
        near = [one for one in rivals if self._apart(one[0], best) <= self._apart(one[0], mirror)]
        return [*near, (mirror, max(odds, 0))], mirror

    def _try_parked(self) -> None:
        edges = self._evidence.units.seconds(self._guess.edges)
        evidence = self._evidence.only_during(edges.min(), edges.max())
        self._try(*(Candidate.start(evidence, PARKED, spot) for spot in self._guess.spots()))

    def _try_mirrors(self, fit: Candidate) -> None:
        """Try the other side of a row of nodes, and of each node that the path comes close to."""
        if self._guess.is_narrow():
            self._keep(self._reflected(fit).refine())
        for start in self._across_close_nodes(fit):
            other = start.descend()
            if other.total < fit.total + _HOPELESS / 3:
                self._keep(other.refine(keep_positions=True))

    def _reflected(self, fit: Candidate) -> Candidate:
        """Its mirror image in the line that the nodes lie along."""
        shared = fit.shared.copy()
        shared[fit.source.path] = fit.family.reflected(fit.path, *self._guess.axis())
        return fit.moved(shared, fit.per_node)

    def _across_close_nodes(self, fit: Candidate) -> Iterator[Candidate]:
        """For each of the closest nodes, a start that passes it as closely on its other side."""
        samples, family, path = fit.evidence.samples, fit.family, fit.source.path
        gaps = (samples.places + fit.per_node[:, POSITION])[samples.node] - fit.at(samples.times)
        order = np.argsort((gaps**2).sum(axis=1), kind="stable")
        _, firsts = np.unique(samples.node[order], return_index=True)
        for sample in order[np.sort(firsts)[:_MIRRORED_NODES]]:
            t, gap = samples.times[sample, None], gaps[sample]
            heading = (fit.at(t + 1e-3) - fit.at(t))[0]
            gap = gap - heading * (gap @ heading) / (heading @ heading + 1e-30)
            basis = family.basis(t, family.split(fit.path)[1])
            slopes = family.chain_rule(fit.path, t, basis, gap[:, None])[:, 0]
            # The path and the node share the move, each in proportion to its variance.
            towards = (fit.marginal.covariance[:, path] @ slopes)[path]
            node_variance = fit.spread.position**2
            variance = towards @ slopes + node_variance * (gap @ gap)
            amount = 2 * (gap @ gap) / (variance + 1e-30)
            shared, per_node = fit.shared.copy(), fit.per_node.copy()
            shared[path] += amount * towards
            per_node[samples.node[sample], POSITION] -= amount * node_variance * gap
            yield fit.moved(shared, per_node)

    def _restart_ends(self, fit: Candidate) -> None:
        """A whole end can lie on the wrong side of its few nodes. Extrapolate it from the rest."""
        family, times = fit.family, self._times
        if not family.degree:
            return
        shares = np.linspace(0, 1, len(times))
        joins = np.sort(family.split(fit.path)[1])
        for kept, end in ((shares > _END_SHARE, 0), (shares < 1 - _END_SHARE, -1)):
            self._try(self._copied(family, fit, joins, kept))
            if family.joins:  # The outermost join may only be there to reach the wrong side.
                simpler = Family(family.degree, family.joins - 1)
                beyond = times < joins[0] if end == 0 else times > joins[-1]
                self._try(self._copied(simpler, fit, np.delete(joins, end), kept & ~beyond))

    def _restart_at_random(self, best: Candidate) -> None:
        """Among few nodes, a bend can lie on the wrong side of several. Try it from all around."""
        nodes = self._guess.node_count
        is_overfitted = best.family.joins > 1 and nodes < 4 * best.family.terms
        if nodes <= _AMPLE_NODES and (_needs_bad_nodes(best) or is_overfitted):
            for family in dict.fromkeys([Family(1, 1), PARABOLA, best.family]):
                if family.terms > 2:
                    self._try_paths(family, self._guess.random_paths(family))

    def _free_path(self, line: Candidate) -> Candidate:
        """A spline with many knots, from which every family can take its start."""
        guess, passes = self._guess, len(line.evidence.passes)
        outliers = np.mean(line.cost.by_observation[:passes] > OUTLIER_COST)
        if guess.node_count > _AMPLE_NODES and outliers < 0.05 and not _needs_bad_nodes(line):
            # Many nodes agree on the line, so the path can depart from it only a little.
            return self._copied(guess.spline(_FEW_KNOTS), line).descend()
        spline = guess.spline()
        through_nodes = Candidate.start(self._evidence, spline, guess.through_nodes(spline))
        fits = through_nodes.descend(), self._copied(spline, line).descend()
        return min(fits, key=lambda fit: fit.total).with_listed_positions().descend()

    def _add_joins(self, degree: int, spline: Candidate) -> None:
        """Follow the spline with one more join at a time, for as long as that helps."""
        places, knots = spline.at(self._times), len(spline.family.knots)
        joins: Floats = np.zeros(0)
        for count in range(1, min(knots + 1, _MOST_JOINS) + 1):
            family = Family(degree, count)
            joins, miss = _place_joins(family, self._times, places, joins)
            if miss > 0.3 and count < knots:
                continue  # It cannot follow the spline yet.
            fit = self._try(self._copied(family, spline, joins))
            if fit is not self.best and (miss < 0.1 or count > self.best.family.joins + 1):
                return

    def _copied(
        self, family: Family, fit: Candidate, joins: ArrayLike = (), kept: ArrayLike = True
    ) -> Candidate:
        """A start with `fit`'s source, on the family's closest path to it at the `kept` times."""
        weights = np.where(kept, 1.0, np.full(len(self._times), 1e-4))
        path = family.through(self._times, fit.at(self._times), weights, joins)
        return Candidate.start(self._evidence, family, path, like=fit)

    def _try_paths(self, family: Family, paths: Iterable[Floats]) -> Candidate:
        return self._try(*(Candidate.start(self._evidence, family, path) for path in paths))

    def _try(self, *starts: Candidate) -> Candidate:
        """The best minimum from these starts. Those that are worth it are refined and kept."""
        rough: list[Candidate] = []
        for start in starts:
            fit = start.descend()
            if not any(self._apart(fit, other) < 0.1 for other in rough):
                rough.append(fit)
        rough.sort(key=lambda fit: fit.total)
        tried: list[Candidate] = []
        for fit in rough[:3]:
            if fit.total > rough[0].total + _HOPELESS:
                break
            is_hopeless = self.minima and fit.odds_against > self.best.odds_against + 4 * _HOPELESS
            tried.append(fit if is_hopeless else self._keep(fit.refine()))
        return min(tried, key=_odds_against)

    def _keep(self, fit: Candidate) -> Candidate:
        """Add it to the minima. Of two that are the same minimum, keep and return the better."""
        error = float(np.sqrt(np.trace(fit.covariances(self._times), axis1=1, axis2=2).mean()))
        same = [
            other
            for other in self.minima
            if other.family == fit.family and self._apart(fit, other) < min(error / 2, 0.1)
        ]
        best = min([*same, fit], key=_odds_against)
        self.minima = sorted([*(f for f in self.minima if f not in same), best], key=_odds_against)
        return best

    def _apart(self, one: Candidate, other: Candidate) -> float:
        """The RMS distance between two paths."""
        offsets = one.at(self._times) - other.at(self._times)
        return float(np.sqrt((offsets**2).sum(axis=1).mean()))


def _odds_against(fit: Candidate) -> float:
    return fit.odds_against


def _needs_bad_nodes(fit: Candidate) -> bool:
    found, limit = fit.spread, _SUSPECT_SPREAD
    return found.position > limit.position or found.log_sensitivity > limit.log_sensitivity


def _place_joins(
    family: Family, times: Floats, places: Floats, earlier: Floats
) -> tuple[Floats, float]:
    """The earlier joins and one more, each moved to where it serves best, and the RMS miss."""
    options = times[2:-2]
    hinges = family.basis(times, options)[family.degree + 1 :]
    joins, left = np.append(earlier, 0.0), 0.0
    for i in [-1, *range(len(joins))] * 2:
        # Project out the other terms, and take the hinge that explains most of what remains.
        others = np.linalg.qr(family.basis(times, np.delete(joins, i)).T)[0]
        rest, novel = places - others @ (others.T @ places), hinges - hinges @ others @ others.T
        gains = ((novel @ rest) ** 2).sum(axis=1) / ((novel**2).sum(axis=1) + 1e-9)
        joins[i], left = options[np.argmax(gains)], float((rest**2).sum() - gains.max())
    return joins, (max(left, 0) / len(times)) ** 0.5
