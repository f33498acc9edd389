"""Searches the forms that the sources' paths may take, and how many sources there are.

Every hypothesis that is fitted joins a pool, in which they compete by their odds. The best is the
track, and the rest say how unsure it is.
"""

import logging
import math
from collections.abc import Iterable
from dataclasses import astuple, replace
from itertools import combinations

import numpy as np

from radhost.fusion.history import moves
from radhost.fusion.history.bins import make_bins, paces_of
from radhost.fusion.history.grid import Excess
from radhost.fusion.history.guesses import Guesses, find_guesses, guesses_near, simplified
from radhost.fusion.history.moves import Seen
from radhost.fusion.history.ranking import RIVAL_NATS, promise, ranked, second_support
from radhost.fusion.history.rates import Hypothesis, Source
from radhost.fusion.history.roughness import likeliest_roughness, usual_roughness
from radhost.fusion.history.solver import Effort, Fit, Problem, Roughness
from radhost.fusion.history.timing import retimed
from radhost.fusion.history.window import Window
from radhost.model.tracks import Model

log = logging.getLogger(__name__)

MOST_SOURCES = 6
_LEGS = 2, 3, 5, 7, 10, 14, 20, 28, 40
_TANGLED_LEGS = 10  # With more, even a way that has halts may be a zigzag between two sources.
_FIRST_LAW = 0.25  # So loose that no one close node can hold a first guess in the wrong place.
_MISJUDGED = math.log(4)  # The fine grid tries half and twice its strength, and no further.
_ROUGH_ROW = 0.5  # Nodes that spread less than this across a row may hold a fit on its wrong side.
_CARRIED = 5  # So many are fitted again when the problem changes.
_TRIED = 3  # Of the changes of form in one round, so many are fitted in full.
_MOST_ROUNDS = 12
_ANOTHER_NATS = 12.0  # One more source must make the whole so much likelier.
_HINT_NATS = 4.0  # With less evidence than this on the coarse grid, none is looked for.
_SHARP_NATS = 500.0  # With more evidence than this, the roughness can decide the form.
_HALVED_NATS = 200.0  # A fainter source could not be told from two.
_MOST_EFFORT, _QUICK_EFFORT = 6e8, 1e8  # A truck takes about a tenth of the first.
_FORMS = {"parked": (True,), "linear": (False,), "parabolic": "parabola"}


class Search:
    """`pool` has the hypotheses with the likeliest number of sources, the best first."""

    def __init__(self, window: Window, model: Model, is_quick: bool = False) -> None:
        """A quick search does for a track that is not final."""
        self.window, self._model, self._is_quick = window, model, is_quick
        self._effort = Effort()
        self._rng = np.random.default_rng(0)
        self.pool: list[Fit] = []
        self._simplest: Hypothesis | None = None  # The best single source on a line.

    @property
    def best(self) -> Fit:
        return self.pool[0]

    def _has_spent(self, share: float) -> bool:
        """A tangle of sources must not hold up all else, so each stage has its share of a limit."""
        return self._effort.spent > share * (_QUICK_EFFORT if self._is_quick else _MOST_EFFORT)

    @np.errstate(all="ignore")  # A wild first guess may overflow. It then loses to the others.
    def run(self, sources: int | None) -> None:
        self._find_first()
        is_known = sources is not None
        while len(self.best.guess.sources) < (sources or MOST_SOURCES):
            if (self._has_spent(0.6) and not is_known) or not self._add_source(is_known):
                break
        self._improve()
        for _ in range(1 if self._is_quick else 2):
            old, new = self.best.problem.roughness, likeliest_roughness(self.pool[:_TRIED])
            if np.abs(np.log(astuple(new)) - np.log(astuple(old))).max() < 0.5:
                break
            self._carry_to(self._problem([self.best.guess], new))
            is_sharp = Seen.of(self.window, self.best.guess)[0].nats.sum() > _SHARP_NATS
            if is_sharp and not self._is_quick:
                self._improve()
        if not is_known:
            self._drop_needless_sources()
        for fit in self.pool:
            forms = [one.route.form for one in fit.guess.sources]
            log.debug("%s: odds %.1f, %s", forms, fit.odds_against, fit.problem.roughness)

    def start_at(self, guess: Hypothesis) -> None:
        """In place of a search, for a hypothesis that is known to be nearly right."""
        self.pool = [Fit(self._problem([guess], usual_roughness(self.window)), guess).descend()]
        self._carry_to(self._problem([self.best.guess], likeliest_roughness(self.pool)))

    def _find_first(self) -> None:
        """A source that brushes a node looks far stronger on the grid, and so goes a wrong way.

        Even that fit has about the right strength, with which the grid is searched again.
        """
        base = Hypothesis.no_source(self.window)
        guesses = find_guesses(self.window, base, self._rng)
        self.pool = self._with_one_more(base, guesses)
        fitted = self.best.guess.sources[0].log_strength
        if abs(fitted - guesses.simple[0].log_strength) < _MISJUDGED:
            return
        base = replace(base, common=self.best.guess.common)
        guesses = guesses_near(Excess.of(self.window, base), math.exp(fitted), self._rng)
        found = self._with_one_more(base, guesses)
        problem = self._problem([self.best.guess, found[0].guess], self.best.problem.roughness)
        self.pool = ranked(fit.on(problem).descend() for fit in [*self.pool[:_TRIED], *found])

    def _with_one_more(self, base: Hypothesis, guesses: Guesses) -> list[Fit]:
        """The best fits of that hypothesis with one more source."""
        window, index = self.window, len(base.sources)
        starts = [base.with_source(index, one) for one in guesses.simple]
        ways = [base.with_source(index, simplified(window, one, 8)) for one in guesses.traces[:2]]
        problem = self._problem([*starts[:2], *ways], self._first_roughness(), coarseness=1.7)

        def fitted(source: Source) -> Fit:
            fit = Fit(problem, base.with_source(index, source))
            return self._retimed(fit.descend(0.2, 10), index, 0.2)

        found = [fitted(one) for one in guesses.simple]
        if not index:
            self._simplest = self._as_listed(ranked(found)[0].guess)
        for trace in guesses.traces[:: 4 if not self._is_quick else 8]:
            if len(found) > len(guesses.simple) and self._has_spent(0.3):
                break
            worse = 0
            for legs in _LEGS:
                found.append(fitted(simplified(window, trace, legs)))
                is_best = found[-1].odds_against <= min(fit.odds_against for fit in found)
                if (worse := 0 if is_best else worse + 1) == 3:
                    break
        if self._model == "auto":
            seen = Seen.of(window, ranked(found)[0].guess)[index]
            if len(seen.source.route.times) > 2:  # Many legs can come close to one bend.
                found.append(fitted(moves.as_parabola(seen)))
        else:
            found = [fitted(one) for fit in ranked(found)[:3] for one in self._forced(fit, index)]
        found = ranked(found, 3 * RIVAL_NATS)[: 2 if self._is_quick else _CARRIED]
        problem = self._problem([fit.guess for fit in found[:3]], usual_roughness(window))
        return ranked(self._retimed(fit.on(problem).descend(), index) for fit in found)

    def _forced(self, fit: Fit, index: int) -> list[Source]:
        """The source in the form that the user asked for."""
        seen = Seen.of(self.window, fit.guess)[index]
        if seen.source.route.form == _FORMS[self._model]:
            return [seen.source]
        if self._model == "parked":
            return [moves.as_parked(seen)]
        return [moves.as_line(seen) if self._model == "linear" else moves.as_parabola(seen)]

    def _add_source(self, is_known: bool) -> bool:
        best, found = self.best, self._straightened()
        if not any(fit.odds_against < best.odds_against - RIVAL_NATS for fit in found):
            base = self._as_listed(best.guess)
            guesses = find_guesses(
                self.window, base, self._rng, -np.inf if is_known else _HINT_NATS
            )
            if guesses.simple and (is_known or guesses.evidence > _ANOTHER_NATS):
                found += self._with_one_more(base, guesses)
            found += self._halves(base, is_known)
        if not found:
            return False
        found = ranked((fit.on(best.problem).descend(0.2, 6) for fit in found), 3 * RIVAL_NATS)
        problem = self._problem([best.guess, found[0].guess], best.problem.roughness)
        fewer, self.pool = self.pool, ranked(fit.on(problem).descend() for fit in found[:_CARRIED])
        if is_known or self.best.odds_against < best.on(problem).descend().odds_against:
            self._find_again(is_known)
        if is_known or self._is_needed(best):
            return True
        self.pool = fewer
        return False

    def _straightened(self) -> list[Fit]:
        """A lone source may have been bent to stand in for two, so a line and another are tried."""
        [source, *others] = self.best.guess.sources
        form = source.route.form
        legs = len(form) if isinstance(form, tuple) else 0
        if others or self._simplest is None or legs <= (_TANGLED_LEGS if any(form) else 2):
            return []
        guesses = find_guesses(self.window, self._simplest, self._rng, _HINT_NATS)
        found = self._with_one_more(self._simplest, guesses) if guesses.simple else []
        return [fit.on(self.best.problem).descend(0.2, 6) for fit in found]

    def _halves(self, base: Hypothesis, is_known: bool) -> list[Fit]:
        """Its last source as two. Unless two are known of, they must look better at once."""
        last, rough = len(base.sources) - 1, self._rough(self.best.problem)
        seen = Seen.of(self.window, base)[last]
        if not is_known and (self._is_quick or seen.nats.sum() < _HALVED_NATS):
            return []
        bar = np.inf if is_known else Fit(rough, base).descend(0.2, 4).total - _HINT_NATS
        starts = (Fit(rough, base.with_source(last, *pair)) for pair in moves.halved(seen))
        return [fit for fit in (one.descend(0.2, 15) for one in starts) if fit.total < bar]

    def _find_again(self, is_known: bool) -> None:
        """Each source is looked for afresh, now that the others are better known.

        Lines that were found unprompted need no second look.
        """
        sources = self.best.guess.sources
        are_plain = not is_known and all(one.route.form == (False,) for one in sources)
        if self._is_quick or are_plain or self._has_spent(0.6):
            return
        for _ in sources:
            base = self._as_listed(self.best.guess).with_source(0)
            found = self._with_one_more(base, find_guesses(self.window, base, self._rng))
            problem = self._problem([self.best.guess, found[0].guess], self.best.problem.roughness)
            guesses = [fit.guess for fit in self.pool[:_TRIED]]
            turned = [replace(one, sources=one.sources[1:] + one.sources[:1]) for one in guesses]
            starts = [*turned, *(fit.guess for fit in found)]
            self.pool = ranked(Fit(problem, one).descend() for one in starts)

    def _is_needed(self, fewer: Fit) -> bool:
        best = self.best
        gain = fewer.on(best.problem).descend().odds_against - best.odds_against
        return gain > _ANOTHER_NATS and all(
            second_support(best, index) > _ANOTHER_NATS / 2
            for index in range(len(best.guess.sources))
        )

    def _drop_needless_sources(self) -> None:
        """Better routes, or a rougher site, may have left a source with nothing to explain."""
        while (count := len(self.best.guess.sources)) > 1:
            fewer = ranked(self.best.without(index).descend() for index in range(count))[0]
            if self._is_needed(fewer):
                return
            self.pool = [fewer]
            self._improve()

    def _improve(self) -> None:
        """Changes the best hypothesis's form for as long as that helps."""
        flipped_at = np.inf
        for _ in range(2 if self._is_quick else _MOST_ROUNDS):
            if self._has_spent(1):
                return
            best = self.best
            all_seen = Seen.of(self.window, best.guess)
            found: list[Fit] = []
            for index, seen in enumerate(all_seen if self._model == "auto" else ()):
                changed = [best.guess.with_source(index, one) for one in moves.reshaped(seen)]
                trials = sorted((Fit(best.problem, one) for one in changed), key=promise)
                hopeful = [t for t in trials if promise(t) < best.odds_against + RIVAL_NATS / 2]
                found += [one.descend() for one in hopeful[:_TRIED]]
            found += [self._retimed(best, index) for index in range(len(all_seen))]
            self.pool = ranked([*self.pool, *found])
            if self.best.odds_against < best.odds_against - 0.5:
                continue
            if best.odds_against > flipped_at - 0.5:
                return
            flipped_at = best.odds_against
            self.pool = ranked([*self.pool, *self._other_sides(best, all_seen)])
            if self.best.odds_against > best.odds_against - 0.5:
                return

    def _other_sides(self, best: Fit, all_seen: list[Seen]) -> list[Fit]:
        base, starts = self._as_listed(best.guess), list[Hypothesis]()
        for index, seen in enumerate(all_seen):
            others = moves.mirrored(seen, _ROUGH_ROW)
            others += () if self._is_quick else moves.flipped(seen)
            starts += [base.with_source(index, one) for one in others]
        for i, j in combinations(range(len(all_seen)), 2) if self._model == "auto" else ():
            one, other = moves.crossed(all_seen[i], all_seen[j])
            starts.append(base.with_source(i, one).with_source(j, other))
        rough = self._rough(best.problem)
        bar = Fit(rough, base).descend(0.2, 4).total + 3 * RIVAL_NATS if starts else 0
        near = (Fit(rough, one).descend(0.2, 8) for one in starts)
        return [fit.on(best.problem).descend() for fit in near if fit.total < bar]

    def _retimed(self, fit: Fit, index: int, tolerance: float = 0.03) -> Fit:
        if (source := retimed(fit, index)) is None:
            return fit
        other = Fit(fit.problem, fit.guess.with_source(index, source))
        return ranked([fit, other.descend(tolerance)])[0]

    def _carry_to(self, problem: Problem) -> None:
        self.pool = ranked(fit.on(problem).descend() for fit in self.pool[: 2 * _CARRIED])

    def _as_listed(self, guess: Hypothesis) -> Hypothesis:
        """With every node put back, since they were moved to suit this very hypothesis."""
        return replace(guess, per_node=Hypothesis.no_source(self.window).per_node)

    def _rough(self, problem: Problem) -> Problem:
        return replace(problem, roughness=self._first_roughness())

    def _first_roughness(self) -> Roughness:
        """The nodes are held, or a path would push one along in front of it."""
        held = 0.005 * self.window.spacing
        return replace(usual_roughness(self.window), gain=0.1, place=held, law=_FIRST_LAW)

    def _problem(
        self, guesses: Iterable[Hypothesis], roughness: Roughness, coarseness: float = 1.0
    ) -> Problem:
        """With bins that are fine enough for any of these."""
        paces = np.zeros(self.window.counts.shape)
        during = paces[:, self.window.during]
        for guess in guesses:
            for source in guess.sources:
                np.maximum(during, paces_of(self.window, guess, source), out=during)
        bins = make_bins(self.window, paces / coarseness)
        return Problem(self.window, bins, roughness, effort=self._effort)
